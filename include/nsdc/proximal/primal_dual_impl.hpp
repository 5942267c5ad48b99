#pragma once
// Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to imaging", with a
// gradient step for a smooth part after Condat, "A primal-dual splitting method for convex optimization involving
// Lipschitzian, proximable and linear composite terms".

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>

#include "nsdc/proximal/anderson.hpp"
#include "nsdc/proximal/dual_repair.hpp"
#include "nsdc/proximal/methods.hpp"

namespace nsdc::detail {

class PrimalDualMethod final : public FirstOrderMethod {
 public:
  PrimalDualMethod(Splitting& problem, FirstOrderState& state)
      : p_(problem),
        at_(state),
        steps_(problem),
        test_(problem, steps_),
        dual_step_(problem, steps_.dual),
        repair_(problem, steps_, dual_step_, test_),
        x_(state.x),
        g_(x_.size()) {
    if (at_.y.size() != p_.rows()) at_.y.assign(p_.rows(), 0);
    y_ = at_.y;
    first_weight_ = first_weight();
    weight_ = at_.primal_weight > 0 ? at_.primal_weight : first_weight_;
    choose_scheme();
  }

  void solve(const FirstOrderGoal& goal) override {
    constexpr std::int64_t patience = 20'000, costly_patience = 2000;
    constexpr double kept_weight = 0.25;  // which acceleration has raised, and a new tangent makes too high
    HalvingTest stall(scheme_ == Scheme::anderson ? costly_patience : patience);
    const std::int64_t first = iteration_;
    std::int64_t next_assessment = first + period;
    double wanted_error = 0, last_error = infinity<double>;
    if (scheme_ == Scheme::accelerated) weight_ = std::max(first_weight_, weight_ * kept_weight);
    uniform_ = p_.own.has_uniform_shape() && is_uniform(steps_.primal);
    restart();
    for (at_.outcome = Outcome::interrupted; goal.proceed(at_.x);) {
      ++iteration_;
      ++age_;
      const bool assesses = iteration_ >= std::min(next_assessment, goal.iterations) || error_ <= wanted_error;
      const bool measures = assesses || age_ == 1 || age_ % period == 0 || scheme_ == Scheme::anderson;
      const bool keeps = measures || p_.smooth;
      p_.set_exact(assesses);
      if (!step(keeps)) {
        if (iteration_ == first + 1 || std::isinf(test_.curvature)) return void(at_.outcome = Outcome::non_finite);
        continue;
      }
      if (!keeps) continue;
      if (measures) error_ = distance(x_, y_);
      if (!std::isfinite(error_)) return void(at_.outcome = Outcome::non_finite);
      if (assesses) {
        const double shortfall = test_.assess(at_, goal);
        at_.primal_weight = weight_;
        if (shortfall <= 1) return void(at_.outcome = Outcome::solved);
        if (error_ > last_error / 2 && finds_certificate()) return;
        if (iteration_ >= goal.iterations || stall.stalled(shortfall, iteration_))
          return void(at_.outcome = Outcome::stalled);
        if (scheme_ == Scheme::relaxed && repair_.proves(at_, goal, iteration_))
          return void(at_.outcome = Outcome::solved);
        lean();
        if (error_ > last_error && corrects_norm()) continue;
        last_error = error_;
        // An assessment costs several steps, so the next is made where the error suggests that it will pass.
        wanted_error = error_ > 0 ? error_ * std::clamp(1 / shortfall, 1e-3, 0.7) : -1;
        next_assessment = iteration_ + period + (iteration_ - first) / (scheme_ == Scheme::anderson ? 1 : 3);
      }
      advance(measures);
    }
  }

 private:
  using Outcome = FirstOrderState::Outcome;

  /// How the next point is made of the last steps.
  enum class Scheme : std::uint8_t {
    halpern,      ///< Lu and Yang, "Restarted Halpern PDHG for linear programming".
    relaxed,      ///< Longer steps, where a smooth term or a norm damps the oscillation.
    accelerated,  ///< Chambolle and Pock's second algorithm, for a strongly convex objective.
    anderson,     ///< Where a map costs much more than the extrapolation does.
  };

  static constexpr int period = 8;  ///< Of the steps whose length is measured.

  void choose_scheme() {
    constexpr double least_modulus = 0.01;  // of the first weight, below which acceleration gains nothing for long
    constexpr double modulus_share = 0.6;   // with all of it, the steps shrink too soon
    modulus_ = p_.own.curvatures.empty() || p_.smooth ? 0 : infinity<double>;
    for (int j = 0; j < p_.own.curvatures.size(); ++j)
      modulus_ = std::min(modulus_, p_.own.curvatures[j] * steps_.primal[j]);
    // Restarts pay where the terms are made of planes.
    const bool curved = std::ranges::any_of(p_.terms, [](const auto& term) {
      return term->is_smooth() || (term->groups() > 0 && term->groups() < term->size);
    });
    scheme_ = p_.has_costly_maps() && !p_.smooth         ? Scheme::anderson
              : modulus_ > least_modulus * first_weight_ ? Scheme::accelerated
              : curved && !p_.smooth                     ? Scheme::relaxed
                                                         : Scheme::halpern;
    modulus_ *= modulus_share;
  }

  /// The size that the data suggests for y, over that for x.
  [[nodiscard]] double first_weight() const {
    double size = std::max(test_.data_size(), std::sqrt(squares_over(x_, steps_.primal)));
    if (size == 0) size = 1;
    double squares = squares_times(p_.own.costs, steps_.primal) + squares_times(p_.own.his, steps_.primal);
    for (const auto& term : p_.terms) {
      double inverses = 0;
      for (int i = 0; i < term->size; ++i) inverses += 1 / steps_.dual[term->row + i];
      squares += inverses * std::pow(term->typical_slope(size * std::sqrt(inverses / term->size / p_.rows())), 2);
    }
    double curvature = 0;
    for (int j = 0; j < p_.own.curvatures.size(); ++j) curvature += p_.own.curvatures[j] * steps_.primal[j] / x_.size();
    return squares > 0 || curvature > 0 ? std::max(std::sqrt(squares) / size, curvature / 4) : 1;
  }

  /// From x_ and y_ to the state's. Unless it `keeps` those apart, it moves x_ and y_ on at once, and leaves the state
  /// no y. False if the smooth part made it start again.
  bool step(bool keeps) {
    p_.k.multiply_transposed(y_.data(), g_.data());
    if (p_.smooth && !add_smooth_gradient()) return false;
    const double primal_step = 1 / (weight_ + test_.curvature);
    const double reach = scheme_ == Scheme::accelerated ? 1 / std::sqrt(1 + 2 * modulus_ * primal_step) : 1;
    for_each_stretch(x_.size(), uniform_, [&](Stretch s) {
      const double* last = &x_[s.first];
      double *next = &at_.x[s.first], *ahead = &g_[s.first];
      p_.own.descend(last, ahead, &steps_.primal[s.common], primal_step, next, s);
      for (int j = 0; j < s.count; ++j) ahead[j] = next[j] + reach * (next[j] - last[j]);
      if (!keeps) blend(x_, anchor_x_, s.first, next, s.count);
    });
    dual_step_.run(g_.data(), y_, weight_ /= reach, at_.y, keeps, [&](int row, const double* image, int count) {
      if (!keeps) blend(y_, anchor_y_, row, image, count);
    });
    return true;
  }

  /// Moves some entries of a point on, given their images under a step.
  void blend(Numbers& point, const Numbers& anchors, int first, const double* image, int count) const {
    constexpr double relaxation = 1.9;
    double* z = point.data() + first;
    if (scheme_ == Scheme::accelerated) return void(std::copy_n(image, count, z));
    if (scheme_ == Scheme::relaxed) {
      for (int i = 0; i < count; ++i) z[i] += relaxation * (image[i] - z[i]);
      return;
    }
    const double share = static_cast<double>(age_) / static_cast<double>(age_ + 1);
    const double reflection = p_.smooth ? 0 : 1;  // it would leave the box, where a user's function must not be called
    const double* anchor = anchors.data() + first;
    for (int i = 0; i < count; ++i) z[i] = anchor[i] + share * (image[i] + reflection * (image[i] - z[i]) - anchor[i]);
  }

  /// The curvature is the largest seen since the last restart. A step that shows a much larger one is taken back.
  bool add_smooth_gradient() {
    constexpr double growth = 4, noise = 1e-26;
    slopes_.resize(x_.size());
    const bool finite = std::isfinite(p_.smooth(x_, slopes_)) && all_finite(slopes_);
    if (!last_slopes_.empty()) {
      double squares = 0;
      for (int j = 0; j < x_.size(); ++j) squares += std::pow(slopes_[j] - last_slopes_[j], 2) * steps_.primal[j];
      const double moved = squares_over(x_, last_x_, steps_.primal) + noise * squares_over(x_, steps_.primal);
      const double seen = !finite ? infinity<double> : squares > 0 ? std::sqrt(squares / moved) : 0;
      if (const double assumed = weight_ + test_.curvature; seen > growth * assumed) {
        test_.curvature = growth * assumed;
        at_.x = x_ = last_x_;
        restart();
        return false;
      }
      seen_curvature_ = std::max(seen_curvature_, seen);
      test_.curvature = std::max(test_.curvature, seen);
    }
    if (!finite) return false;
    add_row(g_.data(), 1.0, slopes_.data(), 0, g_.size());
    last_slopes_.swap(slopes_);
    last_x_ = x_;
    return true;
  }

  /// From the state's point.
  [[nodiscard]] double distance(const Numbers& x, const Numbers& y) const {
    return std::sqrt((weight_ + test_.curvature) * squares_over(at_.x, x, steps_.primal) +
                     squares_over(at_.y, y, steps_.dual) / weight_);
  }

  void restart() {
    x_ = at_.x;
    y_ = at_.y;
    if (scheme_ != Scheme::accelerated) anchor_x_ = x_, anchor_y_ = y_;
    anderson_.reset();
    age_ = 0;
  }

  /// The rules for restarts and for the weight are those of Applegate and others, "Practical large-scale linear
  /// programming using primal-dual hybrid gradient".
  void advance(bool measured) {
    constexpr double sufficient = 0.2, necessary = 0.8, longest_share = 0.36;
    constexpr std::int64_t early_steps = 3000;  // after which a linear rate is the better hope
    if ((scheme_ == Scheme::accelerated && age_ > early_steps) ||
        (scheme_ == Scheme::relaxed && !steered_ && iteration_ > early_steps)) {
      scheme_ = Scheme::halpern;
      return restart();
    }
    if (scheme_ == Scheme::accelerated) {
      x_.swap(at_.x);
      return y_.swap(at_.y);
    }
    if (age_ == 1) first_error_ = previous_error_ = error_;
    if (measured && age_ >= period && !steered_) {
      const bool long_enough = static_cast<double>(age_) >= longest_share * static_cast<double>(iteration_);
      const bool gained =
          error_ <= sufficient * first_error_ || (error_ <= necessary * first_error_ && error_ > previous_error_);
      previous_error_ = error_;
      if ((long_enough || (gained && scheme_ != Scheme::anderson)) && reweigh()) return restart();
    }
    if (scheme_ == Scheme::anderson) return extrapolate();
    blend(x_, anchor_x_, 0, at_.x.data(), x_.size());
    blend(y_, anchor_y_, 0, at_.y.data(), y_.size());
    if (p_.smooth) p_.own.project(x_);
  }

  /// A lower weight lowers the dual residual, at the cost of the rows' own gaps. Where constraints have no say, the
  /// weight leans to whichever of the two holds the proof back. Relaxed steps need no restarts, and follow that alone.
  void lean() {
    constexpr double least = 0.1, most_change = 2, damping = 1.0 / 3;
    constexpr double repaired = 20;  // the factor by which a repair lowers the residual in a few steps
    const double dual = test_.residual_gap, primal = test_.rows_gap(at_);
    const bool leans = test_.violation == 0 && dual + primal > 0;
    const auto limited = [&](double change) { return std::clamp(change, 1 / most_change, most_change); };
    steered_ = leans && scheme_ == Scheme::relaxed;
    if (steered_) scale_weight(limited(std::pow(repaired * primal / dual, damping)));
    bias_ = leans && !steered_ ? std::clamp(bias_ * limited(std::sqrt(primal / dual)), least, 1.0) : 1;
  }

  void scale_weight(double change) {
    constexpr double widest = 1e12;
    weight_ = std::clamp(weight_ * change, first_weight_ / widest, first_weight_ * widest);
  }

  /// Balances how far x and y have come since the anchor. Returns whether to restart.
  bool reweigh() {
    constexpr double most_change = 10, worth_forgetting = 1.5;
    const double primal = squares_over(at_.x, anchor_x_, steps_.primal);
    const double dual = squares_over(at_.y, anchor_y_, steps_.dual);
    const double change = primal + dual > 0 ? std::clamp(std::sqrt(bias_ * std::sqrt(dual / primal) / weight_),
                                                         1 / most_change, most_change)
                                            : 1;
    if (scheme_ == Scheme::anderson && std::max(change, 1 / change) < worth_forgetting) {
      anchor_x_ = at_.x, anchor_y_ = at_.y;
      age_ = 1;
      return false;
    }
    scale_weight(change);
    test_.curvature = std::max(std::exchange(seen_curvature_, 0), test_.curvature / most_change);
    return true;
  }

  void extrapolate() {
    const int n = x_.size(), m = y_.size();
    if (age_ == 1) {
      roots_.resize(n + m);
      for (int k = 0; k < n + m; ++k)
        roots_[k] = std::sqrt(k < n ? weight_ / steps_.primal[k] : 1 / (weight_ * steps_.dual[k - n]));
    }
    const auto join = [&](const Numbers& x, const Numbers& y, Numbers& z) {
      z.resize(n + m);
      for (int j = 0; j < n; ++j) z[j] = roots_[j] * x[j];
      for (int i = 0; i < m; ++i) z[n + i] = roots_[n + i] * y[i];
    };
    join(x_, y_, point_);
    join(at_.x, at_.y, image_);
    anderson_.advance(point_, image_);
    for (int j = 0; j < n; ++j) x_[j] = point_[j] / roots_[j];
    for (int i = 0; i < m; ++i) y_[i] = point_[n + i] / roots_[n + i];
  }

  [[nodiscard]] static Numbers change(Numbers to, const Numbers& from) {
    add_row(to.data(), -1.0, from.data(), 0, from.size());
    return to;
  }

  bool corrects_norm() {
    g_ = change(at_.x, x_);
    if (!steps_.correct(g_, test_.rows)) return false;
    restart();
    return true;
  }

  /// Where there is no solution, the steps tend to a direction that shows it.
  bool finds_certificate() {
    for (const bool long_way : {false, true}) {
      if (long_way && anchor_x_.empty()) break;
      if (test_.violation > 0) {
        if (Numbers y = change(at_.y, long_way ? anchor_y_ : y_); test_.proves_infeasible(y, g_)) {
          at_.y = std::move(y);
          p_.k.multiply_transposed(at_.y.data(), at_.gradient.data());
          at_.outcome = Outcome::infeasible;
          return true;
        }
      }
      if (p_.own.costs.empty() || std::isfinite(p_.least)) continue;
      if (Numbers ray = change(at_.x, long_way ? anchor_x_ : x_); test_.proves_unbounded(at_.x, ray)) {
        at_.ray = std::move(ray);
        at_.outcome = Outcome::unbounded;
        return true;
      }
    }
    return false;
  }

  Splitting& p_;
  FirstOrderState& at_;  ///< Its x and y are the result of the last step.
  DiagonalSteps steps_;
  DualityTest test_;
  DualStep dual_step_;
  DualRepair repair_;
  Scheme scheme_ = Scheme::halpern;
  bool uniform_ = false;  ///< As for a `Stretch`.
  Numbers x_, y_, g_;
  Numbers anchor_x_, anchor_y_;
  Numbers slopes_, last_slopes_, last_x_;
  Anderson anderson_;
  Numbers roots_, point_, image_;
  double weight_ = 1;  ///< The dual steps are multiplied by it, and the primal ones divided.
  double first_weight_ = 1;
  double bias_ = 1;
  bool steered_ = false;  ///< Whether the gaps alone set the weight.
  double modulus_ = 0;    ///< Of strong convexity, in the metric of the steps.
  double seen_curvature_ = 0;
  double error_ = 1, first_error_ = 0, previous_error_ = 0;  ///< The length of a step.
  std::int64_t iteration_ = 0;
  std::int64_t age_ = 0;  ///< The steps since the anchor.
};

NSDC_INLINE std::unique_ptr<FirstOrderMethod> make_primal_dual(Splitting& problem, FirstOrderState& state) {
  return std::make_unique<PrimalDualMethod>(problem, state);
}

}  // namespace nsdc::detail
