/* The two distributions that the statistics need. Degrees of freedom need not be whole. */
#ifndef RD_DISTRIBUTIONS_H
#define RD_DISTRIBUTIONS_H

/* The t for which P(|T| < t) = 0.95 under Student's law. Less than 1 degree counts as 1, and
 * infinitely many give the normal law. */
double rd_student_95(double degrees);

/* How unusual a χ² is, in standard deviations of a normal variable (Wilson and Hilferty). */
double rd_chi_square_score(double chi_square, double degrees);

#endif
