#!/usr/bin/env bash
# Compares our vectors with those of sentence-transformers. Usage: sentence_transformers.sh [PYTEST ARGUMENTS]
# It has an environment of its own, since PyTorch is large and transformers holds `tokenizers` back. It compiles
# nothing, so `python3` must be the one that `make test` built the extension modules for.
set -euo pipefail
cd "$(dirname "$0")/../.."
unset PYTHONPATH PIP_CONSTRAINT
venv=$PWD/build/sentence-transformers

python3 -m venv "$venv"
SKBUILD_WHEEL_CMAKE=false SKBUILD_EDITABLE_MODE=inplace "$venv/bin/pip" install --quiet --disable-pip-version-check \
  --editable '.[sentence-transformers]' onnx pytest pytest-asyncio
"$venv/bin/python" -c 'import sentence_transformers'  # the tests would only be skipped
"$venv/bin/pytest" -m slow tests/python/text/test_sentence_transformers.py -o cache_dir="$venv/pytest" "$@"
