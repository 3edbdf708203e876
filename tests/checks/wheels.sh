#!/usr/bin/env bash
# Tries each wheel of `make wheels` on its oldest Python, with no compiler on the PATH; aarch64 under qemu.
# Usage: wheels.sh [WHEEL...]. Without arguments, it builds them first.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$checkout/build/wheels
most_bytes=10000000
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() { echo "$wheel: $*" >&2 && exit 1; }

check_contents() {
  (($(stat -c %s "$wheel") < most_bytes)) || fail "it is larger than $most_bytes bytes"
  "$work/tools/bin/auditwheel" show "$wheel" | tr '\n' ' ' |
    grep -qE "consistent +with +the +following +platform +tag: +\"manylinux_2_(1[0-9]|2[0-8])_$architecture\"" ||
    fail "auditwheel does not find it fit for manylinux_2_28"
  "$host_python" -m zipfile --extract "$wheel" unpacked
  for binary in unpacked/favor/{favor-server,_core*.so,_bench/_native*.so}; do
    [[ -z $("$work/tools/bin/patchelf" --print-rpath "$binary" || echo unreadable) ]] || fail "$binary has a search path"
  done
  [[ -f unpacked/favor/LICENSE.libstemmer && -f unpacked/favor/LICENSE.nanobind ]] || fail "a licence is missing"
}

# The server is started by `favor serve`.
check_x86_64() {
  "$host_python" -m venv installed
  installed/bin/pip install --quiet --disable-pip-version-check --only-binary :all: "$wheel"
  local bare=(env -i "PATH=$PWD/installed/bin")
  "${bare[@]}" python "$checkout/tests/packaging/plain_install.py"
  "${bare[@]}" python "$checkout/tests/packaging/bundled_server.py" favor serve
}

# With glibc 2.28 itself, from the compiler's sysroot. An emulated program cannot start another, so qemu starts the server.
check_aarch64() {
  "$checkout/scripts/require" qemu-aarch64 qemu-user
  "$host_python" -m pip install --quiet --root-user-action ignore --target site --only-binary :all: \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 "$wheel"
  local emulated=("$(command -v qemu-aarch64)" -L "$work/gcc-aarch64/aarch64-conda-linux-gnu/sysroot")
  local python=$work/python-$version-aarch64
  env -i PYTHONPATH=site "LD_LIBRARY_PATH=$python/lib" "${emulated[@]}" "$python/bin/python" \
    "$checkout/tests/packaging/bundled_server.py" "${emulated[@]}" site/favor/favor-server --data
}

if (($# == 0)); then
  touch "$scratch/start"
  make -C "$checkout" wheels
  readarray -t built < <(find "$checkout/dist" -name '*.whl' -newer "$scratch/start")
  set -- "${built[@]}"
fi
readarray -t wheels < <(realpath -- "$@")
((${#wheels[@]} > 0))
for wheel in "${wheels[@]}"; do
  [[ -f $wheel && $wheel =~ -cp3([0-9]+)-.*manylinux_2_28_(x86_64|aarch64)\.whl$ ]] || fail "not a wheel of make wheels"
  version=3.${BASH_REMATCH[1]} architecture=${BASH_REMATCH[2]}
  host_python=$work/python-$version-x86_64/bin/python
  echo "-- ${wheel##*/}: $(stat -c %s "$wheel") bytes"
  cd "$(mktemp -d -p "$scratch")"
  check_contents
  "check_$architecture"
done
