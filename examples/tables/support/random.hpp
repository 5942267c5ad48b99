// Seeded random choices for the searches, and the data that the examples generate when they are given no file.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <random>

namespace support {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  /// In [0, 1).
  double uniform() { return static_cast<double>(engine_() >> 11U) * 0x1p-53; }
  /// From 0 to count - 1.
  Eigen::Index below(Eigen::Index count) { return static_cast<Eigen::Index>(uniform() * static_cast<double>(count)); }
  double normal() { return normal_(engine_); }

  Eigen::MatrixXd normal(Eigen::Index rows, Eigen::Index columns) {
    Eigen::MatrixXd values(rows, columns);
    for (Eigen::Index i = 0; i < values.size(); ++i) values(i) = normal();
    return values;
  }

 private:
  std::mt19937_64 engine_;
  std::normal_distribution<double> normal_;
};

}  // namespace support
