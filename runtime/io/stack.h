/* Images out: calibrated 32-bit ImageJ stacks, written a frame at a time. */
#ifndef RD_STACK_H
#define RD_STACK_H

#include "runtime/base/error.h"

typedef struct {
    int frames;
    int size[3];     /* x, y, z */
    double pixel[3]; /* µm */
    double interval; /* s; 0 if the frames are not evenly spaced */
} rd_stack_layout;

/* Makes the file with its header and directories. No descriptor stays open, so a model may have
 * more species than a process may have files. */
rd_status rd_stack_create(const char *path, const rd_stack_layout *layout, rd_error *error);

/* Frames may come in any order, and again. */
rd_status rd_stack_write(const char *path, const rd_stack_layout *layout, int frame,
                         const float *pixels, rd_error *error);

#endif
