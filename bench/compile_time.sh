#!/usr/bin/env bash
# The processor time to compile the README's first program, and a file of two lambdas, as headers alone and with
# nsdc::precompiled. Given a git revision, it also prints them as shares of that revision's headers alone.
# Usage: bench/compile_time.sh [REVISION]    (the compiler is $CXX, with $CXXFLAGS or else -O2)
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
read -ra flags <<<"${CXXFLAGS:--O2} $(pkg-config --cflags eigen3 2>/dev/null || echo -I/usr/include/eigen3)"

# seconds SOURCE FLAG...
seconds() {
  local TIMEFORMAT='%U %S'
  { time "${CXX:-c++}" -std=c++20 "${flags[@]}" "${@:2}" -c "$1" -o "$work/out.o" 2>&3; } 3>&2 2>&1 |
    awk '{ print $1 + $2 }'
}

sed -n '/^#include <iostream>/,/^}/{p;/^}/q}' "$root/README.md" >"$work/readme.cpp"
cp "$root/examples/first_solve.cpp" "$work/lambdas.cpp"
(($# == 0)) || git -C "$root" archive "$1" include | tar -x -C "$work"
for program in readme lambdas; do
  before=0
  (($# == 0)) || before=$(seconds "$work/$program.cpp" -I"$work/include")
  for way in -UNSDC_PRECOMPILED -DNSDC_PRECOMPILED; do
    seconds "$work/$program.cpp" -I"$root/include" "$way" | awk -v name="$program $way" -v before="$before" '{
      printf "%-28s %6.1f s", name, $1
      if (before > 0) printf ", %.2f of %.1f s", $1 / before, before
      print "" }'
  done
done
