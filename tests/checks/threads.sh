#!/usr/bin/env bash
# Readers, writers and folds side by side, under ThreadSanitizer: in the engine, and in the server.
set -euo pipefail
cd "$(dirname "$0")/../.."
cmake -B build/threads --log-level=WARNING -DFAVOR_TESTS=ON -DFAVOR_SERVER=ON -DFAVOR_SANITIZE=thread \
  -DCMAKE_BUILD_TYPE=Sanitize -DCMAKE_CXX_FLAGS_SANITIZE="-O1 -g1"
cmake --build build/threads --target test_engine favor-server

# ThreadSanitizer cannot follow a fork. Older ones also need the address space laid out without randomness.
checked() { TSAN_OPTIONS=halt_on_error=1 setarch "$(uname -m)" -R "$@"; }
checked build/threads/tests/cpp/test_engine --gtest_brief=1 \
  --gtest_filter='Threads.*:GroupCommit*:RandomOperations.*:Folds.*:Loading.*:Searches.*:Fields.*:Writes.*:Files.Have*'
# The test that is left out loads more rows than this server takes within a request's time.
FAVOR_SERVER=$PWD/build/threads/server/favor-server checked pytest -m '' -k 'not test_a_drop_does_not_finish' \
  tests/server/test_{concurrent_writes,server_aliases,server_sharing}.py
