#!/usr/bin/env bash
# The engine's seeded tests with twenty times as many seeds, kills and rounds, and all cases of the search's.
set -euo pipefail
cd "$(dirname "$0")/../.."
cmake -B build/dev -DFAVOR_TESTS=ON --log-level=WARNING
cmake --build build/dev --target test_engine test_search
export FAVOR_LONG_TESTS=1
printf '%s\n' engine search | xargs -P 2 -I {} env build/dev/tests/cpp/test_{} --gtest_brief=1
