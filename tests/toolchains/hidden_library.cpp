// A shared library built with -fvisibility=hidden, which computes with the scalars of the program that calls it.

#include <nsdc/oracle/autodiff/autodiff.hpp>

[[gnu::visibility("default")]] nsdc::AutodiffScalar<double> product(const nsdc::AutodiffVector<>& x) {
  return x[0] * x[1];
}
