#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "nsdc/convex/assessment.hpp"
#include "nsdc/convex/solution.hpp"
#include "nsdc/convex/terms/term.hpp"

namespace nsdc::detail {

/// Solves [P, A'; A, -H] [dx; dy] = -[gradient; g]. The factor is of a regularised matrix, and iterative refinement
/// takes the regularisation out again as far as it can; what is left acts as a proximal term, and moves no solution.
class NewtonStep {
 public:
  NewtonStep(const Form& form, const Scaling& scaling, const Couplings& couplings, Context& context)
      : form_(form), scaling_(scaling), couplings_(couplings), context_(context), n_(form.variables()) {
    model.h.resize(form.rows());
    model.couplings.resize(couplings.links.size());
    right_ = step_ = residual_ = trial_ = Numbers(couplings.first_added + couplings.added.size());
    if (couplings.condensed != nullptr) leave_out(couplings.condensed->rows);
    if (couplings.condensed == nullptr || couplings.condensed->fits) system_ = make(Precision::plain);
  }

  Linearisation model;

  /// False if the system would not fit in memory.
  [[nodiscard]] bool fits() const { return system_ != nullptr; }
  [[nodiscard]] const NewtonCost& cost() const { return cost_; }

  /// Changes to twice the precision, which sees curvature that rounding hides. Where that is too costly, only
  /// the regularisation is lowered. False if it is done already.
  bool raise_precision(double most_multiplications) {
    if (std::exchange(precise_, true)) return false;
    regularisation_ = least_regularisation;
    if (cost_.multiplications > most_multiplications || 2 * cost_.numbers > context_.most.numbers) return true;
    system_ = nullptr;
    system_ = make(Precision::twice);
    regularisation_ = first_regularisation * first_regularisation;
    return true;
  }

  /// `balance` is the scaled size of x over that of y.
  void factor(double balance) {
    constexpr double growth = 30, most = 1e-6;
    balance *= bias_;
    Numbers &diagonal = trial_, &floors = residual_;  // free until the next solve
    Numbers condensed_diagonal;
    if (couplings_.condensed != nullptr) couplings_.condensed->condense(model, condensed_diagonal);
    for (double level = regularisation_;; level *= growth) {
      for (int j = 0; j < n_; ++j) {
        diagonal[j] = level / (balance * scaling_.x_units[j] * scaling_.x_units[j]);
        floors[j] = diagonal[j] / 2;
      }
      for (int j = 0; j < condensed_diagonal.size(); ++j) diagonal[j] += condensed_diagonal[j];
      for (int i = 0; i < form_.rows(); ++i) {
        // A row that folds into the diagonal cancels nothing, and needs only not to be 0.
        const double own = i < form_.scalars.size() && form_.a.single(i) != nullptr ? level * level : level;
        const double shift = own * balance / (scaling_.y_units[i] * scaling_.y_units[i]);
        diagonal[n_ + i] = -model.h[i] - shift;
        floors[n_ + i] = -shift / 2;
      }
      for (int k = 0; k < couplings_.added.size(); ++k) {
        diagonal[couplings_.first_added + k] = couplings_.added[k] * (1 + level * added_share);
        floors[couplings_.first_added + k] = couplings_.added[k] * level * added_share / 2;
      }
      const int mended = system_->factor(diagonal, model.couplings, floors);
      if (mended == 0 || level >= most) return;
      regularisation_ = level;
    }
  }

  /// Where the terms write g.
  [[nodiscard]] double* g() { return right_.data() + n_; }

  /// Returns the error that is left, relative to the sizes at the assessor's point; 0 if it was not looked at.
  double solve(const Numbers& gradient, const Assessor& sizes, double wanted_error) {
    constexpr int most_refinements = 8;
    std::copy(gradient.begin(), gradient.end(), right_.begin());
    for (int k = 0; k < step_.size(); ++k) step_[k] = -right_[k];
    solve_system(step_, false);
    Watch::spend(step_.size());
    if (std::isinf(wanted_error)) return 0;
    double error = find_residual(step_, sizes);
    if (couplings_.condensed != nullptr) return refine_by_least_residuals(sizes, error, wanted_error);
    for (int k = 0; k < most_refinements && error > wanted_error; ++k) {
      trial_ = residual_;
      solve_system(trial_, true);
      Watch::spend(step_.size());
      for (int i = 0; i < step_.size(); ++i) trial_[i] += step_[i];
      const double refined = find_residual(trial_, sizes);
      if (refined < error) step_.swap(trial_);
      const bool stagnates = !(refined < error / 3);
      error = std::min(error, refined);
      if (stagnates) break;
    }
    // What refinement cannot remove is a proximal term that holds x back along a shallow slope.
    if (error > wanted_error && dual_error_ > noticeable_error) bias_ = std::min(bias_ * bias_growth, most_bias);
    return error;
  }

  [[nodiscard]] const double* dx() const { return step_.data(); }
  [[nodiscard]] const double* dy() const { return step_.data() + n_; }

 private:
  /// Relative to the scaled data. Less loses pivots to rounding, and more costs refinements.
  static constexpr double first_regularisation = 1e-10, least_regularisation = 1e-15;
  /// An error in the gradient above the first keeps the run from its goal, and raises the bias.
  static constexpr double noticeable_error = 1e-12, bias_growth = 10, most_bias = 1e4;
  static constexpr double added_share = 1e-4;  ///< Of that, for the added nodes, which cancel less.

  void leave_out(const Array<int>& rows) {
    // They bring a shift of their own, and twice the precision would not reach the sums that they make.
    regularisation_ = least_regularisation;
    precise_ = true;
    is_condensed_.resize(form_.rows());
    for (const int i : rows) is_condensed_[i] = 1;
    explicit_rows_.blocks = form_.a.blocks;
    for (int i = 0; i < form_.rows(); ++i) {
      const double kept = is_condensed_[i] != 0 ? 0 : 1;
      explicit_rows_.sparse.add(form_.a.sparse.row(i), kept);
      explicit_rows_.sparse.end_row();
      if (form_.a.blocks.empty()) continue;
      explicit_rows_.picks.add(form_.a.picks.row(i), kept);
      explicit_rows_.picks.end_row();
    }
  }

  /// The factor of a condensed system is wrong in a few directions, by too much for plain refinement. So the
  /// corrections are combined, as in Eisenstat, Elman and Schultz, "Variational iterative methods for nonsymmetric
  /// systems of linear equations".
  double refine_by_least_residuals(const Assessor& sizes, double error, double wanted_error) {
    constexpr int most_corrections = 12;
    constexpr double share = 1e-3;  // for an error that is left now cannot be removed once the cones are nearly flat
    Array<Numbers> corrections, effects;
    const auto weighted = [&] {
      Numbers v = residual_;
      for (int j = 0; j < n_; ++j) v[j] *= scaling_.x_units[j] / sizes.dual_size;
      for (int i = 0; i < form_.rows(); ++i) v[n_ + i] /= sizes.row_size(i);
      return v;
    };
    const auto add = [](Numbers& to, double factor, const Numbers& v) {
      add_row(to.data(), factor, v.data(), 0, v.size());
    };
    while (corrections.size() < most_corrections && error > share * wanted_error) {
      const Numbers left = weighted();
      Numbers correction = residual_, effect = left;
      solve_system(correction, true);
      add(trial_ = step_, 1, correction);
      find_residual(trial_, sizes);
      add(effect, -1, weighted());
      for (int k = 0; k < effects.size(); ++k) {
        const double overlap = inner(effect, effects[k]) / inner(effects[k], effects[k]);
        add(effect, -overlap, effects[k]);
        add(correction, -overlap, corrections[k]);
      }
      add(trial_ = step_, inner(left, effect) / inner(effect, effect), correction);
      const double refined = find_residual(trial_, sizes);
      if (const Numbers now = weighted(); !(inner(now, now) < inner(left, left))) break;
      step_.swap(trial_);
      error = refined;
      corrections.push_back(std::move(correction));
      effects.push_back(std::move(effect));
    }
    return error;
  }

  void solve_system(Numbers& b, bool refines) {
    if (couplings_.condensed != nullptr) couplings_.condensed->reduce(b, refines);
    system_->solve(b);
    if (couplings_.condensed != nullptr) couplings_.condensed->recover(b);
  }

  [[nodiscard]] std::unique_ptr<NewtonSystem> make(Precision precision) {
    return make_newton_system(
        NewtonShape(form_.p, is_condensed_.empty() ? form_.a : explicit_rows_, n_, right_.size(), couplings_.links),
        couplings_.links, precision, context_.most, context_.analysis, cost_);
  }

  /// The added nodes are first set to what the rows imply, so that their own equations hold.
  double find_residual(Numbers& step, const Assessor& sizes) {
    const int added = couplings_.first_added;
    std::fill(step.begin() + added, step.end(), 0.0);
    for (int k = 0; k < couplings_.links.size(); ++k) {
      const Link link = couplings_.links[k];
      if (link.i >= added) step[link.i] -= couplings_.added[link.i - added] * model.couplings[k] * step[link.j];
    }
    residual_.assign(step.size(), 0);
    form_.p.multiply(step.data(), residual_.data());
    form_.a.add_transposed(step.data() + n_, residual_.data());
    form_.a.multiply(step.data(), residual_.data() + n_);
    for (int k = 0; k < couplings_.links.size(); ++k) {
      const Link link = couplings_.links[k];
      if (link.i < n_) continue;  // it stands for condensed rows
      residual_[link.j] += model.couplings[k] * step[link.i];
      if (link.i < added) residual_[link.i] += model.couplings[k] * step[link.j];
    }
    double dual = 0, primal = 0, sum = 0;
    for (int j = 0; j < n_; ++j) {
      sum += residual_[j] = -right_[j] - residual_[j];
      dual = std::max(dual, std::abs(residual_[j]) * scaling_.x_units[j]);
    }
    for (int i = 0; i < form_.rows(); ++i) {
      if (!is_condensed_.empty() && is_condensed_[i] != 0) {  // its dy is found from its equation
        residual_[n_ + i] = 0;
        continue;
      }
      const double own = model.h[i] * step[n_ + i];
      sum += residual_[n_ + i] = own - right_[n_ + i] - residual_[n_ + i];
      primal = std::max(primal, std::abs(residual_[n_ + i]) / (sizes.row_size(i) + std::abs(own)));
    }
    dual_error_ = dual / sizes.dual_size;
    return std::isfinite(sum) ? std::max(primal, dual_error_) : infinity<double>;
  }

  const Form& form_;
  const Scaling& scaling_;
  const Couplings& couplings_;
  Context& context_;
  int n_;
  Array<std::uint8_t> is_condensed_;  ///< Empty if no row is.
  DataMatrix explicit_rows_;          ///< A without those.
  std::unique_ptr<NewtonSystem> system_;
  NewtonCost cost_;
  double bias_ = 1;  ///< Moves regularisation from the variables to the rows; their product must stay above rounding.
  double dual_error_ = 0;  ///< Of the last residual found.
  bool precise_ = false;
  double regularisation_ = first_regularisation;
  Numbers right_, step_, residual_, trial_;
};

}  // namespace nsdc::detail
