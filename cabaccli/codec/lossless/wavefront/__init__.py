"""Codes photographs and other smooth samples without loss, many at once. See docs/format/wavefront.md.

A tile is [slice, y, x, channel] of 8- or 16-bit integers.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cabaccli.base.fields import Reader, varints
from cabaccli.codec.core.memory import scratch
from cabaccli.codec.engines.lanes.model import NETWORKS
from cabaccli.codec.engines.learned.model import check_end
from cabaccli.codec.lossless.wavefront.alphabet import Alphabet
from cabaccli.codec.lossless.wavefront.kernels import _wavefront
from cabaccli.codec.lossless.wavefront.model import MODEL, Model
from cabaccli.codec.lossless.wavefront.planes import Plane, reference_distances, slot_count
from cabaccli.codec.lossless.wavefront.predictor import Predictor, TapCounts, fit
from cabaccli.errors import damaged

MAX_HEIGHT, MAX_WIDTH = _wavefront.MAX_HEIGHT, _wavefront.MAX_WIDTH
MAX_PLANES = 4096
# A weight is worth its byte only if it serves many samples.
SMALL_TILE_SAMPLES, SMALL_TILE_TAPS = 8192, TapCounts(6, 5)


class Effort(NamedTuple):
    network: str
    taps: TapCounts
    fitted_share: int  # the fit sees one sample in this many


EFFORTS = {
    1: Effort("tiny", TapCounts(6, 5), 96),
    2: Effort("small", TapCounts(12, 9), 64),
    3: Effort("small", TapCounts(18, 12), 32),
    4: Effort("medium", TapCounts(12, 9), 32),
    5: Effort("medium", TapCounts(18, 12), 16),
    6: Effort("large", TapCounts(18, 12), 12),
    7: Effort("large", TapCounts(18, 12), 4),
    8: Effort("large", TapCounts(18, 12), 1),
    9: Effort("large", TapCounts(18, 12), 1),
}
LEAST_FITTED_SAMPLES = 1024

# Planes share a predictor if they are of one channel, and their references lie equally far back.
Key = tuple[int, ...]
Hook = Callable[["_wavefront.TileCoder"], None]


def _references_by_plane(slices: int, channels: int) -> Iterator[tuple[int, list[int], Key]]:
    for index in range(slices * channels):
        distances = reference_distances(index, channels)
        yield index, [index - distance for distance in distances], (index % channels, *distances)


def _planes(tile: np.ndarray, alphabets: list[Alphabet], decoding: bool) -> list[Plane]:
    tables = [alphabet.values if decoding else alphabet.ranks() for alphabet in alphabets]
    return [
        Plane(samples[..., channel], alphabet.low & 0xFFFF, tables[channel])
        for samples in tile
        for channel, alphabet in enumerate(alphabets)
    ]


def _code_planes(
    coder: "_wavefront.TileCoder",
    shape: tuple[int, ...],
    planes: list[Plane],
    alphabets: list[Alphabet],
    predictors: dict[Key, Predictor],
) -> None:
    slices, channels = shape[0], shape[3]
    slots = slot_count(slices, channels)
    ready = {
        key: (each.taps(), each.weights(), each.precision, each.followed) for key, each in predictors.items()
    }
    for index, references, key in _references_by_plane(slices, channels):
        alphabet = alphabets[index % channels]
        used = [plane % slots for plane in (index, *references)]
        coder.code_plane(planes[index], used, *ready[key], alphabet.largest, alphabet.start)


def _coder(model: Model, shape: tuple[int, ...], payload: bytes | None) -> "_wavefront.TileCoder":
    slices, height, width, channels = shape
    slots, planes = slot_count(slices, channels), slices * channels
    size = _wavefront.workspace_bytes(height, width, slots, planes * height * width if payload is None else 0)
    return _wavefront.TileCoder(model, scratch("wavefront", size), height, width, slots, planes, payload)


def encode(tile: np.ndarray, effort: Effort, model: int = MODEL, hook: Hook | None = None) -> bytes:
    """Training's `hook` gets the coder before it starts."""
    slices, height, width, channels = tile.shape
    alphabets = [Alphabet.of(tile[..., channel]) for channel in range(channels)]
    planes = _planes(tile, alphabets, decoding=False)
    groups: dict[Key, list[list[Plane]]] = {}
    for index, references, key in _references_by_plane(slices, channels):
        groups.setdefault(key, []).append([planes[plane] for plane in (index, *references)])
    predictors = {}
    for key, members in groups.items():
        samples = len(members) * height * width
        counts = effort.taps if samples >= SMALL_TILE_SAMPLES else SMALL_TILE_TAPS
        predictors[key] = fit(
            members, counts, max(samples // effort.fitted_share, min(samples, LEAST_FITTED_SAMPLES))
        )
    network = NETWORKS.index(effort.network)
    coder = _coder(Model.load(model, network), tile.shape, None)
    if hook:
        hook(coder)
    _code_planes(coder, tile.shape, planes, alphabets, predictors)
    parts = [each.to_bytes() for each in alphabets] + [each.to_bytes() for each in predictors.values()]
    return b"".join([varints([model, network]), *parts, coder.payload()])


def decode(reader: Reader, tile: np.ndarray) -> None:
    slices, height, width, channels = tile.shape
    if height > MAX_HEIGHT or width > MAX_WIDTH or slices * channels > MAX_PLANES:
        raise damaged("a tile is too large")
    model = Model.load(reader.varint(), reader.varint())
    alphabets = [Alphabet.read(reader, tile.itemsize) for _ in range(channels)]
    predictors = {}
    for _, references, key in _references_by_plane(slices, channels):
        if key not in predictors:
            predictors[key] = Predictor.read(reader, len(references))
    payload = reader.rest()
    if len(payload) < _wavefront.STATE_BYTES:
        raise damaged("a segment is cut short")
    coder = _coder(model, tile.shape, payload + bytes(_wavefront.PADDING))
    _code_planes(coder, tile.shape, _planes(tile, alphabets, decoding=True), alphabets, predictors)
    check_end(coder)
