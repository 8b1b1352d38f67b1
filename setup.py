"""Builds the Cython kernels. Everything else is declared in pyproject.toml.

CABAC_KERNELS=regex   builds only the kernels whose path matches
CABAC_SIMD=name       builds only this instruction set, so the same must be set at run time
CABAC_CHECKED=1       turns Cython's bounds checks on
CFLAGS                an -O level, -fno-wrapv or -gline-tables-only here replaces the default
"""

import os
import platform
import re
import shutil
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

if sys.platform == "darwin":
    # A universal Python would ask for both processors at once, but the flags below suit only one.
    TARGET = os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")
    if TARGET.count("-arch") > 1:
        sys.exit("the kernels cannot be built as universal binaries; give one -arch in ARCHFLAGS")
else:
    TARGET = sysconfig.get_platform()  # a cross build sets this through _PYTHON_HOST_PLATFORM

# These kernels are compiled once per instruction set; cabaccli/codec/simd picks one at run time.
SIMD_FOLDERS = {"learned", "adaptive"}
INSTRUCTION_SETS = {"portable": []}
if TARGET.strip().endswith(("x86_64", "amd64")):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mtune=znver2"]
    INSTRUCTION_SETS["avx512"] = INSTRUCTION_SETS["avx2"] + [
        f"-mavx512{part}" for part in ("f", "bw", "dq", "vl", "vnni")
    ]
if only := os.environ.get("CABAC_SIMD"):
    if only not in INSTRUCTION_SETS:
        sys.exit(f"CABAC_SIMD is {only!r}; for this target, use one of: {', '.join(INSTRUCTION_SETS)}")
    INSTRUCTION_SETS = {only: INSTRUCTION_SETS[only]}

# Without fused multiply-add, the encoders' floats agree between instruction sets.
FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
for default, rival in (("-O3", "-O"), ("-fwrapv", "-fno-wrapv"), ("-g0", "-gline-tables-only")):
    if not any(flag.startswith(rival) for flag in os.environ.get("CFLAGS", "").split()):
        FLAGS.append(default)

CHECKED = os.environ.get("CABAC_CHECKED") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}


def kernel(name: str, source: Path, flags: list[str]) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        include_dirs=["."],
        depends=[header.as_posix() for header in Path("cabaccli").rglob("*.h") if flags],
        extra_compile_args=FLAGS + flags,
    )


def builds_of(source: Path) -> list[Extension]:
    (translated,) = cythonize(
        [kernel(".".join(source.with_suffix("").parts), source, [])],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
    )
    if source.parent.name not in SIMD_FOLDERS:
        return [translated]
    builds = []
    for name, flags in INSTRUCTION_SETS.items():
        # A copy each, or parallel builds would share one object file.
        copy = Path("build", name, source.stem + ".c")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(translated.sources[0], copy)
        module = f"cabaccli.codec.simd.{name}.{source.stem}"
        builds.append(kernel(module, copy, [*flags, f"-DCABAC_{name.upper()}"]))
    return builds


wanted = re.compile(os.environ.get("CABAC_KERNELS", ""))
sources = [source for source in sorted(Path("cabaccli").rglob("*.pyx")) if wanted.search(source.as_posix())]
setup(
    ext_modules=[build for source in sources for build in builds_of(source)],
    data_files=[
        (f"share/man/man{section}", sorted(page.as_posix() for page in Path("man").glob(f"*.{section}")))
        for section in (1, 5)
    ],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
