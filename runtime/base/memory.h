#ifndef RD_MEMORY_H
#define RD_MEMORY_H

/* Bytes that this process may still take: the least that the machine's memory, its control group
 * and its resource limits allow. Ask before a large allocation, which on Linux succeeds even where
 * using it would get the process killed. */
double rd_memory_available(void);

#endif
