/* The adapter for Boost.Math, and for that reason the one file in C++. Boost.Math is all headers
 * and under a permissive licence, where GSL and R's library are under the GPL. */
extern "C" {
#include "runtime/base/distributions.h"
}

#define BOOST_DISABLE_ASSERTS
#include <boost/math/distributions/chi_squared.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

namespace {

namespace math = boost::math;
namespace policies = boost::math::policies;

/* By default an error throws, which C cannot catch. Here it returns NaN, an infinity or the best
 * value found. Working in long double would only be slower. */
using quiet = policies::policy<
    policies::domain_error<policies::ignore_error>, policies::pole_error<policies::ignore_error>,
    policies::overflow_error<policies::ignore_error>,
    policies::evaluation_error<policies::ignore_error>,
    policies::rounding_error<policies::ignore_error>, policies::promote_double<false>>;

/* Boost's root finders ignore the policy, and may still throw. */
template <class Function> double or_nan(Function function) {
    try {
        return function();
    } catch (...) {
        return NAN;
    }
}

} // namespace

double rd_student_95(double degrees) {
    const math::students_t_distribution<double, quiet> law(std::fmax(degrees, 1));
    return or_nan([&] { return math::quantile(law, 0.975); });
}

double rd_student_tails(double t, double degrees) {
    const math::students_t_distribution<double, quiet> law(degrees);
    return or_nan([&] { return 2 * math::cdf(math::complement(law, t)); });
}

double rd_chi_square_tail(double chi_square, double degrees) {
    if (std::isinf(chi_square) && chi_square > 0)
        return 0; /* Boost takes this for an error */
    const math::chi_squared_distribution<double, quiet> law(degrees);
    return or_nan([&] { return math::cdf(math::complement(law, chi_square)); });
}
