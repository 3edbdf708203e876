#!/usr/bin/env bash
# The Python tests on the lowest versions that pyproject.toml allows. Usage: lowest_versions.sh [PYTEST ARGUMENTS]
# It compiles nothing, so `python3` must be the one that `make test` built the extension modules for. It must also be
# 3.11, the only Python for which all those versions have wheels.
set -euo pipefail
cd "$(dirname "$0")/../.."
unset PYTHONPATH PIP_CONSTRAINT UV_CONSTRAINT UV_OVERRIDE
lowest=$PWD/build/lowest

# The tools have an environment of their own, so that they hold no version up.
python3 -m venv "$lowest/tools"
"$lowest/tools/bin/pip" install --quiet --disable-pip-version-check uv packaging
"$lowest/tools/bin/python" tests/checks/lowest_pins.py pyproject.toml > "$lowest/pins.txt"

python3 -m venv --clear --without-pip "$lowest/venv"
install() { "$lowest/tools/bin/uv" pip install --quiet --python "$lowest/venv/bin/python" "$@"; }
install --only-binary :all: --requirements "$lowest/pins.txt"
SKBUILD_WHEEL_CMAKE=false SKBUILD_EDITABLE_MODE=inplace install --no-build-isolation --no-deps --editable .

"$lowest/venv/bin/pytest" --numprocesses auto --dist loadfile -o cache_dir="$lowest/pytest" "$@"
