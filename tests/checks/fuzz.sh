#!/usr/bin/env bash
# Runs libFuzzer, under ASan and UBSan, on the filter parser, the log, the index files, the analyser and postings.
# Usage: fuzz.sh [SECONDS [filter] [log] [index] [text] [postings]]. Corpora and failing inputs stay in build/fuzz/.
set -euo pipefail
cd "$(dirname "$0")/../.."
seconds=${1:-600}
(($# > 1)) && shift || set -- filter log index text postings
compiler=${FAVOR_CLANG:-clang++-16}

scripts/require "$compiler" 'clang-16 libclang-rt-16-dev'
cmake -B build/fuzz --log-level=WARNING -DCMAKE_CXX_COMPILER="$compiler" -DFAVOR_TESTS=ON \
  -DFAVOR_SANITIZE=address,undefined,fuzzer-no-link -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CXX_FLAGS_SANITIZE="-O1 -g1"
cmake --build build/fuzz --target "${@/#/fuzz_}"

mkdir -p build/fuzz/corpus/{filter,log,index,text,postings}
split -l 1 tests/fuzz/filter_seeds.txt build/fuzz/corpus/filter/seed-
split -l 1 tests/fuzz/text_seeds.txt build/fuzz/corpus/text/seed-
cp tests/data/format-*/*.log build/fuzz/corpus/log/
if [[ " $* " == *" log "* ]]; then
  FAVOR_FUZZ_SEED=build/fuzz/corpus/log/sample build/fuzz/tests/fuzz/fuzz_log -runs=1 -verbosity=0
fi

for name; do
  echo "-- $name"
  length=$([[ $name == index ]] && echo 96 || echo 4096)
  "build/fuzz/tests/fuzz/fuzz_$name" -max_total_time="$seconds" -max_len="$length" -len_control=0 -timeout=10 \
    -malloc_limit_mb=256 -verbosity=0 -print_final_stats=1 -artifact_prefix="build/fuzz/$name-" "build/fuzz/corpus/$name"
done
