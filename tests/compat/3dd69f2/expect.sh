# shellcheck shell=bash
# Frozen. Moves to an empty folder, and gives `expect` and the path `frozen` of this one.
set -euo pipefail
# shellcheck disable=SC2034 # For the scripts that read this file.
frozen=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# expect TEXT COMMAND...: the command succeeds and prints this text.
expect() {
  if ! "${@:2}" >output.txt 2>&1 || ! grep -qF -- "$1" output.txt; then
    echo "FAILED: '${*:2}' should succeed and print '$1':"
    cat output.txt
    exit 1
  fi
}
