#pragma once
// The models for the first-order methods, and the peers that are written in C++.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "models/instance.hpp"
#include "models/peers.hpp"

namespace nsdc::bench::models {

struct LargeInstance {
  Instance instance;
  std::optional<double> tolerance = {};
  /// A peer, which runs until its value is at most the one given, or until it ends by its own test.
  std::function<Run(double target)> plain = {};
  std::function<void()> products = {};    ///< Those of one step, for a model with an operator.
  std::optional<Expression> matrix = {};  ///< Whose rank is reported.
};

struct LargeCase {
  std::string name;
  std::string peer_model;  ///< Its name in large_peers.py, if any.
  /// The data grows by `scale`.
  std::function<LargeInstance(Data&, double scale)> build;
};

std::vector<LargeCase> large_cases();

using Product = std::function<void(const VectorXd& in, VectorXd& out)>;

/// Some rows of the orthogonal Walsh-Hadamard transform, and its adjoint.
Product hadamard_rows(const std::vector<Index>& rows, Index size);
Product hadamard_columns(const std::vector<Index>& rows, Index size);
/// Of a square image, by a Gaussian of 9 x 9 pixels, with black beyond the edges. It is its own adjoint.
Product gaussian_blur(Index side);

/// |A x - b|^2 / 2 + lambda (|x|_1 - |x|_2), by the method of Wen, Chen and Pong as they state it.
Run plain_proximal_dca(const MatrixXd& a, const VectorXd& b, double lambda, double target);
/// The lasso for an operator of norm 1, by the method of Beck and Teboulle.
Run plain_fista(const Product& apply, const Product& adjoint, const VectorXd& b, Index size, double lambda,
                double target);
/// |B x - b|^2 / 2 + lambda TV(x) for a symmetric blur of norm 1, at the best of several ratios of the steps.
Run plain_chambolle_pock(const Product& blur, const MatrixXd& b, double lambda, double target);

}  // namespace nsdc::bench::models
