#!/usr/bin/env bash
# Runs libFuzzer, under ASan and UBSan, on the filter parser, the log, the index files, the analyser, postings and the
# server's requests, one on each core. Corpora, logs and failing inputs stay in build/fuzz/.
# Usage: fuzz.sh [SECONDS [filter] [log] [index] [text] [postings] [requests]]
set -euo pipefail
cd "$(dirname "$0")/../.."
export seconds=${1:-600}
(($# > 1)) && shift || set -- filter log index text postings requests
compiler=${FAVOR_CLANG:-clang++-16}

scripts/require "$compiler" 'clang-16 libclang-rt-16-dev'
cmake -B build/fuzz --log-level=WARNING -DCMAKE_CXX_COMPILER="$compiler" -DFAVOR_TESTS=ON -DFAVOR_SERVER=ON \
  -DFAVOR_SANITIZE=address,undefined,fuzzer-no-link -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CXX_FLAGS_SANITIZE="-O1 -g1"
cmake --build build/fuzz --target "${@/#/fuzz_}"

fuzz() {
  local name=$1 program=build/fuzz/tests/fuzz/fuzz_$1 corpus=build/fuzz/corpus/$1 log=build/fuzz/$1.log
  local limits=(-max_len=4096 -len_control=0 -timeout=10 -malloc_limit_mb=256)
  mkdir -p "$corpus"
  case $name in
    filter | text) split -l 1 "tests/fuzz/${name}_seeds.txt" "$corpus/seed-" ;;
    index) limits[0]=-max_len=96 ;;
    log)
      for stored in tests/data/format-1/*.log tests/data/format-2/*/*.log; do cp "$stored" "$corpus/${stored//\//-}"; done
      FAVOR_FUZZ_SEED=$corpus/sample "$program" -runs=1 -verbosity=0
      ;;
    requests)
      # Leaks are looked for at exit alone. Between inputs, what a collection's own thread is working on can pass for one.
      program=build/fuzz/server/fuzz_requests limits=(-max_len=2048 -timeout=60 -detect_leaks=0)
      split -l 1 --filter='tr -d "\n" > "$FILE"' tests/server/fuzz/seeds.txt "$corpus/seed-"
      # Writes sync, which costs nothing in memory.
      if [[ -w /dev/shm ]]; then export TMPDIR=/dev/shm; fi
      ;;
  esac
  "$program" -max_total_time="$seconds" "${limits[@]}" -verbosity=0 -print_final_stats=1 \
    -artifact_prefix="build/fuzz/$name-" "$corpus" 2>"$log" || { cat "$log" >&2 && exit 1; }
  echo "-- $name: $(sed -n 's/^stat::number_of_executed_units: *//p' "$log") inputs"
}
export -f fuzz
printf '%s\n' "$@" | xargs -n 1 -P "$(nproc)" bash -ec 'fuzz "$0"'
