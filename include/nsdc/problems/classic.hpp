#pragma once

#include <Eigen/Core>
#include <nsdc/problems/classic/catalogue.hpp>
#include <nsdc/problems/function.hpp>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace nsdc::problems {

/// A classic nonsmooth test problem, numbered as in Dinc Yalcin and Kasimbeyli, "Weak subgradient method for solving
/// nonsmooth nonconvex optimization problems": T, P1 to P52 and P55. P5b and P6b are other versions in circulation, and
/// H1 to H5 the rest of the large problems of Haarala, Miettinen and Makela.
///
/// T is Trefethen's function. P1 to P40 are from Luksan and Vlcek's collections, but for three of Bagirov; the others
/// take any n >= 2, and are from those large problems, TEST29 and two DC problems. The formula and the start of P52 are
/// inferred. The paper wrongly lists P2, P3 and P7 as convex, and P23 and P55 as not.
struct ClassicInstance {
  std::string id;              ///< Such as "P15".
  std::string name;            ///< Such as "Shor".
  Function f;                  ///< Throws std::invalid_argument for a point of another size.
  Eigen::VectorXd x0;          ///< The customary start.
  std::optional<double> best;  ///< The least value known. Missing only for P55 at sizes other than 2, 50 and 200.
  Eigen::VectorXd solution;    ///< Where `best` is attained, to about ten digits. Empty if not recorded.
  bool convex = false;         ///< The true status, which is not always the paper's label.
  bool scalable = false;       ///< Defined for any n.
};

}  // namespace nsdc::problems

namespace nsdc::detail::classic {

inline constexpr Eigen::Index default_size = 50;

inline Vector point_of(const PointRule& rule, Eigen::Index n) {
  Vector x(rule ? n : 0);
  for (Eigen::Index i = 0; i < x.size(); ++i) x[i] = rule(static_cast<double>(i + 1), static_cast<double>(n));
  return x;
}

inline problems::ClassicInstance instance_of(const Entry& entry, Eigen::Index n) {
  const std::string id(entry.id);
  if (n < 2) throw std::invalid_argument("nsdc: " + id + " needs at least 2 variables, not " + std::to_string(n));
  if (entry.formula == test29_17 && n % trigonometric_block != 0)
    throw std::invalid_argument("nsdc: the size of " + id + " must be a multiple of 5, not " + std::to_string(n));
  const auto checked = [formula = entry.formula, id, n](const Vector& x, Vector* g) {
    if (x.size() != n)
      throw std::invalid_argument("nsdc: " + id + " has " + std::to_string(n) + " variables, not " +
                                  std::to_string(x.size()));
    return formula(x, g);
  };
  return {.id = id,
          .name = std::string(entry.name),
          .f = checked,
          .x0 = point_of(entry.start, n),
          .best = entry.best,
          .solution = point_of(entry.solution, n),
          .convex = entry.is_convex,
          .scalable = entry.size == any_size};
}

}  // namespace nsdc::detail::classic

namespace nsdc::problems {

/// The problem with this id or name. Without n it has its own size, or 50 variables if it is scalable.
[[nodiscard]] inline ClassicInstance classic_instance(std::string_view id, std::optional<Eigen::Index> n = {}) {
  namespace classic = detail::classic;
  if (id == "P53" || id == "P54")
    throw std::invalid_argument("nsdc: no source of " + std::string(id) + " was found, so it is not defined");
  const Eigen::Index size = n.value_or(classic::default_size);
  for (const classic::Entry& entry : classic::catalogue(size)) {
    if (entry.id != id && entry.name != id) continue;
    if (entry.size == classic::any_size) return classic::instance_of(entry, size);
    if (n && *n != entry.size)
      throw std::invalid_argument("nsdc: " + std::string(id) + " exists only with " + std::to_string(entry.size) +
                                  " variables");
    return classic::instance_of(entry, entry.size);
  }
  throw std::invalid_argument("nsdc: no classic problem is called \"" + std::string(id) +
                              "\"; try T, P1 to P52, P55, or H1 to H5");
}

/// All the problems: those of fixed size, then the scalable ones with n variables (P46 only if 5 divides n).
[[nodiscard]] inline std::vector<ClassicInstance> classic_instances(Eigen::Index n = detail::classic::default_size) {
  namespace classic = detail::classic;
  std::vector<ClassicInstance> instances;
  for (const classic::Entry& entry : classic::catalogue(n)) {
    if (entry.formula == classic::test29_17 && n % classic::trigonometric_block != 0) continue;
    instances.push_back(classic::instance_of(entry, entry.size == classic::any_size ? n : entry.size));
  }
  return instances;
}

}  // namespace nsdc::problems
