/* How much memory the process may have, so that too large a job is refused before it starts. */
#ifndef RD_MEMORY_H
#define RD_MEMORY_H

#include <stddef.h>

/* In bytes: the least of the machine's memory, the container's and the process's limits. */
size_t rd_memory_limit(void);

#endif
