/* Keeps what a fit may need of an image beyond its values in the cells. */
#ifndef RD_SETUP_PICTURES_H
#define RD_SETUP_PICTURES_H

#include "runtime/setup/builder.h"

/* For a series that has been built, while its file is still in memory. */
bool rd_keep_picture(const rd_builder *builder, int series, rd_picture *picture);

#endif
