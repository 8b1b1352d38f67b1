"""DICOM files whose pixels are plain, or under RLE or lossless JPEG (PS3.5 and PS3.10)."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from cabaccli.exact import limits
from cabaccli.exact.finders.lossless_scans import START, lossless_rasters
from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type, swells
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.finders.views import Inflated, Spliced
from cabaccli.exact.kernels._rows import packbits_length
from cabaccli.exact.original import Original
from cabaccli.exact.piece import Extent
from cabaccli.exact.recipes import BytePlanes, PackBits, Raster

# After the preamble, or in an old file without one, at an element of the first groups.
SIGNATURE = rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0(?:UL|CS|UI|OB|.\0\0\0)"
PREAMBLE_BYTES = 132
META_GROUP, ITEM_GROUP = 0x0002, 0xFFFE
META_LENGTH, TRANSFER_SYNTAX, PHOTOMETRIC = 0x0002_0000, 0x0002_0010, 0x0028_0004
BIG_ENDIAN, DEFLATED, RLE = (b"1.2.840.10008.1.2" + ending for ending in (b".2", b".1.99", b".5"))
PAIRED_PIXELS = (b"YBR_FULL_422", b"YBR_PARTIAL_422")
ITEM, RLE_HEADER = b"\xfe\xff\0\xe0", struct.Struct("<16I")
SAMPLES, PLANAR, ROWS, COLUMNS = 0x0028_0002, 0x0028_0006, 0x0028_0010, 0x0028_0011
BITS_ALLOCATED, IS_SIGNED = 0x0028_0100, 0x0028_0103
PIXEL_DATA, FLOAT_PIXEL_DATA = 0x7FE0_0010, (0x7FE0_0008, 0x7FE0_0009)
ITEM_ENDS = (0xFFFE_E00D, 0xFFFE_E0DD)
UNDEFINED_LENGTH = 0xFFFF_FFFF
# The value representations whose length takes four bytes.
LONG_VALUES = frozenset(b"OB OD OF OL OV OW SQ SV UC UN UR UT UV".split())
SHORT_VALUES = frozenset(b"AE AS AT CS DA DS DT FD FL IS LO LT PN SH SL SS ST TM UI UL US".split())
MAX_ELEMENTS, MAX_FRAGMENTS = 1 << 21, 1 << 12  # the latter of one frame


def find(original: Original) -> Iterator[Proposal | Inflated]:
    fields = {SAMPLES: 1, PLANAR: 0, ROWS: 0, COLUMNS: 0, BITS_ALLOCATED: 0, IS_SIGNED: 0}
    texts, data_start = {TRANSFER_SYNTAX: b"", PHOTOMETRIC: b""}, 0
    for tag, start, length, order in _elements(original):
        if tag in fields and length == 2:
            (fields[tag],) = struct.unpack(order + "H", original.read(start, 2))
        elif tag == META_LENGTH:
            data_start = start + 4 + int.from_bytes(original.read(start, 4), "little")
        elif tag in texts:
            texts[tag] = _text(original, start, length)
            if texts[tag] == DEFLATED:
                yield Inflated(original, data_start, original.size)
                return
        elif tag == PIXEL_DATA or tag in FLOAT_PIXEL_DATA:
            frame = Raster(
                1, fields[ROWS], fields[COLUMNS], fields[SAMPLES], fields[BITS_ALLOCATED], order == ">"
            )
            if not min(*frame.shape, frame.bits):
                return
            canvas = Canvas(
                sample_type("f" if tag != PIXEL_DATA else "ui"[fields[IS_SIGNED] > 0], frame.bits)
            )
            if length == UNDEFINED_LENGTH:
                encoded = _run_length_frames if texts[TRANSFER_SYNTAX] == RLE else _jpeg_frames
                yield from encoded(original, _fragments(original, start), frame, canvas)
                return
            if texts[PHOTOMETRIC] in PAIRED_PIXELS and frame.width > 1:  # two lumas and their chroma
                frame = replace(frame, width=frame.width // 2, channels=4)
            elif fields[PLANAR]:
                frame = replace(frame, channels=1)
            frames = -(-8 * length // (frame.height * frame.width * frame.channels * frame.bits))
            yield from plain_rasters(
                start, min(start + length, original.size), replace(frame, slices=frames), canvas
            )
            return


def _text(original: Original, start: int, length: int) -> bytes:
    return original.read(start, min(length, 64)).rstrip(b"\0 ")


def _fragments(original: Original, position: int) -> Iterator[Extent]:
    """The first is the table of offsets."""
    while (head := original.read(position, 8)).startswith(ITEM) and len(head) == 8:
        start, position = position + 8, position + 8 + int.from_bytes(head[4:], "little")
        yield start, min(position, original.size)


def _jpeg_frames(
    original: Original, fragments: Iterator[Extent], frame: Raster, canvas: Canvas
) -> Iterator[Proposal]:
    def proposals(extents: list[Extent], number: int) -> Iterator[Proposal]:
        stream = Spliced(original, extents).opened()
        found = lossless_rasters(stream, 0, stream.size, frame, canvas, (number, 0, 0, 0))
        return (each.out_of(extents) for each in found)

    extents: list[Extent] = []
    number = 0
    for fragment in islice(fragments, 1, None):
        if extents and original.read(fragment[0], 2) == START:
            yield from proposals(extents, number)
            extents, number = [], number + 1
        if len(extents) < MAX_FRAGMENTS:
            extents.append(fragment)
    yield from proposals(extents, number)


def _run_length_frames(
    original: Original, fragments: Iterator[Extent], frame: Raster, canvas: Canvas
) -> Iterator[Proposal]:
    """Annex G: a segment for each byte of a pixel, the most significant first."""
    frame, planes = replace(frame, big_endian=True), frame.channels * frame.bits // 8
    if frame.bits % 8 or frame.size > limits.MAX_PIECE_BYTES:
        return
    recipes = (*[BytePlanes(planes)] * (planes > 1), PackBits(frame.width))
    plane = np.empty(frame.height * frame.width, np.uint8)
    for number, (start, stop) in enumerate(islice(fragments, 1, None)):
        count, *offsets = RLE_HEADER.unpack(original.read(start, RLE_HEADER.size))
        if count != planes or swells(frame.size, stop - start):
            return
        extents = []
        for first, after in pairwise([*offsets[:count], stop - start]):
            # A segment is padded to an even length.
            segment = original.read(start + first, min(after - first, stop - start - first, 2 * len(plane)))
            length = len(segment) and packbits_length(np.frombuffer(segment, np.uint8), plane)
            extents.append((start + first, start + first + length))
        yield Proposal(extents, frame, recipes, canvas, (number, 0, 0, 0))


def _elements(original: Original) -> Iterator[tuple[int, int, int, str]]:
    """The tag, offset, length and byte order of each value that is in no sequence."""
    position = PREAMBLE_BYTES if original.head[PREAMBLE_BYTES - 4 :].startswith(b"DICM") else 0
    data_order, depth = "<", 0
    for _ in range(MAX_ELEMENTS):
        head = original.read(position, 12)
        if not any(head):  # padding, which would read as empty elements
            return
        order = "<" if head[:2] == META_GROUP.to_bytes(2, "little") else data_order
        group, element, length = struct.unpack_from(order + "HHI", head)
        tag, position = group << 16 | element, position + 8
        # Writers mix explicit and implicit types, so each element is judged by its looks.
        if group != ITEM_GROUP and head[4:6] in LONG_VALUES | SHORT_VALUES:
            if head[4:6] in LONG_VALUES:
                (length,), position = struct.unpack_from(order + "I", head, 8), position + 4
            else:
                (length,) = struct.unpack_from(order + "H", head, 6)
        if length == UNDEFINED_LENGTH and (depth or tag != PIXEL_DATA):
            depth += 1
            continue
        if tag in ITEM_ENDS:
            depth -= 1
        elif tag == TRANSFER_SYNTAX and _text(original, position, length) == BIG_ENDIAN:
            data_order = ">"
        elif not depth:
            yield tag, position, length, order
        position += length
