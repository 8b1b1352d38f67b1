"""Builds the Cython kernels. Everything else is declared in pyproject.toml.

CABAC_KERNELS=regex   builds only the kernels whose path matches
CABAC_SIMD=name       builds only this instruction set, so the same must be set at run time
CABAC_CHECKED=1       turns the kernels' assertions and Cython's bounds checks on
CFLAGS                an -O level, -fno-wrapv or -gline-tables-only here replaces the default
"""

import gc
import os
import platform
import re
import runpy
import shutil
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

if sys.platform == "darwin":
    # A universal Python would ask for both processors at once, but the flags below suit only one.
    TARGET = os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")
    if TARGET.count("-arch") > 1:
        sys.exit("the kernels cannot be built as universal binaries; give one -arch in ARCHFLAGS")
else:
    TARGET = sysconfig.get_platform()  # a cross build sets this through _PYTHON_HOST_PLATFORM

SIMD = runpy.run_path("cabaccli/codec/simd/builds.py")
INSTRUCTION_SETS = {"portable": []}
if TARGET.strip().endswith(("x86_64", "amd64")):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mbmi", "-mbmi2", "-mlzcnt", "-mtune=znver2"]
    INSTRUCTION_SETS["avx512"] = INSTRUCTION_SETS["avx2"] + [
        f"-mavx512{part}" for part in ("f", "bw", "dq", "vl", "vnni")
    ]
elif TARGET.strip().endswith(("aarch64", "arm64")):
    INSTRUCTION_SETS["neon"] = []
only = os.environ.get("CABAC_SIMD")
if only and only not in INSTRUCTION_SETS:
    sys.exit(f"CABAC_SIMD is {only!r}; for this target, use one of: {', '.join(INSTRUCTION_SETS)}")
WANTED_SETS = [only] if only else list(INSTRUCTION_SETS)

# Memoryviews bring in more code than most kernels have of their own. This module holds it for all of them.
SHARED_MODULE = "cabaccli._cython"
# These run once a call, not in a loop, so they are not worth optimizing hard.
GLUE = {
    SHARED_MODULE,
    "cabaccli.codec.core._checks",
    "cabaccli.codec.engines.learned._engine",
    "cabaccli.codec.simd._cpu",
}
# These are all branches, so -O3 would double their compile time for little gain.
BRANCHY = {"cabaccli.codec.schemes.research._residual", "cabaccli.codec.schemes.research._neighbours"}

CHECKED = os.environ.get("CABAC_CHECKED") == "1"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,  # spares each module a function type of its own
}
# Checked builds have folders of their own, so that switching never mixes the two.
BUILD = Path("build", "checked") if CHECKED else Path("build")


def check_names() -> None:
    """A name that matches no kernel would silently change how the others are built."""
    sources = list(Path("cabaccli").rglob("*.pyx"))
    known = {SHARED_MODULE, *(".".join(source.with_suffix("").parts) for source in sources)}
    known |= {part for source in sources for part in (source.parent.name, source.stem)}
    if unknown := (GLUE | BRANCHY | SIMD["FOLDERS"] | SIMD["AVX512_KERNELS"]) - known:
        sys.exit(f"no kernel or folder of kernels is called {', '.join(sorted(unknown))}")


def compiler_flags(name: str) -> list[str]:
    # Without fused multiply-add, the encoders' floats agree between instruction sets.
    flags = [
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fno-trapping-math",
        "-UNDEBUG" if CHECKED else "-DNDEBUG",
    ]
    level = "-O1" if name in GLUE else "-O2" if name in BRANCHY else "-O3"
    for default, rival in ((level, "-O"), ("-fwrapv", "-fno-wrapv"), ("-g0", "-gline-tables-only")):
        if not any(flag.startswith(rival) for flag in os.environ.get("CFLAGS", "").split()):
            flags.append(default)
    return flags


def extension(name: str, sources: list[Path], flags: tuple[str, ...] = ()) -> Extension:
    paths = [source.as_posix() for source in sources]
    return Extension(name, paths, include_dirs=["."], extra_compile_args=[*compiler_flags(name), *flags])


def included(header: Path) -> list[Path]:
    """The header and the project's others that it includes."""
    names = re.findall(r'^#include "(.+)"', header.read_text(), re.MULTILINE)
    return [header, *(each for name in names for each in included(header.with_name(name)))]


def builds_of(translated: Extension) -> list[Extension]:
    *folders, stem = translated.name.split(".")
    if folders[-1] not in SIMD["FOLDERS"]:
        return [translated]
    headers = [
        header for path in translated.depends if path.endswith(".h") for header in included(Path(path))
    ]
    builds = []
    for name in dict.fromkeys(SIMD["build_for"](stem, wanted) for wanted in WANTED_SETS):
        flags = INSTRUCTION_SETS[name]
        # A copy each, or parallel builds would share one object file.
        copy = BUILD / name / f"{stem}.c"
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(translated.sources[0], copy)
        builds.append(
            extension(f"cabaccli.codec.simd.{name}.{stem}", [copy], (*flags, f"-DCABAC_{name.upper()}"))
        )
        builds[-1].depends = [header.as_posix() for header in headers]
    return builds


def all_builds() -> list[Extension]:
    check_names()
    wanted = re.compile(os.environ.get("CABAC_KERNELS", ""))
    sources = [
        source for source in sorted(Path("cabaccli").rglob("*.pyx")) if wanted.search(source.as_posix())
    ]
    if not sources:
        return []
    modules = [extension(".".join(source.with_suffix("").parts), [source]) for source in sources]
    gc.disable()  # Cython makes many objects and little garbage, so collecting takes a good part of its time
    translated = cythonize(
        [extension(SHARED_MODULE, []), *modules],
        build_dir=str(BUILD / "cython"),
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED_MODULE,
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # elsewhere, workers would rerun this file
    )
    return [build for module in translated for build in builds_of(module)]


class BuildKernels(build_ext):
    """Names each kernel that it compiles, also under --quiet."""

    def build_extension(self, ext: Extension) -> None:
        built = Path(self.get_ext_fullpath(ext.name))
        newest = max(Path(path).stat().st_mtime for path in [*ext.sources, *ext.depends])
        if self.force or not built.exists() or built.stat().st_mtime < newest:
            print(
                f"Compiling {ext.name} ({self.extensions.index(ext) + 1} of {len(self.extensions)})",
                flush=True,
            )
        super().build_extension(ext)


setup(
    ext_modules=all_builds(),
    cmdclass={"build_ext": BuildKernels},
    data_files=[
        *(
            (f"share/man/man{section}", sorted(page.as_posix() for page in Path("man").glob(f"*.{section}")))
            for section in (1, 5)
        ),
        ("share/mime/packages", ["share/mime/packages/cabac.xml"]),
        ("share/thumbnailers", ["share/thumbnailers/cabac.thumbnailer"]),
    ],
    options={"build": {"build_base": str(BUILD)}, "build_ext": {"parallel": os.cpu_count()}},
)
