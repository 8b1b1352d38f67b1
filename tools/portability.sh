#!/usr/bin/env bash
# Builds the kernels in several ways, and checks the golden files under every SIMD build of each.
#   portability.sh [BUILD...]    by default: gcc-O0 gcc-O3 clang-O0 clang-O3 aarch64-O3
# aarch64 needs Debian's qemu-user and gcc-aarch64-linux-gnu; `aarch64-root` only fetches its Python.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
folder=${PORTABILITY_FOLDER:-$checkout/build/portability}
root=$folder/aarch64-root
ARM_VERSION=3.11 # Debian 12's
ARM_WHEELS=(click construct imagecodecs isal numpy pillow pytest tifffile)
arm_python=(qemu-aarch64 -L "$root" -E "PYTHONPATH=$root/wheels" "$root/usr/bin/python$ARM_VERSION")

# apt gets a state of its own, so the system's packages and architectures stay as they are.
fetch_arm_root() {
    [ "$(cat "$root/.complete" 2>/dev/null)" != "${ARM_WHEELS[*]}" ] || return 0
    local state=$root/apt package
    mkdir -p "$state/lists/partial" "$state/archives/partial"
    touch "$state/status"
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o "APT::Sandbox::User=$(id -un)" -o "Dir::State=$state" -o "Dir::State::status=$state/status"
        -o "Dir::Cache=$state")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends \
        "python$ARM_VERSION" "libpython$ARM_VERSION-dev" libstdc++6
    for package in "$state"/archives/*.deb; do
        dpkg-deb --extract "$package" "$root"
    done
    python -m pip install --quiet --upgrade --target "$root/wheels" --only-binary :all: --python-version $ARM_VERSION \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 "${ARM_WHEELS[@]}"
    "${arm_python[@]}" -c 'import numpy, platform; print("NumPy", numpy.__version__, "on", platform.machine())'
    echo "${ARM_WHEELS[*]}" >"$root/.complete"
}

check() {
    local compiler=${1%-*} level=-${1##*-} tree=$folder/$1 python=(python)
    if [ "$compiler" = aarch64 ]; then
        fetch_arm_root
        python=("${arm_python[@]}")
        compiler=aarch64-linux-gnu-gcc
        level+=" -I$root/usr/include/python$ARM_VERSION -idirafter $root/usr/include"
        local -x _PYTHON_HOST_PLATFORM=linux-aarch64 SETUPTOOLS_EXT_SUFFIX=.so
    fi
    CC=$compiler LDSHARED="$compiler -shared" CFLAGS=$level "$checkout/tools/build_copy.sh" "$tree"
    # Run from the copy, so that it is the package that Python imports.
    (cd "$tree" && "${python[@]}" -m pytest -q --noconftest -p no:cacheprovider \
        "$checkout"/tests/{test_golden.py,codec/test_builds.py} -k "not reference")
}

unset CABAC_SIMD
[ $# -gt 0 ] || set -- gcc-O0 gcc-O3 clang-O0 clang-O3 aarch64-O3
for build; do
    echo "== $build"
    if [ "$build" = aarch64-root ]; then fetch_arm_root; else check "$build"; fi
done
