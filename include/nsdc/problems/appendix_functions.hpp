#pragma once
// The convex functions and starting points from the appendix of Bagirov, Taheri, Joki, Karmitsa and Makela,
// "Aggregate subgradient method for nonsmooth DC optimization".
//
// With indices from 1:
//   r_j = sum_i (x_i - 1/n) t_j^(i-1), t_j = 0.05 j, j = 1..20 (the paper leaves the centre open; 1/n is that of DC5)
//   h_i = sum_j x_j / (i + j - 1)
//   a_i = x_i^4 + x_{i+1}^2,  b_i = (2 - x_i)^2 + (2 - x_{i+1})^2,  c_i = 2 exp(x_{i+1} - x_i),  for i < n
//
//   1  (n + 1) max x_i^2      10  sum -x_i - x_{i+1} + max(0, x_i^2 + x_{i+1}^2 - 1)
//   2  max x_i^2              11  sum max(a_i, b_i, c_i)
//   3  sum x_i^2              12  max(sum a_i, sum b_i, sum c_i)
//   4  n max |x_i|            13  sum |x_i| + 20 sum max(0, x_i^2 - x_i - 1)
//   5  sum |x_i|              14  n max |h_i|
//   6  20 max |r_j|           15  sum |h_i|
//   7  sum |r_j|              16  (n - 1) max_i max(a_i, b_i, c_i)
//   8  sum |x_{i+1} - x_i|    17  max(0, 2 g), with g function 18
//   9  max |h_i|              18  sum x_i^2 + (x_{i+1} - 1)^2 + x_{i+1} - 1
//
// The starts x_i are (1) 1; (2) i up to n/2, then -i; (3) 1 for odd i, -1 for even; (4) -1.5 and 2 likewise; (5) i.
// At a kink of |t| or max(0, t) the slope 0 is taken, and in a tie the first piece. A call allocates nothing.

#include <Eigen/Core>
#include <stdexcept>
#include <string>
#include <utility>

#include "nsdc/problems/appendix_kernels.hpp"
#include "nsdc/problems/function.hpp"

namespace nsdc::detail {

inline void require_problem_number(const char* what, int number, int count) {
  if (number < 1 || number > count)
    throw std::invalid_argument(std::string("nsdc: ") + what + " must lie in 1.." + std::to_string(count) + ", not " +
                                std::to_string(number));
}

inline void require_problem_size(Eigen::Index n, Eigen::Index least) {
  if (n < least)
    throw std::invalid_argument("nsdc: this test problem needs n >= " + std::to_string(least) + ", not " +
                                std::to_string(n));
}

[[noreturn]] inline void throw_wrong_problem_size(Eigen::Index n, Eigen::Index given) {
  throw std::invalid_argument("nsdc: a test function of " + std::to_string(n) + " variables got a vector of size " +
                              std::to_string(given));
}

/// `kernel(x, g)` as a function of exactly n variables.
template <class Kernel>
problems::Function sized_function(Eigen::Index n, Kernel kernel) {
  return [n, kernel = std::move(kernel)](const Eigen::VectorXd& x, Eigen::VectorXd* g) {
    if (x.size() != n) throw_wrong_problem_size(n, x.size());
    return kernel(x, g);
  };
}

}  // namespace nsdc::detail

namespace nsdc::problems {

inline constexpr int appendix_function_count = 18;
inline constexpr int appendix_start_count = 5;

/// Convex function `number` (1 to 18) of n >= 2 variables. A call takes O(n) time, but O(n^2) for 9, 14 and 15.
inline Function appendix_function(int number, Eigen::Index n) {
  namespace k = detail::kernels;
  using Eigen::VectorXd;
  detail::require_problem_number("the number of an appendix function", number, appendix_function_count);
  detail::require_problem_size(n, 2);
  const auto size = static_cast<double>(n);
  const auto plain = [n](double (*kernel)(const VectorXd&, VectorXd*)) { return detail::sized_function(n, kernel); };
  const auto scaled = [n](double scale, double (*kernel)(double, const VectorXd&, VectorXd*)) {
    return detail::sized_function(n, [scale, kernel](const VectorXd& x, VectorXd* g) { return kernel(scale, x, g); });
  };
  const auto hilbert_max = [n](double scale) {
    return detail::sized_function(
        n, [scale, h = k::HilbertProduct(n)](const VectorXd& x, VectorXd* g) { return h.max_abs(scale, x, g); });
  };
  // clang-format off
  switch (number) {
    case 1: return scaled(size + 1, k::max_square);
    case 2: return scaled(1, k::max_square);
    case 3: return plain(k::sum_squares);
    case 4: return scaled(size, k::max_abs);
    case 5: return plain(k::sum_abs);
    case 6: return detail::sized_function(n, [r = k::PowerResiduals(n)](const VectorXd& x, VectorXd* g) {
      return r.max_abs(k::PowerResiduals::count, x, g);
    });
    case 7: return detail::sized_function(n, [r = k::PowerResiduals(n)](const VectorXd& x, VectorXd* g) {
      return r.sum_abs(x, g);
    });
    case 8: return plain(k::total_variation);
    case 9: return hilbert_max(1);
    case 10: return plain(k::chained_lq);
    case 11: return plain(k::cb3_sum_of_max);
    case 12: return plain(k::cb3_max_of_sums);
    case 13: return plain(k::abs_and_hinged_quadratic);
    case 14: return hilbert_max(size);
    case 15: return detail::sized_function(n, [h = k::HilbertProduct(n)](const VectorXd& x, VectorXd* g) {
      return h.sum_abs(x, g);
    });
    case 16: return scaled(size - 1, k::cb3_max_of_max);
    case 17: return plain(k::hinged_crescent);
    default: return scaled(1, k::crescent);
  }
  // clang-format on
}

/// Starting point `number` (1 to 5) with n >= 2 entries.
inline Eigen::VectorXd appendix_start(int number, Eigen::Index n) {
  detail::require_problem_number("the number of an appendix start", number, appendix_start_count);
  detail::require_problem_size(n, 2);
  Eigen::VectorXd x(n);
  for (Eigen::Index i = 1; i <= n; ++i) {
    const auto index = static_cast<double>(i);
    const bool odd = i % 2 == 1;
    // clang-format off
    switch (number) {
      case 1: x[i - 1] = 1; break;
      case 2: x[i - 1] = i <= n / 2 ? index : -index; break;
      case 3: x[i - 1] = odd ? 1 : -1; break;
      case 4: x[i - 1] = odd ? -1.5 : 2; break;
      default: x[i - 1] = index;
    }
    // clang-format on
  }
  return x;
}

}  // namespace nsdc::problems
