#pragma once

#include <Eigen/Core>
#include <string>

#include "../../examples/tables/support/table.hpp"

namespace nsdc::test {

inline bool holds(const support::Table& table, const Eigen::MatrixXd& expected) {
  return table.values.rows() == expected.rows() && table.values.cols() == expected.cols() && table.values == expected;
}

inline std::string notes_of(const support::Table& table) {
  std::string all;
  for (const auto& note : table.notes) all += note + '\n';
  return all;
}

}  // namespace nsdc::test
