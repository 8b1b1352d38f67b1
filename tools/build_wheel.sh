#!/usr/bin/env bash
# Builds the sdist, and from that a manylinux wheel for the Python on PATH, into FOLDER.
set -euo pipefail
out=$(realpath -m "${1:?usage: build_wheel.sh FOLDER}")
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Any of these could tie the wheel to this processor, or leave kernels out.
unset CFLAGS CABAC_SIMD CABAC_KERNELS CABAC_CHECKED
python -m pip install --quiet --disable-pip-version-check auditwheel build patchelf

# The sdist holds no generated C, so making it need not translate any kernel.
CABAC_KERNELS='^$' python -m build --sdist --outdir "$work" . >"$work/sdist.log" 2>&1 ||
    { cat "$work/sdist.log"; exit 1; }
# Python's own link command may name a folder of this machine as a run-time path.
LDSHARED="${CC:-cc} -shared" python -m pip wheel --quiet --disable-pip-version-check --no-deps --no-cache-dir \
    --wheel-dir "$work" "$work"/*.tar.gz
auditwheel repair --strip --wheel-dir "$work/portable" "$work"/*.whl 2>"$work/repair.log" ||
    { cat "$work/repair.log"; exit 1; }
auditwheel show "$work"/portable/*.whl
mkdir -p "$out"
cp "$work"/*.tar.gz "$work"/portable/*.whl "$out"
