"""The schemes that a sweep tries: built in, with parameters, or loaded from the user's own file."""

import ast
import inspect
import re
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import invalidate_caches
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cabaccli.bench.plan import BENCH_SCHEMES
from cabaccli.bench.study._rescan import decode_rescanning
from cabaccli.bench.study.samples import Sample
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.schemes import TABLE_SCHEMES, CodedSymbols, Scheme, scheme_named
from cabaccli.codec.schemes.research.residual import ResidualScheme
from cabaccli.errors import OptionError

RESCANNING = "ecb, rescanning"
OWN_SCHEME = re.compile(r"(?P<file>.*?\.py):(?P<scheme>.*)", re.DOTALL)


@dataclass(frozen=True)
class Entrant:
    """`encode` gives something with a `codebook`, `bits` and `bins`, for `decode` to turn into symbols."""

    name: str
    encode: Callable[[Sample], Any]
    decode: Callable[[Any], np.ndarray]
    needs_image: bool = False
    file: Path | None = None
    scheme: Scheme | None = None  # if it is on the M-coder


def entrant_named(spec: str) -> Entrant:
    """From `name` or `file.py:Class`, either followed by `:parameter=value,...`."""
    if own := OWN_SCHEME.fullmatch(spec):
        file = Path(own["file"])
        class_name, _, parameters = own["scheme"].partition(":")
        return _of_scheme(own["scheme"], _load(file, class_name, _parse(parameters, spec)), file)
    if spec.endswith(".py"):
        raise OptionError(f"{spec} names no class", f"write {spec}:MyScheme")
    name, _, parameters = spec.partition(":")
    if name not in BENCH_SCHEMES:
        raise OptionError(
            f"unknown scheme {name!r}", f"choose one of {', '.join(BENCH_SCHEMES)}, or file.py:Class"
        )
    if name in TABLE_SCHEMES:
        return _of_scheme(spec, scheme_named(name, **_parse(parameters, spec)))
    if parameters:
        raise OptionError(f"{name} takes no parameters", "write only its name")
    return _learned() if name == "learned" else _of_scheme(name, ResidualScheme(name))


def rescanning_ecb() -> Entrant:
    return Entrant(RESCANNING, entrant_named("ecb").encode, decode_rescanning)


def _parse(parameters: str, spec: str) -> dict[str, Any]:
    """A value is a Python literal, such as 3, 0.5 or True, or else text."""
    values: dict[str, Any] = {}
    for pair in filter(None, parameters.split(",")):
        key, _, text = map(str.strip, pair.partition("="))
        if not key.isidentifier() or not text or key in values:
            raise OptionError(
                f"cannot read {spec!r}",
                "give each parameter once, as in ueg:cutoff=8,order=1 or file.py:MyScheme:cap=3",
            )
        try:
            values[key] = int(text) if text.isdecimal() else ast.literal_eval(text)
        except (ValueError, SyntaxError, TypeError):
            values[key] = text
    return values


def _of_scheme(name: str, scheme: Scheme, file: Path | None = None) -> Entrant:
    def encode(sample: Sample) -> CodedSymbols:
        return scheme.encode(sample.levels)

    def decode(coded: CodedSymbols) -> np.ndarray:
        return scheme.decode(coded).ravel()

    return Entrant(name, encode, decode, isinstance(scheme, ResidualScheme), file, scheme)


def _load(file: Path, class_name: str, parameters: dict[str, Any]) -> Scheme:
    if not file.is_file():
        raise OptionError(f"there is no file {file}", "check the name")
    with _blaming(file), _importing_from(file.resolve().parent):
        found = runpy.run_path(str(file)).get(class_name)
    if not isinstance(found, type) or not issubclass(found, Scheme):
        raise OptionError(
            f"{file} has no scheme {class_name!r}",
            "define it as a subclass of cabaccli.TreeScheme or cabaccli.NeighbourScheme",
        )
    signature = inspect.signature(found)
    try:
        signature.bind(**parameters)
    except TypeError as error:
        taken = " and ".join(signature.parameters) or "no parameters"
        raise OptionError(f"{class_name}: {error}", f"its __init__ takes {taken}") from None
    with _blaming(file):
        return found(**parameters)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """First, as for any script. Afterwards last, for imports in methods, so that it hides nothing of ours."""
    sys.path.insert(0, str(folder))
    invalidate_caches()
    earlier = set(sys.modules)
    try:
        yield
    finally:
        # Another scheme's folder may have its own modules of these names.
        for name in set(sys.modules) - earlier:
            package = name.partition(".")[0]
            if package not in earlier and PathFinder.find_spec(package, [str(folder)]):
                del sys.modules[name]
        sys.path.remove(str(folder))
        sys.path.append(str(folder))


@contextmanager
def _blaming(file: Path) -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        raise OptionError(f"{file}: {error}") from error
    except (Exception, SystemExit) as error:
        raise OptionError(describe_fault(error, file)) from error


def describe_fault(error: BaseException, file: Path) -> str:
    """An exception in the user's code, with the last line of it that ran."""
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)
    ]
    place = f"{file}, line {lines[-1]}" if lines else file
    return f"{place} raised {type(error).__name__}: {error}; mend the scheme"


class _CodedGrid(NamedTuple):
    payload: bytes
    bits: int
    shape: tuple[int, ...]
    steps: np.ndarray
    codebook: bytes = b""
    bins: None = None


def _learned() -> Entrant:
    from cabaccli.codec.engines.grid import MODEL, GridPlane, decode_grid, encode_grid

    scan_positions = np.argsort(ZIGZAG)

    def encode(sample: Sample) -> _CodedGrid:
        table = sample.written.table if sample.written else np.full(len(ZIGZAG), sample.step)
        assert table is not None
        steps = np.rint(16 * table).clip(1).astype(np.int32)  # in 1/16 of a sample
        payload = encode_grid([GridPlane(sample.levels.take(scan_positions, axis=2), steps)])
        return _CodedGrid(payload, 8 * len(payload), sample.levels.shape, steps)

    def decode(coded: _CodedGrid) -> np.ndarray:
        levels = np.zeros(coded.shape, np.int32)
        decode_grid(coded.payload, [GridPlane(levels, coded.steps)], MODEL)
        return levels.take(ZIGZAG, axis=2).ravel()

    return Entrant("learned", encode, decode, needs_image=True)
