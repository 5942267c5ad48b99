#pragma once

#include <cstdint>
#include <utility>

#include "nsdc/convex/form.hpp"
#include "nsdc/convex/scaling.hpp"

namespace nsdc::detail {

/// An auxiliary form whose rows are taken from another's, with the same dense blocks. Scalar terms come first in a
/// form, so the others wait until `finish`.
class DerivedForm {
 public:
  /// Whether the rows keep their constants, or are those of a direction.
  enum class Rows : std::uint8_t { affine, linear };

  DerivedForm(const Form& given, const Scaling& units, Rows rows) : source(given), scaling(units), rows_(rows) {
    form.q.resize(source.variables());
    form.a.blocks = source.a.blocks;
  }

  const Form& source;
  const Scaling& scaling;
  Form form;
  Array<int> origins;  ///< The row of the source for each row, or -1.

  /// A scalar term in the open row, with row i of the source added to it if that is not -1.
  void add_scalar(int i, double lo, double hi, double offset = 0) {
    end_row(i, offset);
    form.scalars.push_back({{lo, hi}});
  }

  /// A term of the source. With `relief` it gets a slack, which costs itself, and so many units of which enter its
  /// first rows.
  void add_term(const FormTerm& term, Numbers relief = {}) {
    waiting_.push_back({term, form.variables(), std::move(relief)});
    if (waiting_.back().relief.empty()) return;
    form.a.sparse.add(form.variables(), 1);
    add_scalar(-1, -infinity<double>, 1);
    form.q.push_back(0);
  }

  void finish() {
    form.terms = {{source.terms[0].kind, 0, form.scalars.size()}};
    for (const auto& [term, slack, relief] : waiting_) {
      form.terms.emplace_back(term).row = form.rows();
      for (int k = 0; k < term.size; ++k) {
        if (k < relief.size()) form.a.sparse.add(slack, relief[k] / scaling.y_units[term.row + k]);
        end_row(term.row + k, 0);
      }
    }
  }

 private:
  struct Waiting {
    FormTerm term;
    int slack;
    Numbers relief;
  };

  void end_row(int i, double offset) {
    if (i >= 0) form.a.sparse.add(source.a.sparse.row(i), 1);
    if (i >= 0 && source.a.is_dense_row(i)) form.a.picks.add(source.a.picks.row(i), 1);
    form.a.sparse.end_row();
    if (!form.a.blocks.empty()) form.a.picks.end_row();
    form.b.push_back(offset + (i >= 0 && rows_ == Rows::affine ? source.b[i] : 0));
    origins.push_back(i);
  }

  Rows rows_;
  Array<Waiting> waiting_;
};

}  // namespace nsdc::detail
