"""PNG and APNG: the image, its frames, and compressed metadata."""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, islice
from typing import NamedTuple

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.streams import (
    MAX_FALSE_STREAMS,
    MIN_STREAM_BYTES,
    deflated_bytes,
    deflated_raster,
)
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import PngFilter, Raster
from cabaccli.exact.recipes.raster import ADAM7, PROGRESSIVE

SIGNATURE = rb"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR"
CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
SEQUENCE_BYTES = 4  # before the data of an APNG frame
INDEXED, MAX_PALETTE_BYTES = 3, 3 * 256
# What stands before a chunk's stream: a keyword and a method, and perhaps a language and a translation.
KEYWORD = re.compile(rb"[^\0]*\0\0")
LABELS = {b"iCCP": KEYWORD, b"zTXt": KEYWORD, b"iTXt": re.compile(rb"[^\0]*\0\x01\0[^\0]*\0[^\0]*\0")}
MAX_CHUNKS = 1 << 20


class Chunk(NamedTuple):
    kind: bytes
    start: int
    stop: int


def find(original: Original) -> Iterator[Proposal]:
    width, height, bits, colour, _, _, interlaced = struct.unpack_from(">IIBBBBB", original.head, 16)
    frames: Counter[tuple[int, int]] = Counter()
    if colour not in CHANNELS or not bits:
        return
    palette, false_streams = b"", 0
    for kind, group in groupby(islice(_chunks(original), MAX_CHUNKS), lambda chunk: chunk.kind):
        chunks = list(group)
        if kind == b"fcTL":
            width, height = struct.unpack(">II", original.read(chunks[-1].start + SEQUENCE_BYTES, 8))
        elif kind == b"PLTE" and colour == INDEXED and bits > 1:
            palette = original.read(chunks[0].start, min(chunks[0].stop - chunks[0].start, MAX_PALETTE_BYTES))
        elif kind in LABELS:
            for chunk in chunks:
                if chunk.stop - chunk.start > MIN_STREAM_BYTES and false_streams < MAX_FALSE_STREAMS:
                    labels = LABELS[kind].match(original.read(chunk.start, MIN_STREAM_BYTES))
                    if not labels:
                        continue
                    found = list(deflated_bytes(original, chunk.start + labels.end(), chunk.stop))
                    false_streams += not found
                    yield from found
        elif kind in (b"IDAT", b"fdAT"):
            skipped = SEQUENCE_BYTES * (kind == b"fdAT")
            extents = [
                (each.start + skipped, each.stop) for each in chunks if each.stop > each.start + skipped
            ]
            raster = Raster(
                1, height, width, CHANNELS[colour], bits, True, 0, ADAM7 if interlaced else PROGRESSIVE
            )
            canvas = Canvas(sample_type("u", bits), (height, width), palette)
            corner = (frames[height, width], 0, 0, 0)
            frames[height, width] += 1
            yield from deflated_raster(original, Proposal(extents, raster, (PngFilter(),), canvas, corner))


def _chunks(original: Original) -> Iterator[Chunk]:
    position = 8
    while position + 8 < original.size:
        length, kind = struct.unpack(">I4s", original.read(position, 8))
        if kind == b"IEND" or not kind.isalpha():
            return
        yield Chunk(kind, position + 8, min(position + 8 + length, original.size))
        position += 12 + length
