"""DICOM files whose pixels are not compressed (PS3.5 section 7, and PS3.10)."""

import struct
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

# After the preamble, or in an old file without one, at an element of the first groups.
SIGNATURE = rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0(?:UL|CS|UI|OB|.\0\0\0)"
PREAMBLE_BYTES = 132
META_GROUP, ITEM_GROUP = 0x0002, 0xFFFE
TRANSFER_SYNTAX, BIG_ENDIAN = 0x0002_0010, b"1.2.840.10008.1.2.2"
SAMPLES, PLANAR, ROWS, COLUMNS = 0x0028_0002, 0x0028_0006, 0x0028_0010, 0x0028_0011
BITS_ALLOCATED, IS_SIGNED = 0x0028_0100, 0x0028_0103
PIXEL_DATA, FLOAT_PIXEL_DATA = 0x7FE0_0010, (0x7FE0_0008, 0x7FE0_0009)
ITEM_ENDS = (0xFFFE_E00D, 0xFFFE_E0DD)
UNDEFINED_LENGTH = 0xFFFF_FFFF
# The value representations whose length takes four bytes.
LONG_VALUES = frozenset(b"OB OD OF OL OV OW SQ SV UC UN UR UT UV".split())
SHORT_VALUES = frozenset(b"AE AS AT CS DA DS DT FD FL IS LO LT PN SH SL SS ST TM UI UL US".split())
MAX_ELEMENTS = 1 << 21


def find(original: Original) -> Iterator[Proposal]:
    fields = {SAMPLES: 1, PLANAR: 0, ROWS: 0, COLUMNS: 0, BITS_ALLOCATED: 0, IS_SIGNED: 0}
    for tag, start, length, order in _elements(original):
        if tag in fields and length == 2:
            (fields[tag],) = struct.unpack(order + "H", original.read(start, 2))
        elif tag == PIXEL_DATA or tag in FLOAT_PIXEL_DATA:
            bits, channels = fields[BITS_ALLOCATED], 1 if fields[PLANAR] else fields[SAMPLES]
            if not (frame_bits := fields[ROWS] * fields[COLUMNS] * channels * bits):
                return
            frames = -(-8 * length // frame_bits)
            raster = Raster(frames, fields[ROWS], fields[COLUMNS], channels, bits, order == ">")
            kind = "f" if tag != PIXEL_DATA else "i" if fields[IS_SIGNED] else "u"
            stop = min(start + length, original.size)
            yield from plain_rasters(start, stop, raster, Canvas(sample_type(kind, bits)))
            return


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
        if length == UNDEFINED_LENGTH:
            depth += 1
            continue
        if tag in ITEM_ENDS:
            depth -= 1
        elif tag == TRANSFER_SYNTAX and original.read(position, min(length, 64)).rstrip(b"\0 ") == BIG_ENDIAN:
            data_order = ">"
        elif not depth:
            yield tag, position, length, order
        position += length
