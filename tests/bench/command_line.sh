#!/usr/bin/env bash
# The runner as a user calls it: command_line.sh PATH_OF_NSDC_BENCH
set -euo pipefail
bench=$1
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# expect STATUS TEXT ARGUMENT...: the runner ends with this status and prints this text.
expect() {
  local status=0
  "$bench" "${@:3}" >output.txt 2>&1 || status=$?
  if ((status != $1)) || ! grep -qF -- "$2" output.txt; then
    echo "FAILED: '${*:3}' should end with $1 and print '$2', but ended with $status:"
    cat output.txt
    exit 1
  fi
}

expect 0 'over the 2 instances that both solve' -m auto,aggsub -p 3-4,3-5 --starts 4 -n 10 --cap 10 -o a.csv
expect 1 'a.csv exists' -p 3-4 -o a.csv
expect 0 'over the 2 instances that both solve' report a.csv
{ printf '\357\273\277' && sed 's/$/\r/' a.csv; } >saved.csv # as a spreadsheet saves it
expect 0 'over the 2 instances that both solve' report saved.csv
head -c -20 a.csv >cut.csv
expect 0 'over the 1 instances that both solve' report cut.csv
expect 0 '2 instances' -m auto -n 10 --solved-in a.csv --stop-at-target
expect 0 'judged against the best value of these methods' -p 11-7 --starts 4 -n 6
expect 0 'disguised over 6 decades' -m auto -p 3-5 -n 6 --disguise 6
expect 0 'DC7' --suite dc -p DC7
expect 0 'P15' --suite classic -p P15
expect 0 'sensors/2' --suite held-out --starts 2 -m Auto --cap 0.01 --no-check
expect 0 'ms / iteration' scale -n 100,1000
expect 1 'no method is called Newton' -m Newton
expect 1 'has no problem 3-99' -p 3-99
expect 1 'no instance fits' -p 16-2 --starts 1
expect 105 'not a number from' --cap nan
echo a,b >other.csv
expect 1 'was not written by the runner' report other.csv

# Every method that takes a convex problem runs on one.
expect 0 'methods: ' list
methods=$(sed -n 's/^methods: //p' output.txt | tr -d ' ')
expect 0 'Wrote' -m "$methods" --suite classic -p P15 --cap 0.1

if command -v gnuplot >/dev/null; then
  expect 0 'Drew' profile a.csv -o "it's a \`profile\`.svg"
  grep -q 'AggSub' "it's a \`profile\`.svg"
  sed "s/,AggSub,/,'its''own''',/" a.csv >named.csv
  expect 0 'Drew' profile named.csv -o "two''apostrophes'.svg"
  grep -qF "'its''own'''" "two''apostrophes'.svg"
  expect 0 'Wrote' paper all --quick
else
  echo "SKIPPED: no gnuplot, so no profiles and no papers"
fi
