#pragma once

#include <Eigen/Core>
#include <concepts>
#include <functional>
#include <type_traits>
#include <utility>

namespace nsdc::problems {

/// A test function with its type erased, so that a suite can be a list. It is a component: `f(x, g)` returns the value
/// and writes a subgradient into `g`, whatever its size and content, and `f(x)` returns the value alone.
/// A copy shares nothing with its original, so each thread may use its own.
class Function {
 public:
  Function() = default;

  /// From `f(x, g)` where `g` is a pointer, null when only the value is wanted, and otherwise to zeros.
  template <class F>
    requires std::is_invocable_r_v<double, F&, const Eigen::VectorXd&, Eigen::VectorXd*>
  Function(F f) : call_(std::move(f)) {}

  /// From a component. If it has no `f(x)`, the first value-only call allocates a subgradient to discard.
  template <class F>
    requires(!std::same_as<F, Function> && std::is_invocable_r_v<double, F&, const Eigen::VectorXd&, Eigen::VectorXd&>)
  Function(F f)
      : call_([f = std::move(f), discarded = Eigen::VectorXd()](const Eigen::VectorXd& x,
                                                                Eigen::VectorXd* g) mutable -> double {
          if (g != nullptr) return f(x, *g);
          if constexpr (std::is_invocable_r_v<double, F&, const Eigen::VectorXd&>) {
            return f(x);
          } else {
            discarded.setZero(x.size());
            return f(x, discarded);
          }
        }) {}

  double operator()(const Eigen::VectorXd& x, Eigen::VectorXd& g) const {
    g.setZero(x.size());  // The formulas add to g, and a user's own loop may not have cleared it.
    return call_(x, &g);
  }
  double operator()(const Eigen::VectorXd& x) const { return call_(x, nullptr); }

  /// False if default-constructed.
  explicit operator bool() const noexcept { return static_cast<bool>(call_); }

 private:
  std::function<double(const Eigen::VectorXd&, Eigen::VectorXd*)> call_;
};

}  // namespace nsdc::problems
