"""The schemes that a sweep tries: built in, with parameters, or loaded from the user's own file."""

import runpy
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cabaccli.bench._rescan import decode_rescanning
from cabaccli.bench.samples import Sample
from cabaccli.codec.schemes import CodedSymbols, Scheme, scheme_named
from cabaccli.codec.zigzag import ZIGZAG
from cabaccli.errors import OptionError

RESCANNING = "ecb, rescanning"


@dataclass(frozen=True)
class Entrant:
    """`encode` gives something with a `codebook`, `bits` and `bins`, for `decode` to turn into symbols."""

    name: str
    encode: Callable[[Sample], Any]
    decode: Callable[[Any], np.ndarray]
    needs_image: bool = False
    file: Path | None = None


def entrant_named(spec: str) -> Entrant:
    """From `name`, `name:parameter=value,...` or `file.py:Class`."""
    file, _, class_name = spec.rpartition(":")
    if file.endswith(".py"):
        return _of_scheme(class_name, _load(Path(file), class_name), Path(file))
    if spec.endswith(".py"):
        raise OptionError(f"{spec} names no class; write {spec}:MyScheme")
    if spec == "learned":
        return _learned()
    name, _, parameters = spec.partition(":")
    try:
        pairs = (pair.split("=") for pair in parameters.split(",") if pair)
        values = {key.strip(): int(value) for key, value in pairs}
    except ValueError:
        raise OptionError(f"cannot read {spec!r}; write ueg:cutoff=8,order=1 or file.py:MyScheme") from None
    return _of_scheme(spec, scheme_named(name, **values))


def rescanning_ecb() -> Entrant:
    return Entrant(RESCANNING, entrant_named("ecb").encode, decode_rescanning)


def _of_scheme(name: str, scheme: Scheme, file: Path | None = None) -> Entrant:
    def encode(sample: Sample) -> CodedSymbols:
        return scheme.encode(sample.values)

    return Entrant(name, encode, scheme.decode, file=file)


def _load(file: Path, class_name: str) -> Scheme:
    if not file.is_file():
        raise OptionError(f"there is no file {file}; check the name")
    try:
        found = runpy.run_path(str(file)).get(class_name)
        if isinstance(found, type) and issubclass(found, Scheme):
            return found()
    except (Exception, SystemExit) as error:
        raise OptionError(describe_fault(error, file)) from error
    raise OptionError(f"{file} has no scheme {class_name!r}; define it as a subclass of cabaccli.TreeScheme")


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
    from cabaccli.codec.grid import MODEL, GridPlane, decode_grid, encode_grid

    scan_positions = np.argsort(ZIGZAG)

    def encode(sample: Sample) -> _CodedGrid:
        assert sample.step is not None
        steps = np.full(len(ZIGZAG), max(1, round(16 * sample.step)), np.int32)  # in 1/16 of a sample
        payload = encode_grid([GridPlane(sample.levels.take(scan_positions, axis=2), steps)])
        return _CodedGrid(payload, 8 * len(payload), sample.levels.shape, steps)

    def decode(coded: _CodedGrid) -> np.ndarray:
        levels = np.zeros(coded.shape, np.int32)
        decode_grid(coded.payload, [GridPlane(levels, coded.steps)], MODEL)
        return levels.take(ZIGZAG, axis=2).ravel()

    return Entrant("learned", encode, decode, needs_image=True)
