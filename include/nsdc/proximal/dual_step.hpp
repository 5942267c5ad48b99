#pragma once

#include "nsdc/proximal/splitting.hpp"

namespace nsdc::detail {

/// The dual half of a primal-dual step. Where a term's map takes groups of rows alone, the rows are made, mapped and
/// handed on one stretch at a time.
class DualStep {
 public:
  /// `units` may later be scaled, but not otherwise changed.
  DualStep(Splitting& problem, const Numbers& units) : p_(problem), units_(units) {
    for (int t = 0; t < p_.terms.size(); ++t) {
      const ProximalTerm& term = *p_.terms[t];
      if (term.groups() >= Stretch::longest) {
        parts_.push_back({t, t + 1, term.row, term.size, term.groups(), is_uniform(&units[term.row], term.size),
                          is_uniform(&p_.b[term.row], term.size)});
      } else if (parts_.empty() || parts_.back().groups > 0) {
        parts_.push_back({t, t + 1, term.row, term.size});
      } else {
        parts_.back().end_term = t + 1;
        parts_.back().size += term.size;
      }
    }
  }

  /// Finds the terms' dual maps of y + step (K x + b), and calls `take(row, entries, count)` with each piece, which may
  /// then change y there. Unless it `keeps` them in v, that is only work space.
  template <class Take>
  void run(const double* x, const Numbers& y, double step, Numbers& v, bool keeps, const Take& take) {
    const auto ascend = [&](int row, int count, const double* offsets, const double* units, double* out) {
      p_.k.multiply_rows(x, offsets, out, row, count);
      const double* last = &y[row];
      for (int i = 0; i < count; ++i) out[i] = last[i] + step * units[i] * out[i];
    };
    p_.k.multiply_links(x);
    for (const Part& part : parts_) {
      const int row = part.row;
      if (part.groups == 0) {
        ascend(row, part.size, &p_.b[row], &units_[row], &v[row]);
        for (int t = part.first_term; t < part.end_term; ++t)
          p_.terms[t]->dual_prox(&v[p_.terms[t]->row], {&units_[p_.terms[t]->row], step});
        take(row, &v[row], part.size);
      }
      for_each_stretch(part.groups, part.uniform_units, [&](Stretch s) {
        double* out = &v[row + (keeps ? s.first : 0)];
        const double* units = &units_[row + s.common];
        for (int strip = 0; strip < part.size; strip += part.groups) {
          const int first = row + strip + s.first;
          ascend(first, s.count, &p_.b[part.uniform_offsets ? row : first], units, out + strip);
        }
        p_.terms[part.first_term]->dual_prox_of_groups(out, {units, step}, s.first, s.count);
        for (int strip = 0; strip < part.size; strip += part.groups) take(row + strip + s.first, out + strip, s.count);
      });
    }
  }

 private:
  /// One term with many groups, or else consecutive terms that are taken whole.
  struct Part {
    int first_term, end_term;
    int row, size;
    int groups = 0;
    bool uniform_units = false, uniform_offsets = false;
  };

  Splitting& p_;
  const Numbers& units_;
  Array<Part> parts_;
};

}  // namespace nsdc::detail
