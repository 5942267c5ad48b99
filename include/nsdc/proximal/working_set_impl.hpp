#pragma once
// A proximal Newton method on working sets, for smooth losses of a matrix with penalties on single variables. The sets
// grow as in Bertrand, Klopfenstein, Bannier, Gidel and Massias, "Beyond L1: faster and better sparse models with
// skglm".

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <utility>

#include "nsdc/proximal/chain_columns.hpp"
#include "nsdc/proximal/methods.hpp"
#include "nsdc/proximal/penalised_squares.hpp"
#include "nsdc/proximal/step_sizes.hpp"

namespace nsdc::detail {

class WorkingSetDescent final : public FirstOrderMethod {
 public:
  WorkingSetDescent(Splitting& problem, FirstOrderState& state, ChainColumns columns)
      : p_(problem), at_(state), columns_(std::move(columns)), r_(p_.b), curvatures_(p_.rows()) {
    at_.y.assign(p_.rows(), 0);
    at_.gradient.assign(p_.variables(), 0);
    if (at_.known && at_.known->map != columns_.map) at_.known = nullptr;
    for (int j = 0; j < p_.variables(); ++j) add_column(j, at_.x[j], r_);
    quadratic_ = std::ranges::all_of(p_.terms, [](const auto& term) { return term->is_quadratic(); });
  }

  void solve(const FirstOrderGoal& goal) override {
    constexpr std::int64_t patience = 50;
    HalvingTest stall(patience);
    for (at_.outcome = Outcome::interrupted; goal.proceed(at_.x); ++iteration_) {
      if (moves_tangent() && !p_.linearise(at_.x)) return void(at_.outcome = Outcome::non_finite);
      if (moves_tangent() || rests_.empty()) find_rests();
      const StationarityTest::Sizes sizes = survey();
      if (!std::isfinite(sizes.value + sizes.residual)) return void(at_.outcome = Outcome::non_finite);
      const double allowed = test_.allowed(p_, sizes, goal.tolerance);
      if (sizes.residual <= allowed || p_.is_least(sizes.value)) {
        StationarityTest::report(p_, sizes, at_);
        at_.allowed_gap = std::max(at_.gap, goal.tolerance * p_.scale(sizes.value));
        return void(at_.outcome = Outcome::solved);
      }
      const double wanted = choose_set(sizes.residual);
      if (iteration_ + inner_.columns_read / p_.variables() >= goal.iterations ||
          stall.stalled(sizes.residual / allowed, iteration_) || !improve(std::max(wanted, allowed / 3)))
        return void(at_.outcome = Outcome::stalled);
    }
  }

 private:
  using Outcome = FirstOrderState::Outcome;

  struct Rest {
    double at;
    Interval slopes, nearly;
    double value;
  };

  [[nodiscard]] bool moves_tangent() const { return p_.linearise && p_.folds.empty(); }
  [[nodiscard]] EntryPenalty penalty(int j) const { return {p_.own[j], p_.folds.empty() ? Fold{} : p_.folds[j]}; }

  void add_column(int j, double factor, Numbers& rows) const {
    if (factor != 0)
      columns_.for_each_entry(j, [factor, to = rows.data()](int i, double entry) { to[i] += factor * entry; });
  }

  double loss(const Numbers& r, Numbers& slopes, double* curvatures) const {
    double sum = 0;
    for (const auto& term : p_.terms)
      sum += term->derivatives(&r[term->row], &slopes[term->row],
                               curvatures != nullptr ? curvatures + term->row : nullptr);
    return sum;
  }

  /// Finds the gradient, and each variable's share of the squared residual.
  StationarityTest::Sizes survey() {
    StationarityTest::Sizes sizes{.value = p_.own.rest + (moves_tangent() ? p_.offset : 0)};
    sizes.value += loss_ = loss(r_, at_.y, curvatures_.data());
    double mean_curvature = 0;
    scaled_.resize(columns_.scales.size());
    for (int i = 0; i < scaled_.size(); ++i) {
      const double scale = columns_.scales[i];
      scaled_[i] = scale * at_.y[columns_.first_row + i];
      mean_curvature += scale * scale * curvatures_[columns_.first_row + i] / scaled_.size();
    }
    find_gradient();
    set_.clear();
    waiting_.clear();
    for (int j = 0; j < p_.variables(); ++j) {
      const Rest& rest = rest_of(j);
      const double x = at_.x[j], g = at_.gradient[j];
      if (x == rest.at && g >= rest.nearly.lower && g <= rest.nearly.upper) {
        sizes.value += rest.value;
        continue;
      }
      const EntryPenalty own = penalty(j);
      sizes.value += own.value(x);
      if (rests(j, g, 0)) {
        waiting_.push_back({j, std::min(g - rest.slopes.lower, rest.slopes.upper - g)});
        continue;
      }
      const double length = columns_.in_map(j) ? at_.known->lengths[j - columns_.first_column] : 0;
      double curvature = own.own.curvature + mean_curvature * length * length;
      for (const SparseRows::Entry& entry : columns_.rest_of(j))
        curvature += curvatures_[entry.column] * entry.value * entry.value;
      if (!(curvature > 0)) curvature = 1;
      const double residual = own.residual(x, g), score = residual * residual / curvature;
      if (const Interval piece = own.piece(x); piece.lower < piece.upper) {
        set_.push_back(j);
      } else {
        waiting_.push_back({j, -score});
      }
      sizes.residual += score;
      sizes.gradient += g * g / curvature;
      sizes.x += curvature * x * x;
    }
    return {std::sqrt(sizes.residual), std::sqrt(sizes.gradient), std::sqrt(sizes.x), sizes.value};
  }

  /// Where each variable rests, at its kink or its bound, and the slopes that leave it there.
  void find_rests() {
    constexpr double nearly = 0.1;  // of the range of those slopes; a variable within it is likely to move next
    const bool uniform = p_.own.has_uniform_shape() && is_uniform(p_.own.costs) && is_uniform(p_.own.targets) &&
                         std::ranges::all_of(p_.folds, [&](const Fold& fold) { return fold == p_.folds[0]; });
    rests_.resize(uniform ? 1 : p_.variables());
    for (int j = 0; j < rests_.size(); ++j) {
      const EntryPenalty own = penalty(j);
      const double at = std::clamp(own.own.centre, own.own.lower, own.own.upper), fold = own.fold_slope(std::abs(at));
      const Interval slopes = own.own.slopes(at);
      const double least = at < own.own.upper ? -slopes.upper - (at < 0 ? -fold : fold) : -infinity<double>;
      const double greatest = at > own.own.lower ? -slopes.lower - (at > 0 ? fold : -fold) : infinity<double>;
      const double margin = std::isfinite(greatest - least) ? nearly * (greatest - least) : 0;
      rests_[j] = {at, {least, greatest}, {least + margin, greatest - margin}, own.value(at)};
    }
  }

  [[nodiscard]] const Rest& rest_of(int j) const { return rests_[rests_.size() > 1 ? j : 0]; }

  [[nodiscard]] bool rests(int j, double slope, double error) const {
    const Rest& rest = rest_of(j);
    return at_.x[j] == rest.at && slope - error >= rest.slopes.lower && slope + error <= rest.slopes.upper;
  }

  void find_gradient() {
    Numbers& g = at_.gradient;
    std::ranges::fill(g, 0);
    if (columns_.rest.entries() > 0) columns_.rest.multiply(at_.y.data(), g.data());
    // A bound's multiplier needs the product itself.
    if (!columns_.map || (at_.known && p_.own.lower.empty() && add_known_products())) return;
    const int first = columns_.first_column, count = columns_.map->cols();
    KnownGradient known{columns_.map, scaled_, Numbers(count), at_.known ? at_.known->lengths : Numbers(count)};
    for (int j = first; j < first + count; ++j) {
      g[j] += known.products[j - first] = columns_.product(j, scaled_);
      if (!at_.known) known.lengths[j - first] = std::sqrt(columns_.squares(j));
    }
    at_.known = std::make_shared<const KnownGradient>(std::move(known));
  }

  /// A variable keeps its known product if no vector so near the known one could move it from its kink. False if too
  /// few can.
  bool add_known_products() {
    constexpr int most_share = 3;  // variables, for each whose product is found
    const KnownGradient& known = *at_.known;
    const int first = columns_.first_column, count = known.products.size();
    const double share = inner(known.y, known.y) > 0 ? inner(known.y, scaled_) / inner(known.y, known.y) : 0;
    Numbers rest = scaled_;
    add_row(rest.data(), -share, known.y.data(), 0, rest.size());
    const double distance = std::sqrt(inner(rest, rest));
    double* g = &at_.gradient[first];
    Array<int> needed;
    for (int k = 0; k < count; ++k) {
      if (!rests(first + k, g[k] + share * known.products[k], distance * known.lengths[k])) needed.push_back(k);
      if (most_share * needed.size() > count) return false;
    }
    add_row(g, share, known.products.data(), 0, count);
    for (const int k : needed) g[k] += columns_.product(first + k, rest);
    return true;
  }

  /// Adds to the free variables as many of those that most want to move; or more, and some that nearly do, while a pass
  /// over all the columns costs far more than they do. Returns the residual that the set is worth solving to.
  double choose_set(double residual) {
    constexpr int least_joining = 16, columns_per_joining = 50, rows_per_joining = 10, small_share = 10;
    constexpr double rough = 0.2, finer = 0.01;  // of the residual, while variables join and after that
    const int cheap = std::min(p_.variables() / columns_per_joining, p_.rows() / rows_per_joining);
    const auto keen = static_cast<int>(std::ranges::count_if(waiting_, [](const auto& w) { return w.value < 0; }));
    const int joining =
        std::max(std::min(waiting_.size(), cheap), std::min(keen, std::max(least_joining, set_.size())));
    std::nth_element(waiting_.begin(), waiting_.begin() + joining, waiting_.end(), [](const auto& a, const auto& b) {
      return std::pair(a.value, a.column) < std::pair(b.value, b.column);
    });
    double joined = 0, left_out = 0;
    for (int k = 0; k < waiting_.size(); ++k) {
      if (k < joining) set_.push_back(waiting_[k].column);
      (k < joining ? joined : left_out) += std::max(-waiting_[k].value, 0.0);
    }
    std::sort(set_.begin(), set_.end());
    const bool exact_model = quadratic_ && !moves_tangent();
    if (exact_model && small_share * set_.size() < p_.variables()) return rough * std::sqrt(left_out);
    const double outside = std::sqrt(joined + left_out);
    return outside > rough * residual ? rough * residual : finer * (exact_model ? outside : residual);
  }

  /// The quadratic model of the loss on the working set, as least squares.
  void state_model() {
    constexpr double flattest = 1e-8;  // of the largest curvature
    const int m = p_.rows();
    const double floor = std::max(flattest * largest_magnitude(curvatures_), std::numeric_limits<double>::min());
    Numbers roots(m);
    inner_.e.resize(m);
    for (int i = 0; i < m; ++i) {
      roots[i] = std::sqrt(quadratic_ && curvatures_[i] > 0 ? curvatures_[i] : std::max(curvatures_[i], floor));
      inner_.e[i] = at_.y[i] / roots[i];
    }
    constexpr int room = 4;  // times the set, which grows: fresh memory costs more than filling it
    inner_.dense.clear();
    if (columns_.is_dense() && std::cmp_less(inner_.dense.capacity(), Index{m} * set_.size()))
      inner_.dense.reserve(Index{m} * std::min<Index>(Index{room} * set_.size(), p_.variables()));
    inner_.sparse = {};
    inner_.penalties.clear();
    inner_.x.clear();
    inner_.names = set_;
    if (std::exchange(last_roots_, roots) != roots) inner_.forget_products();
    for (const int j : set_) {
      if (columns_.is_dense()) {
        inner_.dense.resize(Index{m} * (inner_.x.size() + 1));
        double* column = inner_.dense.data() + Index{m} * inner_.x.size();
        columns_.for_each_entry(j,
                                [column, root = roots.data()](int i, double entry) { column[i] += root[i] * entry; });
      } else {
        columns_.for_each_entry(j, [&](int i, double entry) { inner_.sparse.add(i, roots[i] * entry); });
        inner_.sparse.end_row();
      }
      inner_.penalties.push_back(penalty(j));
      inner_.x.push_back(at_.x[j]);
    }
  }

  /// Solves the model, and goes as far towards its solution as lowers the objective. False if that is nowhere.
  bool improve(double wanted) {
    constexpr double shortest = 1e-10, noise = 64 * epsilon<double>;
    state_model();
    inner_.solve(wanted);
    Numbers change(p_.rows()), trial, slopes(p_.rows());
    for (int k = 0; k < set_.size(); ++k) add_column(set_[k], inner_.x[k] - at_.x[set_[k]], change);
    for (double share = 1; share > shortest; share /= 2) {
      const auto moved = [&](int k) {
        return share == 1 ? inner_.x[k] : at_.x[set_[k]] + share * (inner_.x[k] - at_.x[set_[k]]);
      };
      trial = r_;
      add_row(trial.data(), share, change.data(), 0, trial.size());
      double rise = quadratic_ ? 0 : loss(trial, slopes, nullptr) - loss_, terms = std::abs(loss_);
      for (int k = 0; k < set_.size() && !quadratic_; ++k) {
        const double before = inner_.penalties[k].value(at_.x[set_[k]]);
        rise += inner_.penalties[k].value(moved(k)) - before;
        terms += std::abs(before);
      }
      if (!(rise <= noise * terms)) continue;
      for (int k = 0; k < set_.size(); ++k) at_.x[set_[k]] = moved(k);
      r_.swap(trial);
      return true;
    }
    return false;
  }

  Splitting& p_;
  FirstOrderState& at_;
  ChainColumns columns_;
  StationarityTest test_;
  PenalisedSquares inner_;
  Numbers r_, curvatures_;
  Numbers scaled_;                    ///< The slopes of the rows of the user's matrix.
  Numbers last_roots_;                ///< Of the curvatures, by which the columns were scaled.
  Array<SparseRows::Entry> waiting_;  ///< The variables at rest that want to move, or nearly do; the lower the more.
  Array<Rest> rests_;                 ///< One may stand for all.
  Array<int> set_;
  bool quadratic_ = false;
  double loss_ = 0;
  std::int64_t iteration_ = 0;
};

NSDC_INLINE std::unique_ptr<FirstOrderMethod> make_working_set_descent(Splitting& problem, FirstOrderState& state) {
  if (problem.smooth || problem.rows() == 0 ||
      !std::ranges::all_of(problem.terms, [](const auto& term) { return term->is_smooth(); }))
    return nullptr;
  std::optional<ChainColumns> columns = ChainColumns::of(problem.k);
  return columns ? std::make_unique<WorkingSetDescent>(problem, state, std::move(*columns)) : nullptr;
}

}  // namespace nsdc::detail
