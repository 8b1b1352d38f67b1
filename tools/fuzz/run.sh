#!/usr/bin/env bash
# Fuzzes the parsers and decoders under AddressSanitizer and UBSan, as docs/robustness.md describes.
#   run.sh            fuzzes
#   run.sh FILE...    replays findings
set -euo pipefail
tools=$(cd "$(dirname "$0")/.." && pwd)
export FUZZ_FOLDER=${FUZZ_FOLDER:-$(dirname "$tools")/build/fuzz}

# libFuzzer looks for a custom mutator as it loads, so the one in atheris must be loaded with it.
atheris=$(python -c 'import atheris; print(atheris.path())')
runtime=$atheris/asan_with_fuzzer.so:$(echo "$atheris"/atheris/custom_mutator.*.so)

# No trace-cmp: what the kernels compare comes from an arithmetic decoder, so it would only cost time.
flags=("-O${FUZZ_LEVEL:-1}" -gline-tables-only -fno-omit-frame-pointer -fno-wrapv
    "-fsanitize=address,undefined" -fno-sanitize-recover=all "-fsanitize-coverage=inline-8bit-counters,pc-table"
    {-fsanitize,-fsanitize-coverage}"-ignorelist=$tools/fuzz/ignored.txt")
CC=clang LDSHARED="clang -shared" CFLAGS=$(printf '%q ' "${flags[@]}") CABAC_KERNELS="/codec/|/exact/" CABAC_CHECKED=1 \
    "$tools/build_copy.sh" "$FUZZ_FOLDER/tree"

# Python's own allocator would hide the ends of small objects from the sanitizer.
# -P keeps the working folder's own cabaccli, which has no sanitizers, off the path.
exec env LD_PRELOAD="$runtime" PYTHONMALLOC=malloc OPENBLAS_NUM_THREADS=1 \
    ASAN_OPTIONS=detect_leaks=0:malloc_context_size=5:quarantine_size_mb=64 UBSAN_OPTIONS=print_stacktrace=1 \
    PYTHONPATH="$FUZZ_FOLDER/tree:$tools" python -P -m fuzz "$@"
