// The cheapest cylindrical tank with round ends that holds 750 cubic feet, when plates come in sixteenths of an inch
// (Sandgren, "Nonlinear integer and discrete programming in mechanical design optimization"), with a proof.

#include <cstdio>
#include <iostream>
#include <nsdc/nsdc.hpp>
#include <numbers>

int main() {
  constexpr double pi = std::numbers::pi;
  const auto sixteenths = nsdc::variable(2, "sixteenths");
  const auto radius = nsdc::variable(1, "radius"), length = nsdc::variable(1, "length");
  const auto shell = sixteenths[0] / 16, head = sixteenths[1] / 16;

  // Material, forming and welding.
  nsdc::Model model(0.6224 * shell * radius * length + 1.7781 * head * square(radius) +
                    3.1661 * square(shell) * length + 19.84 * square(shell) * radius);
  model.add({shell >= 0.0193 * radius, head >= 0.00954 * radius});  // to stand the pressure
  model.add(pi * square(radius) * length + 4 * pi / 3 * pow(radius, 3) >= 750 * 12 * 12 * 12);
  model.add({integer(sixteenths), sixteenths >= 1, sixteenths <= 99});
  model.add({radius >= 10, radius <= 200, length >= 10, length <= 200});

  const auto result = nsdc::minimize(model, nsdc::Global{.gap = 1e-6}, {.on_iteration = nsdc::IterationLog(std::cout)});

  std::printf("\nshell %g/16, heads %g/16, radius %.4f, length %.4f inches\n", result[sixteenths](0),
              result[sixteenths](1), result[radius].value(), result[length].value());
  std::printf("it costs %.3f, and no design costs less than %.3f\n", result.value, result.lower_bound);
  return result.globally_optimal() ? 0 : 1;
}
