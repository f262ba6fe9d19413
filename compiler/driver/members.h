/* Who belongs to an `experiment each`. */
#ifndef RDC_MEMBERS_H
#define RDC_MEMBERS_H

#include "compiler/rdc.h"
#include "grammar/syntax.h"

/* Starts with its first three members set. */
typedef struct {
    rdc_context *context;
    const rdc_catalogue *catalogue;
    rdc_statements outside; /* the statements that stand in no experiment */
    rdc_map listings;       /* what has been read, since many blocks may ask for the same */
} rdc_member_finder;

/* `block` begins with its header. Of each member, this sets the name, the column and the value.
 * *source becomes a text that tells the pattern or the column from all others. The list is empty
 * only after an error. */
rdc_members rdc_find_members(rdc_member_finder *finder, rdc_statements block, const char **source);

bool rdc_has_placeholder(const char *path);
/* The path with each {name} replaced. */
const char *rdc_fill_in(rdc_arena *arena, const char *path, const char *name);

#endif
