"""The kernels' imports keep to the layers. import-linter reads only Python, and so sees none of them."""

import re
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
IMPORT = re.compile(r"^ *(?:from +([\w.]+) +c?import +(\([^)]*\)|[^#\n]*)|c?import +([^#\n]*))", re.MULTILINE)
# For each package, its parts from the lowest up. Those that share a layer do not import each other.
LAYERS = {
    "cabaccli": ["errors options picture base system", "codec", "exact images bench"],
    "cabaccli.codec": ["core simd", "engines", "schemes", "hevc jpeg lossless lossy"],
    "cabaccli.codec.hevc": ["syntax", "samples", "model"],
    "cabaccli.codec.engines": ["learned mcoder", "grid lanes"],
    "cabaccli.codec.lossy": ["band band_layout", "postfilter", "adaptive dct8"],
}


def imported(module, text):
    """Dotted names, which may go on past a module to something in it."""
    for origin, names, plain in IMPORT.findall(text):
        if dots := len(origin) - len(origin.lstrip(".")):
            origin = ".".join(filter(None, [*module.split(".")[:-dots], origin[dots:]]))
        for name in re.findall(r"([\w.]+|\*)(?: +as +\w+)?", names or plain):
            yield f"{origin}.{name}" if origin else name


def crossings(sources):
    """For each import inside cabaccli: the smallest package that holds both ends, and the two parts of it."""
    for module, text in sources.items():
        for target in imported(module, text):
            ours, theirs = module.split("."), target.split(".")
            for depth, (own, other) in enumerate(zip(ours, theirs, strict=False)):
                if own != other:
                    if depth:
                        yield ".".join(ours[:depth]), own, other
                    break


def faults(kernels, python):
    found = set()
    for package, own, other in crossings(kernels):
        heights = {part: at for at, layer in enumerate(LAYERS.get(package, [])) for part in layer.split()}
        if heights and heights.get(other, len(heights)) >= heights.get(own, -1):
            found.add(f"{package}: {own} may not import {other}")
    # A cycle can be half in Python, where neither check would see all of it.
    graph = defaultdict(set)
    for package, own, other in [*crossings(kernels), *crossings(python)]:
        graph[f"{package}.{own}"].add(f"{package}.{other}")
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        found.add(f"a cycle of {', '.join(sorted(set(error.args[1])))}")
    return found


def sources_of(*patterns):
    sources = defaultdict(str)
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        sources[".".join(path.relative_to(ROOT).with_suffix("").parts)] += path.read_text("utf-8")
    return sources


def test_the_kernels_keep_to_the_layers():
    kernels = sources_of("cabaccli/**/*.pyx", "cabaccli/**/*.pxd")
    assert ("cabaccli.codec", "lossy", "engines") in crossings(kernels)
    assert not faults(kernels, sources_of("cabaccli/codec/**/*.py", "cabaccli/bench/**/*.py"))


@pytest.mark.parametrize(
    "line",
    [
        "from cabaccli.codec.jpeg.walk cimport Walk",
        "from cabaccli.codec cimport (\n    core,\n    jpeg,\n)",
        "cimport cython, cabaccli.codec.jpeg.walk as walk",
        "def f():\n    import cabaccli.codec.jpeg",
        "from ..jpeg import pack",
    ],
)
def test_an_upward_import_is_found(line):
    assert faults({"cabaccli.codec.core._kernel": line}, {}) == {"cabaccli.codec: core may not import jpeg"}


def test_a_cycle_through_python_is_found():
    kernels = {"cabaccli.exact.a._kernel": "from cabaccli.exact.b.planes cimport Plane"}
    assert not faults(kernels, {})
    python = {"cabaccli.exact.b.output": "from cabaccli.exact.a import load"}
    assert faults(kernels, python) == {"a cycle of cabaccli.exact.a, cabaccli.exact.b"}
