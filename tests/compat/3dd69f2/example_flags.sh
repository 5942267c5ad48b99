#!/usr/bin/env bash
# Frozen. Every example, and every flag in each spelling that was taken. Usage: example_flags.sh FOLDER_OF_THE_PROGRAMS
# shellcheck source-path=SCRIPTDIR
source "$(dirname "${BASH_SOURCE[0]}")/expect.sh"
programs=$1

for name in circle_packing csgi demo first_solve maleknia own_method phase_retrieval progress sparse_recovery \
  stateful_functor weak_subgradient; do
  expect "$name" ls "$programs/$name"
done

if [[ -x $programs/distributed_fit ]]; then # It is built where there is MPI.
  expect 'threads on each: 2' "$programs/distributed_fit" --rows 100 --columns=2 -threads 2 --sec 60
  expect Usage: "$programs/distributed_fit" --help
fi

printf 'a title\nid;x;z;y\n1;0;5;1,5\n2;1;3;3,5\n3;2;8;5,5\n4;10;1;21,5\n5;11;4;23,5\n6;12;9;99,5\n' >t.csv
common=(--effort 0.1 --seconds 60 --seed 2 --delimiter semicolon --decimal comma --header --skip 1)
clustering=$programs/clustering subset=$programs/best_subset robust=$programs/robust_regression

expect 'objective: 4.0000' "$clustering" t.csv --k 2 --columns x --labels l.txt --centres c.csv --picture p.svg \
  "${common[@]}"
expect 2 cat l.txt
expect 11 cat c.csv
expect '</svg>' cat p.svg
expect 'objective: 4.0000' "$clustering" --k=2 --columns=2 --no-header --skip=2 --effort 0 t.csv
expect 'objective: 4.0000' "$clustering" -k 2 -ignore id,3-4 -delimiter ';' -effort 0 -- t.csv
expect 'objective: 4.0000' "$clustering" t.csv --k 3 --k 2 --col x --ignore id --ignore z --dec , --eff 0
expect 'support: x' "$subset" t.csv --response y --k 1 --ignore id,z "${common[@]}"
expect 'support: x' "$subset" t.csv -response 4 -k 1 --columns 2
expect 'rejected rows: 6' "$robust" t.csv --response y --keep 5 --columns x "${common[@]}"
expect 'rejected rows: 6' "$robust" t.csv --resp y --trim 0.17 --ignore 1,3 --effort 0.1
for program in "$clustering" "$subset" "$robust"; do
  expect objective: "$program" --effort 0.01
  expect Usage: "$program" --help
  expect Usage: "$program" -h
done
