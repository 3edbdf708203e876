#!/usr/bin/env bash
# Readers, writers and folds side by side, under ThreadSanitizer.
set -euo pipefail
cd "$(dirname "$0")/../.."
cmake -B build/threads --log-level=WARNING -DFAVOR_TESTS=ON -DFAVOR_SANITIZE=thread \
  -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CXX_FLAGS_SANITIZE="-O1 -g1"
cmake --build build/threads --target test_engine
# ThreadSanitizer cannot follow a fork. Older ones also need the address space laid out without randomness.
TSAN_OPTIONS=halt_on_error=1 setarch "$(uname -m)" -R build/threads/tests/cpp/test_engine --gtest_brief=1 \
  --gtest_filter='Threads.*:GroupCommit*:RandomOperations.*:Folds.*:Searches.*:Fields.*:Writes.*:Files.Have*'
