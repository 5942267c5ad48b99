#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <string_view>

#include "nsdc/core/random.hpp"
#include "nsdc/core/vector.hpp"

namespace nsdc::bench::truth {

using Vec = Eigen::VectorXd;
using Mat = Eigen::MatrixXd;

/// The random numbers of one problem, the same with every standard library. Compilers evaluate operands in different
/// orders, so make at most one draw in a statement.
class Draw {
 public:
  Draw(std::string_view family, std::uint64_t seed) : random_(hashed(family, seed)) {}

  [[nodiscard]] double uniform(double least, double most) {
    return least + (most - least) * (random_.symmetric<double>() + 1) / 2;
  }

  /// From least to most, both included.
  [[nodiscard]] Index integer(Index least, Index most) {
    return std::min(most, least + static_cast<Index>(uniform(0, static_cast<double>(most - least + 1))));
  }

  [[nodiscard]] bool chance(double probability) { return uniform(0, 1) < probability; }

  /// 10 to a uniform power.
  [[nodiscard]] double decades(double least, double most) { return std::pow(10.0, uniform(least, most)); }

  [[nodiscard]] double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform(1e-300, 1)));
    return radius * std::cos(uniform(0, 2 * std::numbers::pi));
  }

  [[nodiscard]] Vec uniform(Index size, double least, double most) {
    return filled(size, [&] { return uniform(least, most); });
  }
  [[nodiscard]] Vec decades(Index size, double least, double most) {
    return filled(size, [&] { return decades(least, most); });
  }
  [[nodiscard]] Vec normal(Index size) {
    return filled(size, [&] { return normal(); });
  }

  [[nodiscard]] Mat normal(Index rows, Index columns) {
    Mat a(rows, columns);
    for (Index j = 0; j < columns; ++j) a.col(j) = normal(rows);
    return a;
  }

  /// A uniformly distributed orthogonal matrix.
  [[nodiscard]] Mat orthogonal(Index size) {
    Mat q = normal(size, size);
    for (Index j = 0; j < size; ++j) {
      for (Index k = 0; k < 2 * j; ++k) q.col(j) -= q.col(k % j).dot(q.col(j)) * q.col(k % j);  // twice is enough
      q.col(j).normalize();
    }
    return q;
  }

 private:
  template <class Next>
  [[nodiscard]] static Vec filled(Index size, const Next& next) {
    Vec v(size);
    for (double& entry : v) entry = next();
    return v;
  }

  /// FNV-1a, so that a problem does not depend on which other families there are.
  [[nodiscard]] static std::uint64_t hashed(std::string_view family, std::uint64_t seed) {
    std::uint64_t hash = 0xcbf29ce484222325U;
    for (const char letter : family) hash = (hash ^ static_cast<unsigned char>(letter)) * 0x100000001b3U;
    for (unsigned shift = 0; shift < 64; shift += 8) hash = (hash ^ ((seed >> shift) & 0xffU)) * 0x100000001b3U;
    return hash;
  }

  detail::Random random_;
};

}  // namespace nsdc::bench::truth
