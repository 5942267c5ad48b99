#include "nsdc/linalg/symmetric_eigen.hpp"

#include <algorithm>
#include <cmath>

#include "nsdc/core/random.hpp"
#include "nsdc/linalg/array.hpp"
#include "support/catch.hpp"

namespace symmetric_eigen_tests {

using nsdc::detail::Numbers;

TEST_CASE("symmetric_eigen: orthonormal eigenvectors of full, nearly empty and tiny matrices, and none of NaN") {
  nsdc::detail::Random random(1);
  for (int n = 1; n < 24; ++n) {
    const double unit = n % 3 == 0 ? 1e-200 : 1;
    Numbers a(n * n), values(n);
    for (int j = 0; j < n; ++j) {
      for (int i = j; i < n; ++i)
        a[i + j * n] = a[j + i * n] = n % 2 == 0 && i % 3 > 0 ? 0 : unit * random.symmetric<double>();
    }
    Numbers v = a;
    REQUIRE(nsdc::detail::symmetric_eigen(n, v.data(), values.data()));
    double error = 0;
    for (int k = 0; k < n * n; ++k) {
      const int i = k % n, j = k / n;
      error += std::abs(nsdc::detail::inner(&a[i * n], &v[j * n], n) - values[j] * v[k]) / unit;
      error += std::abs(nsdc::detail::inner(&v[i * n], &v[j * n], n) - (i == j ? 1 : 0));
    }
    CHECK((error < 1e-11 && std::ranges::is_sorted(values)));
    a[0] = NAN;
    CHECK_FALSE(nsdc::detail::symmetric_eigen(n, a.data(), values.data()));
  }
}

}  // namespace symmetric_eigen_tests
