// How long after a time limit or a cancellation a large model returns: ./run bench limits [SECONDS...]

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <functional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "models/instance.hpp"
#include "nsdc/nsdc.hpp"

namespace {

using nsdc::Expression;
using nsdc::Index;
using nsdc::Model;
using nsdc::variable;
using nsdc::bench::models::Data;
using Clock = std::chrono::steady_clock;

double seconds_since(Clock::time_point then) { return std::chrono::duration<double>(Clock::now() - then).count(); }

/// A band, or else entries at random places.
Eigen::SparseMatrix<double> sparse(Data& d, Index rows, Index cols, Index per_row, bool band) {
  std::vector<Eigen::Triplet<double, Index>> entries;
  for (Index k = 0; k < rows * per_row; ++k) {
    const Index j = band ? (k / per_row + k % per_row) % cols : d.below(cols);
    entries.emplace_back(k / per_row, j, d.uniform());
  }
  Eigen::SparseMatrix<double> a(rows, cols);
  a.setFromTriplets(entries.begin(), entries.end());
  return a;
}

Expression total_variation(const Expression& x) { return norm1(diff(x)) + norm1(diff(x.transpose())); }

std::vector<std::pair<const char*, std::function<Model(Data&)>>> models() {
  const auto noise = [](Data& d, Index rows, Index cols = 1) { return d.uniform(rows, cols, -1, 1); };
  const Expression image = variable(512, 512), wide = variable(100'000), narrow = variable(3000),
                   points = variable(500, 2);
  return {
      {"deblurring 512 x 512",
       [=](Data& d) {
         const auto b = sparse(d, 512, 512, 9, true);
         return Model(sum_squares(b * image * b - noise(d, 512, 512)) + total_variation(image));
       }},
      {"denoising 512 x 512",
       [=](Data& d) { return Model(sum_squares(image - noise(d, 512, 512)) + total_variation(image)); }},
      {"capped denoising",
       [=](Data& d) {
         return Model(sum_squares(image - noise(d, 512, 512)) + capped_l1(diff(image), 0.5) +
                      capped_l1(diff(image.transpose()), 0.5));
       }},
      {"sparse l1 fit",
       [=](Data& d) { return Model(norm1(sparse(d, 400'000, 100'000, 5, false) * wide - noise(d, 400'000))); }},
      {"sparse linear program",
       [=](Data& d) { return Model(sum(wide), {sparse(d, 20'000, 100'000, 10, false) * wide >= 1, wide >= 0}); }},
      {"trend filter",
       [=](Data& d) {
         return Model(sum_squares(wide - noise(d, 100'000)) + 1e3 * norm1(diff(wide, 2)), {norm2(wide) <= 1});
       }},
      {"dense quantile fit",
       [=](Data& d) { return Model(sum(quantile_loss(noise(d, 6000, 3000) * narrow - noise(d, 6000), 0.9))); }},
      {"dense logistic fit",
       [=](Data& d) { return Model(sum(logistic(noise(d, 6000, 3000) * narrow)) + 0.1 * norm1(narrow)); }},
      {"best subset",
       [=](Data& d) {
         return Model(sum_squares(noise(d, 3000, 3000) * narrow - noise(d, 3000)), {cardinality(narrow) <= 300});
       }},
      {"packing 500 points", [=](Data& /*d*/) {
         std::vector<Expression> distances;
         for (Index k = 1; k < 500; ++k)
           distances.push_back(norm2(points.block(k, 0, 500 - k, 2) - points.block(0, 0, 500 - k, 2), nsdc::By::row));
         const Expression least = variable(1);
         return Model(-least, {stack(distances) >= least, points >= 0, points <= 1});
       }}};
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<double> limits;
  for (int k = 1; k < argc; ++k) limits.push_back(std::stod(argv[k]));
  if (limits.empty()) limits = {0.05, 0.3, 1, 3};
  std::printf("%-24s %8s  seconds late at each limit: by the clock / by a stop\n", "model", "a pass");
  for (const auto& [name, build] : models()) {
    Data data(0);
    const Model model = build(data);
    std::printf("%-24s", name);
    const nsdc::ModelResult start = minimize(model, {.max_seconds = 0});
    Clock::time_point began = Clock::now();
    static_cast<void>(start[model.objective()]);
    for (const nsdc::Constraint& c : model.constraints()) static_cast<void>(start[c.statement().function]);
    std::printf(" %8.3f", seconds_since(began));
    for (const double limit : limits) {
      began = Clock::now();
      static_cast<void>(minimize(model, {.max_seconds = limit}));
      std::printf("  %6.3f /", std::max(seconds_since(began) - limit, 0.0));
      nsdc::StopSource stop;
      began = Clock::now();
      const nsdc::detail::JoiningThread timer([&] {
        std::this_thread::sleep_for(std::chrono::duration<double>(limit));
        stop.request_stop();
      });
      static_cast<void>(minimize(model, {.stop = stop.get_token()}));
      std::printf(" %6.3f", std::max(seconds_since(began) - limit, 0.0));
    }
    std::printf("\n");
    std::fflush(stdout);
  }
}
