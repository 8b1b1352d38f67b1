#!/usr/bin/env bash
# Copies the package to FOLDER and builds it there under the caller's CC, CFLAGS and CABAC_SIMD.
# A later call compiles only what has changed.
set -euo pipefail
source=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:?usage: build_copy.sh FOLDER}"
cd "$1"

if [ ! -e .settings ] && [ -n "$(ls -A)" ]; then
    echo "$1 holds other files; give a new folder" >&2
    exit 2
fi
settings="${CC-} ${CFLAGS-} $(cksum <"$source/setup.py")"
[ "$(cat .settings 2>/dev/null)" = "$settings" ] || rm -rf build/{,checked/}{lib,temp}.*
echo "$settings" >.settings

rm -rf cabaccli
tar -C "$source" --exclude='*.so' --exclude=__pycache__ -cf - \
    cabaccli setup.py pyproject.toml README.md LICENSE | tar -xf -
python setup.py build_ext --inplace >build.log 2>&1 || { tail -n 40 build.log >&2; exit 1; }
