#!/usr/bin/env bash
# Frozen. Every subcommand, flag and method name of the runner. Usage: runner_flags.sh PATH_OF_NSDC_BENCH
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/expect.sh"
bench=$1

methods=Auto,Pbdc,Pbdc-published,Dbdc,Dbdc-published,Dca,Dca-boosted,AggSub,AggSub-published
expect Wrote "$bench" -m "$methods,Csgi,Maleknia,WeakSubgradient,RAlgorithm,Sgm,Sgmt,Asg,Dasg" \
  --suite classic -p P15 --cap 0.02 -o a.csv
expect Wrote "$bench" --methods auto --suite appendix --problems 3-4,3-5 --sizes 4,6 --starts 4,5 --cap 1 \
  --stop-at-target --disguise 2 --seed 3 --no-check --brief --output a.csv --overwrite
expect Wrote "$bench" -m auto -n 6 -p 3-4 --solved-in "$frozen/results.csv"
expect DC7 "$bench" --suite dc -p DC7
expect Pbdc-published "$bench" report "$frozen/results.csv" a.csv
expect Dca "$bench" report "$frozen/results.csv" --methods Auto,Dca
expect 'ms / iteration' "$bench" scale -m Auto -p 3-4 -n 100 --cap 1
expect 'ms / iteration' "$bench" scale --method AggSub --problems 3-4 --sizes 100
for name in aggsub csgi pbdc weak-subgradient appendix classic; do expect "$name" "$bench" list; done
expect Usage "$bench" --help
if command -v gnuplot >/dev/null; then
  expect Drew "$bench" profile a.csv -m Auto -o a.svg
  expect Drew "$bench" profile a.csv --methods Auto --output a.svg --overwrite --measures time,evaluations,subgradients
  expect 860 "$bench" paper csgi --quick --directory papers -p P15 --problems P41
fi
