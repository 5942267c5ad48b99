#!/usr/bin/env bash
# The time to compile one solve with nsdc over that of one linear system with Eigen.
# Usage: bench/compile_time.sh [FLAGS...]    (default -O2; the compiler is $CXX)
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
read -ra eigen <<<"$(pkg-config --cflags eigen3 2>/dev/null || echo -I/usr/include/eigen3)"
(($#)) || set -- -O2

# Processor seconds, which depend less on the load than the clock does.
seconds() {
  local TIMEFORMAT='%U %S' source=$1
  shift
  { time "${CXX:-c++}" -std=c++20 "$@" -I"$root/include" "${eigen[@]}" -c "$source" -o "$work/out.o" 2>&3; } 3>&2 2>&1 |
    awk '{ print $1 + $2 }'
}

nsdc=$(seconds "$root/examples/first_solve.cpp" "$@")
echo "examples/first_solve.cpp: $nsdc s"
sed 's|nsdc/nsdc.hpp|nsdc/callables.hpp|' "$root/examples/first_solve.cpp" >"$work/callables.cpp"
seconds "$work/callables.cpp" "$@" |
  awk -v nsdc="$nsdc" '{ printf "the same with callables.hpp: %s s, ratio %.2f\n", $1, nsdc / $1 }'
for decomposition in partialPivLu colPivHouseholderQr; do
  cat >"$work/system.cpp" <<TEXT
#include <Eigen/Dense>
#include <iostream>

int main() {
  const Eigen::MatrixXd a = Eigen::MatrixXd::Random(6, 6);
  const Eigen::VectorXd b = Eigen::VectorXd::Random(6);
  const Eigen::VectorXd x = a.$decomposition().solve(b);
  std::cout << x << '\n';
}
TEXT
  seconds "$work/system.cpp" "$@" | awk -v name=$decomposition -v nsdc="$nsdc" '{ printf "%s: %s s, ratio %.2f\n", name, $1, nsdc / $1 }'
done
