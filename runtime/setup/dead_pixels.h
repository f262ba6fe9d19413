/* Dead pixels. */
#ifndef RD_DEAD_PIXELS_H
#define RD_DEAD_PIXELS_H

#include "runtime/setup/builder.h"

/* Fills in lone missing pixels, in copies of the images that set the state. */
bool rd_fill_dead_pixels(rd_builder *builder);

#endif
