#pragma once
// The matrix K of a first-order method, as a chain of products that is never multiplied out.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <span>
#include <utility>

#include "nsdc/core/watch.hpp"
#include "nsdc/linalg/matrix_product.hpp"
#include "nsdc/model/linear_map.hpp"

namespace nsdc::detail {

/// A sparse matrix that reads the variables and the results of earlier products. Evenly spaced entries, such as those
/// of a difference or a transpose, are kept as runs, which need no indices and whose loops are vectorised.
class Combination {
 public:
  /// The address of the first result of a product. Those below are of variables.
  static constexpr int results = 1 << 30;

  struct Entry {
    int out;
    int in;
    double factor;
  };

  void add(std::span<const Entry> entries) {
    constexpr std::size_t shortest_run = 8;
    for (std::size_t first = 0, end = 1; first < entries.size(); first = end++) {
      const Entry head = entries[first];
      const int step = end < entries.size() ? entries[end].in - head.in : 0;
      bool uniform = true;
      for (; end < std::min(entries.size(), first + std::size_t{longest_run}); ++end) {
        const Entry next = entries[end], last = entries[end - 1];
        if (next.out != last.out + 1 || next.in - last.in != step || (next.in < results) != (head.in < results)) break;
        uniform = uniform && next.factor == head.factor;
      }
      if (end - first < shortest_run) {
        end = first + 1;
        if (head.factor != 0) singles_.push_back(head);
        continue;
      }
      runs_.push_back({head, static_cast<int>(end - first), step, uniform ? -1 : factors_.size()});
      for (std::size_t k = first; k < end && !uniform; ++k) factors_.push_back(entries[k].factor);
    }
  }

  void finish() {
    std::sort(runs_.begin(), runs_.end(), [](const Run& a, const Run& b) {
      return std::pair(a.head.out, a.head.in) < std::pair(b.head.out, b.head.in);
    });
    const auto by_row = [](const Entry& a, const Entry& b) { return std::pair(a.out, a.in) < std::pair(b.out, b.in); };
    std::sort(singles_.begin(), singles_.end(), by_row);
  }

  /// The address from which its rows are a plain copy, or -1.
  [[nodiscard]] int copy_source(int rows) const {
    int next = 0;
    for (const Run& run : runs_) {
      if (run.head.out != next || run.head.in != runs_[0].head.in + next || run.step != 1 || run.factors >= 0 ||
          run.head.factor != 1)
        return -1;
      next += run.count;
    }
    for (const Entry& entry : singles_) {
      if (runs_.empty() || entry.out != next || entry.in != runs_[0].head.in + next || entry.factor != 1) return -1;
      ++next;
    }
    return next == rows ? runs_[0].head.in : -1;
  }

  /// Writes so many rows of its product from `first` on, plus their offsets, which may be null.
  void multiply(const double* x, const double* work, const double* offsets, double* out, int first, int count) const {
    const int end = first + count;
    int ready = 0;
    const auto prepare = [&](int rows) {  // just before they are needed
      if (rows <= ready) return;
      offsets != nullptr ? void(std::copy(offsets + ready, offsets + rows, out + ready))
                         : std::fill(out + ready, out + rows, 0.0);
      ready = rows;
    };
    auto run = std::partition_point(runs_.begin(), runs_.end(),
                                    [&](const Run& r) { return r.head.out + longest_run <= first; });
    for (; run != runs_.end() && run->head.out < end; ++run) {
      const Index skipped = std::max(first - run->head.out, 0), step = run->step;
      const Index length = std::min(run->count, end - run->head.out) - skipped;
      if (length <= 0) continue;
      prepare(std::min(run->head.out + run->count, end) - first);
      const double* from = at(x, work, run->head.in) + skipped * step;
      double* to = out + (run->head.out + skipped - first);
      if (const double factor = run->head.factor; run->factors >= 0) {
        const double* factors = &factors_[run->factors + skipped];
        for (Index i = 0; i < length; ++i) to[i] += factors[i] * from[i * step];
      } else if (step == 1) {
        add_row(to, factor, from, 0, length);
      } else {
        for (Index i = 0; i < length; ++i) to[i] += factor * from[i * step];
      }
    }
    prepare(count);
    auto entry = std::partition_point(singles_.begin(), singles_.end(), [&](const Entry& e) { return e.out < first; });
    for (; entry != singles_.end() && entry->out < end; ++entry)
      out[entry->out - first] += entry->factor * *at(x, work, entry->in);
  }

  void add_transposed(const double* y, double* x, double* work) const {
    for (const Run& run : runs_) {
      const double* from = y + run.head.out;
      double* to = at(x, work, run.head.in);
      if (run.factors >= 0) {
        const double* factors = &factors_[run.factors];
        for (Index i = 0, count = run.count, step = run.step; i < count; ++i) to[i * step] += factors[i] * from[i];
      } else if (run.step == 1) {
        add_row(to, run.head.factor, from, 0, run.count);
      } else {
        for (Index i = 0; i < run.count; ++i) to[i * run.step] += run.head.factor * from[i];
      }
    }
    for (const Entry& entry : singles_) *at(x, work, entry.in) += entry.factor * y[entry.out];
  }

  template <class Visit>
  void for_each_entry(const Visit& visit) const {
    for (const Run& run : runs_) {
      for (int i = 0; i < run.count; ++i)
        visit(Entry{run.head.out + i, run.head.in + i * run.step,
                    run.factors < 0 ? run.head.factor : factors_[run.factors + i]});
    }
    for (const Entry& entry : singles_) visit(entry);
  }

  template <class Number>
  [[nodiscard]] static Number* at(Number* x, Number* work, int address) {
    return address < results ? x + address : work + (address - results);
  }

 private:
  static constexpr int longest_run = 1024;  ///< Runs that share rows then share the first cache.

  struct Run {
    Entry head;
    int count;
    int step;     ///< Of the address.
    int factors;  ///< Its place among those below, or -1 if all are the head's.
  };

  Array<Run> runs_;
  Array<Entry> singles_;
  Numbers factors_;
};

class LinearChain {
 public:
  /// A matrix times each group of a combination; with no matrix, just a combination that is used more than once.
  struct Link {
    Combination input;
    MapPtr map;
    int inputs;
    int first = 0;    ///< Of its results, in the work space.
    int source = -1;  ///< As `copy_source`.

    [[nodiscard]] int groups() const { return inputs / map->cols(); }
  };

  Array<Link> links;
  Combination last;  ///< It gives the rows.
  int rows = 0;
  int cols = 0;

  /// Returns the address of its results.
  int append(Link link) {
    link.input.finish();
    link.first = work_.size();
    link.source = link.input.copy_source(link.inputs);
    work_.resize(
        checked_count(Index{link.first} + (link.map ? link.groups() * link.map->rows() : link.inputs), "the model"));
    if (link.map && link.source < 0) inputs_.resize(std::max(inputs_.size(), link.inputs));
    links.push_back(std::move(link));
    return Combination::results + links.back().first;
  }

  /// out = K x + offsets, which may be null.
  void multiply(const double* x, const double* offsets, double* out) {
    multiply_links(x);
    multiply_rows(x, offsets, out, 0, rows);
  }

  /// The same in two parts, of which the second gives any rows. Its pointers start at the first of them.
  void multiply_links(const double* x) {
    for (const Link& link : links) {
      double* result = work_.data() + link.first;
      double* in = link.map ? inputs_.data() : result;
      if (!link.map || link.source < 0) link.input.multiply(x, work_.data(), nullptr, in, 0, link.inputs);
      if (link.map)
        multiply_groups(link, link.source < 0 ? in : Combination::at<const double>(x, work_.data(), link.source),
                        result);
    }
  }

  void multiply_rows(const double* x, const double* offsets, double* out, int first, int count) const {
    last.multiply(x, work_.data(), offsets, out, first, count);
  }

  /// x = K'y.
  void multiply_transposed(const double* y, double* x) {
    std::fill_n(x, cols, 0.0);
    std::ranges::fill(work_, 0);
    last.add_transposed(y, x, work_.data());
    for (int k = links.size() - 1; k >= 0; --k) {
      const Link& link = links[k];
      double* result = work_.data() + link.first;
      if (link.map) {
        double* in = link.source < 0 ? inputs_.data() : Combination::at(x, work_.data(), link.source);
        if (link.source < 0) std::fill_n(in, link.inputs, 0.0);
        add_transposed_groups(link, result, in);
      }
      if (!link.map || link.source < 0) link.input.add_transposed(link.map ? inputs_.data() : result, x, work_.data());
    }
  }

  /// Estimates for scaling: the products of the matrix of the squares of K's entries with positive vectors.
  void multiply_squares(const Numbers& x, Numbers& out) {
    const auto combine = [&](const Combination& entries, double* to) {
      entries.for_each_entry([&](Combination::Entry e) {
        to[e.out] += e.factor * e.factor * *Combination::at<const double>(x.data(), work_.data(), e.in);
      });
    };
    std::ranges::fill(work_, 0);
    for (const Link& link : links) {
      Numbers in(link.map ? link.inputs : 0);
      combine(link.input, link.map ? in.data() : &work_[link.first]);
      if (link.map) add_squares(link, in.data(), &work_[link.first], false);
    }
    out.assign(rows, 0);
    combine(last, out.data());
  }

  void multiply_transposed_squares(const Numbers& y, Numbers& out) {
    const auto combine = [&](const Combination& entries, const double* from) {
      entries.for_each_entry([&](Combination::Entry e) {
        *Combination::at(out.data(), work_.data(), e.in) += e.factor * e.factor * from[e.out];
      });
    };
    out.assign(cols, 0);
    std::ranges::fill(work_, 0);
    combine(last, y.data());
    for (int k = links.size() - 1; k >= 0; --k) {
      const Link& link = links[k];
      Numbers in(link.map ? link.inputs : 0);
      if (link.map) add_squares(link, in.data(), &work_[link.first], true);
      combine(link.input, link.map ? in.data() : &work_[link.first]);
    }
  }

 private:
  /// From so many groups on, a dense matrix is multiplied with all at once.
  static constexpr int many_groups = 8;

  static void multiply_groups(const Link& link, const double* in, double* out) {
    const LinearMap& map = *link.map;
    if (map.dense() && link.groups() >= many_groups)
      return matrix_product(map.rows(), map.cols(), link.groups(), map.dense()->column(0), {in, 1, map.cols()}, out);
    for (Index k = 0; k < link.groups(); ++k) map.multiply(in + k * map.cols(), out + k * map.rows());
  }

  static void add_transposed_groups(const Link& link, const double* out, double* in) {
    const LinearMap& map = *link.map;
    for (Index k = 0; k < link.groups(); ++k) map.add_transposed(out + k * map.rows(), in + k * map.cols());
  }

  /// The squares in each row and each column of an operator are taken to add up to the square of its norm.
  static void add_squares(const Link& link, double* in, double* out, bool transposed) {
    const LinearMap& map = *link.map;
    const int height = map.rows(), width = map.cols();
    for (int k = 0; k < link.groups(); ++k, in += width, out += height) {
      const auto add = [&](int i, int j, double entry) {
        transposed ? in[j] += entry * entry * out[i] : out[i] += entry * entry * in[j];
      };
      if (map.implicit()) {
        const double mean = transposed ? std::accumulate(out, out + height, 0.0) / height
                                       : std::accumulate(in, in + width, 0.0) / width;
        const double norm = map.implicit()->survey().norm;
        for (int i = 0; i < (transposed ? width : height); ++i) (transposed ? in : out)[i] += norm * norm * mean;
      }
      for (int j = 0; j < width && map.dense(); ++j) {
        const double* column = map.dense()->column(j);
        for (int i = 0; i < height; ++i) add(i, j, column[i]);
      }
      for (int i = 0; i < map.sparse().rows(); ++i) {
        for (const SparseRows::Entry& entry : map.sparse().row(i)) add(i, entry.column, entry.value);
      }
      Watch::spend(map.dense() ? Index{height} * width : map.sparse().entries());
    }
  }

  Numbers work_;
  Numbers inputs_;
};

}  // namespace nsdc::detail
