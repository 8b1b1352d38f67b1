"""An item's outline: all of it but the data of its slices. Tapes hold those."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cabaccli.base.fields import Reader, blob
from cabaccli.codec.hevc.syntax.bits import NotModelledError, escaped, expect, unescaped
from cabaccli.codec.hevc.syntax.ctbs import lay_out
from cabaccli.codec.hevc.syntax.slice_headers import SLICE_TYPES, Headers, unit_type
from cabaccli.errors import CabacError

MAX_PIXELS = 1 << 26
MAX_UNITS = 1024  # level 6.2 allows 600 slice segments
CABAC_ZERO_WORD = b"\0\0\3"
# In an HEVCDecoderConfigurationRecord (ISO/IEC 14496-15).
LENGTH_SIZE_AT = 21


class Tape(NamedTuple):
    """`Tape` of coder.pxd."""

    elements: np.ndarray
    levels: np.ndarray


class _Unit(NamedTuple):
    length: int
    is_segment: bool
    kept: bytes  # a slice segment's header, unescaped, or any other unit whole


class Outline:
    def __init__(self, configuration: bytes, stored: bytes, max_pixels: int) -> None:
        self.stored = stored
        self._length_size, headers = _read_configuration(configuration)
        self._units = list(_stored_units(stored, self._length_size))
        for unit in self._units:
            if unit.is_segment:
                expect(headers.add_segment(unit.kept) == len(unit.kept), "a slice's header is too long")
            else:
                headers.add_other(unit.kept)
        expect(headers.segments, "it has no slice")
        self.sequence, self.picture = sequence, picture = headers.sequence, headers.picture
        self.width, self.height, self.pixels = (
            sequence.width,
            sequence.height,
            sequence.width * sequence.height,
        )
        expect(self.pixels <= max_pixels, "it has too many pixels")
        self.size = sum(self._length_size + unit.length for unit in self._units)
        self.components = 3 if sequence.chroma_format else 1
        self.chroma_shifts = int(sequence.chroma_format < 3), int(sequence.chroma_format < 2)
        self.bit_depths = sequence.luma_depth, sequence.chroma_depth, sequence.chroma_depth
        self.scaling = (
            sequence.scaling if picture.scaling is None or sequence.scaling is None else picture.scaling
        )
        self._headers = headers

    def ctbs(self) -> np.ndarray:
        return lay_out(self._headers)

    def plane_shapes(self) -> list[tuple[int, int]]:
        chroma = self.height >> self.chroma_shifts[1], self.width >> self.chroma_shifts[0]
        return [(self.height, self.width), chroma, chroma][: self.components]

    def new_tape(self) -> Tape:
        """With room for any picture. Only the part that is used takes memory."""
        samples = sum(height * width for height, width in self.plane_shapes())
        return Tape(np.empty(2 * self.pixels, np.int16), np.empty(samples, np.int16))

    def filled(self, slice_data: list[bytes]) -> bytes:
        """The item, given each segment's data."""
        parts, remaining = [], iter(slice_data)
        for length, is_segment, kept in self._units:
            unit = escaped(kept + next(remaining)) if is_segment else kept
            words, rest = divmod(length - len(unit), len(CABAC_ZERO_WORD))
            expect(words >= 0 and not rest, "a slice is not of its stated length")
            parts += [length.to_bytes(self._length_size), unit, CABAC_ZERO_WORD * words]
        return b"".join(parts)


def split_item(configuration: bytes, data: bytes) -> tuple[bytes, bytes]:
    """Its stored outline, and the data of all its slice segments."""
    length_size, headers = _read_configuration(configuration)
    stored: list[bytes] = []
    slice_data, at = [], 0
    while at < len(data):
        prefix = data[at : at + length_size]
        at += length_size + int.from_bytes(prefix)
        expect(at <= len(data) and len(stored) < MAX_UNITS, "its units do not fit")
        unit = data[at - int.from_bytes(prefix) : at]
        if unit_type(unit) in SLICE_TYPES:
            payload = unescaped(unit)
            header_length = headers.add_segment(payload)
            stored.append(prefix + blob(payload[:header_length]))
            slice_data.append(payload[header_length:].rstrip(b"\0"))
        else:
            headers.add_other(unit)
            stored.append(prefix + blob(b"") + unit)
    return b"".join(stored), b"".join(slice_data)


def _stored_units(stored: bytes, length_size: int) -> Iterator[_Unit]:
    reader = Reader(stored)
    try:
        for _ in range(MAX_UNITS):
            if reader.position < len(stored):
                length, header = int.from_bytes(reader.take(length_size)), reader.blob()
                yield _Unit(length, bool(header), header or reader.take(length))
            else:
                return
        reader.end()
    except CabacError as error:
        raise NotModelledError("its outline is malformed") from error


def _read_configuration(configuration: bytes) -> tuple[int, Headers]:
    """The bytes of a unit's length, and the parameter sets."""
    reader, headers = Reader(configuration), Headers()
    try:
        length_size = 1 + reader.take(LENGTH_SIZE_AT + 1)[-1] % 4
        for _ in range(reader.byte()):
            for _ in range(int.from_bytes(reader.take(3)[1:])):
                headers.add_other(reader.take(int.from_bytes(reader.take(2))))
    except CabacError as error:
        raise NotModelledError("its configuration is cut short") from error
    return length_size, headers
