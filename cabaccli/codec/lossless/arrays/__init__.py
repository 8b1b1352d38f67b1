"""Lossless coding of any array, as docs/format/tiles.md specifies it.

Samples are [slice, y, x, channel] of bool, integers or floats, in native byte order. Views may be strided.
"""

from itertools import islice

import numpy as np

from cabaccli.base import limits
from cabaccli.base.fields import Reader, blob, varints
from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.lossless.arrays import graphics, tiles, tiling
from cabaccli.codec.lossless.arrays.numbers import bits_of
from cabaccli.errors import damaged
from cabaccli.options import MAX_EFFORT

FORMAT_VERSION = 2
# A thread's planes and symbols take about this many bytes for each sample of its tile.
WORKING_BYTES, WIDE_WORKING_BYTES = 20, 80


def _integers(samples: np.ndarray) -> np.ndarray:
    return samples.view(np.uint8) if samples.dtype == bool else samples


def _within_budget(workers: Workers, samples: np.ndarray, parts: list[np.ndarray]) -> Workers:
    each = max(part.size for part in parts) * (
        WIDE_WORKING_BYTES if tiles.is_wide(samples) else WORKING_BYTES
    )
    return workers.holding(each, samples.nbytes)


def encode_tiles(
    samples: np.ndarray, tree: tiling.Cut | tiling.Leaf, effort: int, workers: Workers
) -> Streams:
    jobs = list(tiling.leaves(tree, samples))
    limits.check_parts(len(jobs))
    workers = _within_budget(workers, samples, [tile for tile, _ in jobs])
    segments = workers.gather(lambda job: tiles.encode(job[0], effort, job[1].graphic), jobs)
    return Streams(tiling.tree_to_bytes(tree), [], segments, FORMAT_VERSION)


def encode_streams(samples: np.ndarray, effort: int, workers: Workers, all_graphic: bool = False) -> Streams:
    """`all_graphic` gives every tile to the pixel coder, if that takes such samples."""
    samples = _integers(samples)
    may_be_graphic = not tiles.is_wide(samples) and samples.shape[3] <= graphics.MAX_CHANNELS
    trees = [tiling.plan(samples, all_graphic=all_graphic and may_be_graphic, threads=workers.threads)]
    # The pixel coder is far slower, and sometimes smaller on continuous tone too.
    if effort == MAX_EFFORT and may_be_graphic:
        trees += [tree for tree in [tiling.plan(samples, all_graphic=True)] if tree != trees[0]]
    shares = [workers.within(index / len(trees), (index + 1) / len(trees)) for index in range(len(trees))]
    return min(
        (encode_tiles(samples, tree, effort, share) for tree, share in zip(trees, shares, strict=True)),
        key=Streams.size,
    )


def segments_with_tiles(streams: Streams, samples: np.ndarray) -> list[tuple[bytes, np.ndarray]]:
    reader = Reader(streams.parameters)
    parts = list(islice(tiling.read_tiles(reader, _integers(samples)), len(streams.segments) + 1))
    if len(parts) != len(streams.segments) or streams.codebooks:
        raise damaged("its segments do not match its tiles")
    reader.end()
    return list(zip(streams.segments, parts, strict=True))


def decode_streams(streams: Streams, out: np.ndarray, workers: Workers) -> None:
    jobs = segments_with_tiles(streams, out)
    workers = _within_budget(workers, out, [tile for _, tile in jobs])
    workers.run(workers.guarded(lambda job: tiles.decode(Reader(job[0]), job[1]), lambda job: job[1:]), jobs)


def decodes_to(streams: Streams, samples: np.ndarray, workers: Workers) -> bool:
    """Compares bits, a tile at a time, so that no second copy of the samples is held."""

    def matches(job: tuple[bytes, np.ndarray]) -> bool:
        segment, tile = job
        restored = np.empty(tile.shape, tile.dtype)
        tiles.decode(Reader(segment), restored)
        return np.array_equal(bits_of(restored), bits_of(tile))

    jobs = segments_with_tiles(streams, samples)
    return all(_within_budget(workers, samples, [tile for _, tile in jobs]).gather(matches, jobs))


def encode(samples: np.ndarray, effort: int, workers: Workers, all_graphic: bool = False) -> bytes:
    """The streams joined, for a container of the caller's."""
    if not samples.size:
        return b""
    streams = encode_streams(samples, effort, workers, all_graphic)
    directory = varints([len(streams.segments), *map(len, streams.segments)])
    return b"".join([blob(streams.parameters), directory, *streams.segments])


def decode(data: bytes, out: np.ndarray, workers: Workers) -> None:
    reader = Reader(bytes(data))
    if out.size:
        parameters, count = reader.blob(), reader.varint()
        limits.check_parts(count)
        decode_streams(
            Streams(parameters, [], [reader.take(size) for size in reader.varints(count)]), out, workers
        )
    reader.end()
