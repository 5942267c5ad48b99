#!/usr/bin/env bash
# Fails if a header includes one from a later layer. Or if the one source file lacks a part.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../include/nsdc"

for part in ../../src/parts/*.cpp; do
  grep -qF "\"parts/${part##*/}\"" ../../src/nsdc.cpp || { echo "src/nsdc.cpp lacks ${part##*/}" && exit 1; }
done

# Each uses only those before it. docs/contributing.md says what they hold.
layers="core linalg oracle methods model proximal convex reduce matrix local global solve parallel problems"

# shellcheck disable=SC2016 # The quoted text is for awk.
find . -mindepth 2 -name '*.hpp' -print0 | xargs -0 awk -v layers="$layers" '
  function complain(text) { print substr(FILENAME, 3) ": " text; failed = 1 }
  BEGIN { for (i = split(layers, names); i > 0; --i) rank[names[i]] = i }
  FNR == 1 {
    split(FILENAME, path, "/")
    if (!(path[2] in rank)) complain("its folder is no layer")
  }
  /^#include ["<]nsdc\// {
    split($2, target, "/")
    if (!(target[2] in rank) || rank[target[2]] > rank[path[2]]) complain("includes " $2 ", which is in a later layer")
    # The solvers of the convex form see no expression.
    if (path[2] == "convex" && target[2] == "model")
      complain("includes " $2 ", which knows expressions")
  }
  END { exit failed }'
