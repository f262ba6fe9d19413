/* The distributions, against SciPy 1.10.1: the root of t.sf = 0.025, and chi2.sf. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <float.h>
#include <math.h>

#include "runtime/base/distributions.h"

static void assert_close(double found, double expected) {
    if (!(fabs(found - expected) <= 1e-10 * expected))
        fail_msg("%.17g is not %.17g", found, expected);
}

static void student_quantiles(void **state) {
    (void)state;
    static const struct {
        double degrees, t;
    } cases[] = {{1, 12.7062047361747},
                 {1.001, 12.6762478585706},
                 {1.5, 6.01666310442793},
                 {2, 4.30265272974946},
                 {2.7, 3.39214838317375},
                 {4, 2.77644510519779},
                 {10, 2.22813885198627},
                 {19.5, 2.08939762097225},
                 {100, 1.98397151852355},
                 {9999, 1.96020126362136},
                 {10001, 1.96020121616464},
                 {1000000.0, 1.95996635681411},
                 {10000000000.0, 1.95996398477728}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_close(rd_student_95(cases[i].degrees), cases[i].t);
}

static void student_at_the_ends(void **state) {
    (void)state;
    const double many[] = {1e15, 1e100, DBL_MAX, INFINITY}, few[] = {0.5, 0, -1, -INFINITY};
    for (int i = 0; i < 4; i++) {
        assert_close(rd_student_95(many[i]), 1.95996398454005);
        assert_close(rd_student_95(few[i]), tan(0.475 * M_PI));
    }
}

static void chi_square_tails(void **state) {
    (void)state;
    static const struct {
        double value, degrees, tail;
    } cases[] = {{1e-30, 0.01, 0.292478975491154},
                 {5, 0.5, 0.00921374847954004},
                 {6.635, 1, 0.00999941957404254},
                 {1400, 1, 2.1010145162644e-306},
                 {0.001, 4, 0.999999875041659},
                 {21.5, 4, 0.000251983547719923},
                 {30, 12.3, 0.00328098484295248},
                 {100, 100, 0.481191684527957},
                 {1200, 100, 6.39068038368215e-188},
                 {503000, 500000.0, 0.00137363187283065},
                 {520000, 500000.0, 4.88386397045264e-87},
                 {1000100000, 1000000000.0, 0.0126756119949356}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_close(rd_chi_square_tail(cases[i].value, cases[i].degrees), cases[i].tail);
}

static void chi_square_at_the_ends(void **state) {
    (void)state;
    const double degrees[] = {0.5, 3, 400, 1e6, 1e12};
    for (int i = 0; i < 5; i++) {
        assert_close(rd_chi_square_tail(0, degrees[i]), 1);
        assert_close(rd_chi_square_tail(1e-300, degrees[i]), 1);
        assert_close(rd_chi_square_tail(DBL_MAX, degrees[i]), 0);
        assert_close(rd_chi_square_tail(INFINITY, degrees[i]), 0);
    }
}

static void chi_square_outside_its_domain(void **state) {
    (void)state;
    const double cases[][2] = {{-1, 3}, {NAN, 3}, {1, 0}, {1, -2}, {1, NAN}, {1, INFINITY}};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        assert_true(isnan(rd_chi_square_tail(cases[i][0], cases[i][1])));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(student_quantiles), cmocka_unit_test(student_at_the_ends),
        cmocka_unit_test(chi_square_tails), cmocka_unit_test(chi_square_at_the_ends),
        cmocka_unit_test(chi_square_outside_its_domain)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
