/* The part of a verdict that rests on what a fit has found out about its movies. */
#ifndef RD_MOVIE_GRADE_H
#define RD_MOVIE_GRADE_H

#include "runtime/stats/verdict.h"

/* Whether a group's misfit is judged here, and not by rd_find_pattern. */
static inline bool rd_has_learnt_misfit(const rd_evidence *evidence, int group) {
    const rd_findings *findings = evidence->findings ? &evidence->findings[group] : NULL;
    return findings && findings->noise && findings->leftover.is_tested;
}

typedef enum {
    RD_NO_HARM,
    RD_MAY_HARM, /* it is slight, but there is misfit that may come from it */
    RD_HARMS
} rd_motion;

/* Says whether a specimen drifts or changes shape. */
rd_motion rd_judge_motion(const rd_evidence *evidence, rd_notes *verdict);

/* Says how large the worst significant misfit is, and sets the grade. False if there is none. */
bool rd_grade_leftover(const rd_evidence *evidence, rd_notes *verdict, rd_grade *grade);

/* Says so if an interval is much widened, for a misfit too faint to be seen. False if none is. */
bool rd_judge_discord(const rd_evidence *evidence, rd_notes *verdict);

#endif
