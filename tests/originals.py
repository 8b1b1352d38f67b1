"""Exact files of many small parts, for the tests of reading in place."""

import io
from contextlib import contextmanager
from functools import cache
from random import Random
from unittest.mock import patch

import numpy as np
from damage import small_segments
from exact_cases import scene, tiff_of
from jpeg_cases import photo, saved, segment, with_thumbnail

from cabaccli.codec.lossless.arrays import tiling
from cabaccli.container.chunks import ChunkReader
from cabaccli.exact import cutting, packing
from cabaccli.exact.finders import rasters
from cabaccli.files.packing import pack_file
from cabaccli.options import Options

PIECE_BYTES, STORED_BYTES = 100_000, 30_000


@contextmanager
def small_parts():
    with (
        patch.multiple(cutting, PIECE_BYTES=PIECE_BYTES, SPAN_BYTES=PIECE_BYTES * 3 // 2),
        patch.multiple(packing, PIECE_BYTES=PIECE_BYTES, INDEXED_STORED_BYTES=STORED_BYTES),
        patch.multiple(rasters, PIECE_BYTES=PIECE_BYTES),
        patch.multiple(tiling, SMALL_STACK_SAMPLES=1, TILE_SLICES=4, TILE_WIDTH=32),
        small_segments(1000),
    ):
        yield


@cache
def packed(data, indexed=True):
    out = io.BytesIO()
    with small_parts():
        pack_file(io.BytesIO(data), out.write, Options(effort=1, threads=1), {}, indexed=indexed)
    return out.getvalue()


@cache
def pages(count=48):
    return np.stack([scene(1, 4095, seed=seed)[..., 0] for seed in range(count)])


@cache
def stack_file():
    """Of three pieces."""
    return tiff_of(pages())


@cache
def mixture():
    """Pieces that shrink, between pieces that are stored."""
    noise = Random(0).randbytes
    return b"".join(noise(PIECE_BYTES) if kind == "n" else kind.encode() * PIECE_BYTES for kind in "annnnnb")


@cache
def camera_jpeg():
    """Its headers, with a thumbnail, end within the first 8 KiB."""
    data = saved(photo(512, 512), quality=98)
    return with_thumbnail(data[:2] + segment(0xFE, bytes(3000)) + data[2:], saved(photo(seed=1)))


def chunks_of(data):
    """Each chunk's type, its body, and its bytes in the file."""
    reader, found = ChunkReader(data), []
    while True:
        start = reader.read_bytes - reader.head_bytes
        found.append((reader.kind, bytes(reader.body()), data[start : reader.read_bytes]))
        if reader.read_bytes == len(data):
            return found
        reader.advance()


def assert_random_reads(file, data, count=25, seed=0):
    random = Random(seed)
    for _ in range(count):
        start, size = random.randrange(len(data) + 1), random.choice((1, 7, 300, 5000, len(data) // 9))
        assert file.seek(start) == start
        assert file.read(size) == data[start : start + size], (start, size)
    file.seek(0)
    assert file.read() == data


def counted(monkeypatch, owner, name):
    """Gains each call's arguments."""
    calls, work = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or work(*given))
    return calls
