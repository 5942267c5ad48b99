#pragma once

// Only MPI's C interface is used. The C++ bindings, which the standard has withdrawn, would need another library.
#ifndef OMPI_SKIP_MPICXX
#define OMPI_SKIP_MPICXX 1
#endif
#ifndef MPICH_SKIP_MPICXX
#define MPICH_SKIP_MPICXX 1
#endif
#include <mpi.h>

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <limits>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>

#include "nsdc/solve/minimize.hpp"
#include "nsdc/solve/named_method.hpp"

namespace nsdc {

/// Thrown on the other ranks when one rank throws, and on all of them when they no longer do the same thing.
class RankFailure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

namespace detail {

inline void check_mpi(int code) {
  if (code != MPI_SUCCESS) throw RankFailure("nsdc: MPI reported error " + std::to_string(code));
}

/// The messages of one run. Each is one all-reduce of the same length: a subgradient, a value and some votes. So a
/// rank that leaves the run, for whatever reason, can meet the others wherever they are, and tell them.
class Exchange {
 public:
  /// MPI counts the numbers of a message in an int.
  static Index most_variables() { return std::numeric_limits<int>::max() - fields; }

  Exchange(MPI_Comm communicator, Index size, const Settings& settings)
      : communicator_(communicator), size_(size), settings_(settings), message_(size + fields) {
    check_mpi(MPI_Comm_size(communicator, &ranks_));
  }

  /// The settings for the local solver. Clocks and requests differ from rank to rank, so they become votes, and the
  /// solver sees only the outcome.
  [[nodiscard]] Settings agreed_settings() {
    Settings agreed = settings_;
    agreed.max_seconds = std::numeric_limits<double>::infinity();
    agreed.stop = agreed_stop_.get_token();
    if (settings_.on_iteration) {
      agreed.on_iteration = [this](const Progress& progress) { asked_ = asked_ || settings_.on_iteration(progress); };
    }
    return agreed;
  }

  /// Replaces this rank's value, and its subgradient if there is one, by the sums over all ranks.
  template <std::floating_point Real>
  Real sum(Real value, Vector<Real>* g) {
    message_.setZero();
    if (g != nullptr) {
      if (g->size() != size_) reject("a component summed over ranks has a g of size ", g->size(), ", not ", size_);
      message_.head(size_) = g->template cast<double>();
    }
    field(value_field) = static_cast<double>(value);
    field(late) = std::chrono::duration<double>(Clock::now() - began_).count() >= settings_.max_seconds;
    field(cancelled) = asked_ || settings_.stop.stop_requested();
    exchange();
    if (g != nullptr) *g = message_.head(size_).template cast<Real>();
    if (!agreed_stop_.stop_requested() && field(late) + field(cancelled) > 0) {
      timed_out_ = field(cancelled) == 0;
      agreed_stop_.request_stop();
    }
    return static_cast<Real>(field(value_field));
  }

  /// Tells the others that this rank's run has returned. Throws unless theirs have too.
  void finish() {
    message_.setZero();
    field(finished) = 1;
    exchange();
  }

  /// Tells the others that this rank is throwing, unless they know.
  void fail() {
    if (std::exchange(over_, true)) return;
    message_.setZero();
    field(failed) = 1;
    reduce();
  }

  [[nodiscard]] bool timed_out() const { return timed_out_; }

 private:
  using Clock = std::chrono::steady_clock;
  enum Field : std::uint8_t { value_field, late, cancelled, failed, finished, fields };

  double& field(Field which) { return message_[size_ + which]; }

  void reduce() {
    check_mpi(MPI_Allreduce(MPI_IN_PLACE, message_.data(), static_cast<int>(message_.size()), MPI_DOUBLE, MPI_SUM,
                            communicator_));
  }

  void exchange() {
    if (over_) throw RankFailure("nsdc: this run has already failed");
    reduce();
    over_ = field(failed) + field(finished) > 0;
    if (field(failed) > 0) throw RankFailure("nsdc: another rank threw an exception");
    if (over_ && field(finished) != ranks_) {
      throw RankFailure("nsdc: the ranks took different decisions: give them the same method, and sum what differs");
    }
  }

  MPI_Comm communicator_;
  int ranks_ = 1;
  Index size_;
  const Settings& settings_;
  Eigen::VectorXd message_;
  Clock::time_point began_ = Clock::now();
  StopSource agreed_stop_;
  bool asked_ = false;
  bool timed_out_ = false;
  bool over_ = false;
};

/// Throws on every rank unless they all have the same `values`, bit for bit.
template <class T>
void require_same(MPI_Comm communicator, std::span<const T> values, std::string_view what) {
  const std::uint64_t hash =
      std::hash<std::string_view>{}({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
  std::array<std::uint64_t, 2> common{hash, ~hash};
  check_mpi(MPI_Allreduce(MPI_IN_PLACE, common.data(), 2, MPI_UINT64_T, MPI_BAND, communicator));
  if (common[0] != ~common[1]) reject(what, " must be the same on every rank");
}

}  // namespace detail

/// The ranks of a communicator, minimising one function together. Every rank runs the whole method, on sums that are
/// the same everywhere, so all take the same steps and return the same point. The caller starts and ends MPI.
class Ranks {
 public:
  /// This rank's share of a sum over all ranks; see `sum`.
  template <class F, std::floating_point Real>
  class Sum {
   public:
    Real operator()(const Vector<Real>& x, Vector<Real>& g) {
      detail::Exchange& exchange = ranks_->exchange();
      return exchange.sum(static_cast<Real>(local_(x, g)), &g);
    }

    Real operator()(const Vector<Real>& x)
      requires ValueFunction<F, Vector<Real>>
    {
      detail::Exchange& exchange = ranks_->exchange();
      return exchange.sum<Real>(static_cast<Real>(local_(x)), nullptr);
    }

   private:
    friend Ranks;
    Sum(Ranks& ranks, F local) : ranks_(&ranks), local_(std::move(local)) {}

    Ranks* ranks_;
    F local_;
  };

  explicit Ranks(MPI_Comm communicator = MPI_COMM_WORLD) : communicator_(communicator) {
    int started = 0;
    MPI_Initialized(&started);
    if (started == 0) detail::reject("call MPI_Init before making nsdc::Ranks");
    int ended = 0;
    MPI_Finalized(&ended);
    if (ended != 0) detail::reject("nsdc::Ranks cannot be made after MPI_Finalize");
    if (communicator == MPI_COMM_NULL) detail::reject("nsdc::Ranks needs a communicator, but got MPI_COMM_NULL");
    int between_groups = 0;
    detail::check_mpi(MPI_Comm_test_inter(communicator, &between_groups));
    if (between_groups != 0) {  // There each group would get the other's sum.
      detail::reject("nsdc::Ranks cannot sum over an intercommunicator; join its groups with MPI_Intercomm_merge");
    }
    detail::check_mpi(MPI_Comm_rank(communicator, &rank_));
    detail::check_mpi(MPI_Comm_size(communicator, &size_));
  }
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  ~Ranks() = default;

  [[nodiscard]] int rank() const { return rank_; }
  [[nodiscard]] int size() const { return size_; }

  /// Whether MPI allows this process other threads, as a `ThreadSum` starts: see MPI_THREAD_FUNNELED.
  [[nodiscard]] bool allows_threads() const {
    int level = MPI_THREAD_SINGLE;
    detail::check_mpi(MPI_Query_thread(&level));
    return level >= MPI_THREAD_FUNNELED;
  }

  /// A component that is the sum of every rank's `local`. It works only inside this object's `minimize`. The sums
  /// travel as doubles.
  template <std::floating_point Real = double, Component<Vector<Real>> F>
    requires(sizeof(Real) <= sizeof(double))
  [[nodiscard]] Sum<F, Real> sum(F local) {
    return Sum<F, Real>(*this, std::move(local));
  }

  /// `nsdc::minimize`, called by every rank. A time limit, a stop token or a callback on any one rank stops them all
  /// at the same evaluation. If anything throws on one rank, that exception passes through there, and the other
  /// ranks throw `RankFailure`.
  template <class P, StartingPoint X, Solves<P, PlainVector<X>> M>
  Result<PlainVector<X>> minimize(P&& problem, const X& x0, const M& method, const Settings& settings = {}) {
    if (exchange_) detail::reject("Ranks::minimize is already running");
    check_agreement(x0.size(), settings);
    const Eigen::VectorXd start = x0.reshaped().template cast<double>();
    detail::require_same<double>(communicator_, {start.data(), static_cast<std::size_t>(start.size())}, "x0");
    exchange_.emplace(communicator_, x0.size(), settings);
    try {
      detail::validate(settings);
      auto result = nsdc::minimize(std::forward<P>(problem), x0, method, exchange_->agreed_settings());
      exchange_->finish();
      if (result.status == Status::cancelled && exchange_->timed_out()) {
        result.status = Status::time_limit;
        result.message = "max_seconds was reached";
      }
      exchange_.reset();
      return result;
    } catch (...) {
      detail::Exchange abandoned = *std::move(exchange_);
      exchange_.reset();
      abandoned.fail();
      throw;
    }
  }

  template <class P, StartingPoint X>
    requires Solves<Auto, P, PlainVector<X>>
  Result<PlainVector<X>> minimize(P&& problem, const X& x0, const Settings& settings = {}) {
    return minimize(std::forward<P>(problem), x0, Auto{}, settings);
  }

 private:
  detail::Exchange& exchange() {
    // Outside, one rank's clock or exception would leave the others waiting for ever.
    if (!exchange_) detail::reject("a sum over ranks can be called only inside Ranks::minimize");
    return *exchange_;
  }

  void check_agreement(Index size, const Settings& settings) const {
    const auto bits = [](auto number) { return std::bit_cast<std::uint64_t>(number); };
    const std::array shared{
        bits(settings.tolerance.value_or(-1)), bits(settings.target), bits(settings.max_iterations),
        bits(settings.max_evaluations),        settings.seed,         bits(settings.feasibility_tolerance.value_or(-1)),
        static_cast<std::uint64_t>(size)};
    detail::require_same<std::uint64_t>(communicator_, shared,
                                        "every setting but max_seconds, stop and on_iteration, and the size of x0");
    if (size > detail::Exchange::most_variables()) {
      detail::reject("MPI can sum ", detail::Exchange::most_variables(), " variables at most, but x0 has ", size);
    }
  }

  MPI_Comm communicator_;
  int rank_ = 0;
  int size_ = 1;
  std::optional<detail::Exchange> exchange_;
};

}  // namespace nsdc
