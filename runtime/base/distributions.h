/* The distributions that the statistics need. Degrees of freedom need not be whole. An argument
 * outside a function's domain gives NaN. */
#ifndef RD_DISTRIBUTIONS_H
#define RD_DISTRIBUTIONS_H

/* The t for which P(|T| < t) = 0.95 under Student's law. Its square is the 95% point of F with 1
 * and `degrees` degrees. Less than 1 degree counts as 1, and infinitely many give the normal law.
 */
double rd_student_95(double degrees);

/* P(|T| > t) under Student's law, for t ≥ 0. */
double rd_student_tails(double t, double degrees);

/* The chance that a χ² variable exceeds the value, for a positive and finite number of degrees. */
double rd_chi_square_tail(double chi_square, double degrees);

#endif
