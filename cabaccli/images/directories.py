"""TIFF directories, which Exif is made of.

Libraries rebuild the whole block to change one tag, which breaks maker notes and drops thumbnails. Here
values stay raw bytes, and a change moves nothing.
"""

import io
import struct
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from cabaccli.images.metadata import pack_resolution

WIDTH, HEIGHT, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 256, 257, 274, 282, 283, 296
EXIF_DIRECTORY, GPS_DIRECTORY, INTEROP_DIRECTORY = 34665, 34853, 40965
BYTE, SHORT, LONG, RATIONAL, UNDEFINED = 1, 3, 4, 5, 7
HEADER_BYTES = 8
# Field type -> struct code of one value (TIFF 6.0 section 2, BigTIFF, and Exif 3.0's UTF-8).
_CODES = dict(enumerate(["B", "B", "H", "I", "2I", "b", "B", "h", "i", "2i", "f", "d", "I"], 1))
_CODES |= {16: "Q", 17: "q", 18: "Q", 129: "B"}
# Tags that trade places when a picture is transposed: size, resolution, and both again in Exif's directory.
_AXIS_PAIRS = ((WIDTH, HEIGHT), (X_RESOLUTION, Y_RESOLUTION), (40962, 40963), (41486, 41487))


class Entry(NamedTuple):
    type: int
    length: int
    value: bytes
    position: int = 0  # of the entry itself, in the file it was read from


Directory = dict[int, Entry]


class TiffStructure:
    """Reads the directories of a TIFF file or an Exif block. Raises ValueError on a bad header."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = file.seek(0, io.SEEK_END)
        self._budget = 2 * self._size  # entries may overlap, so a small file could swell without this
        header = self._read(0, HEADER_BYTES)
        if header[:2] not in (b"II", b"MM"):
            raise ValueError("no TIFF header")
        self.order = "<" if header[:2] == b"II" else ">"
        self._is_big = b"+" in header[2:4]
        self._offset = struct.Struct(self.order + ("Q" if self._is_big else "I"))
        (self.first,) = self._offset.unpack(self._read(self._offset.size, self._offset.size))

    def _read(self, position: int, size: int) -> bytes:
        if position < 0 or position + size > self._size or size > self._budget:
            raise ValueError("a tag points outside the file")
        self._budget -= size
        self._file.seek(position)
        return self._file.read(size)

    def directory(self, position: int) -> Directory:
        """The readable entries; cameras and editors leave broken ones often enough."""
        counter = struct.Struct(self.order + ("Q" if self._is_big else "H"))
        layout = struct.Struct(self.order + ("HHQ8s" if self._is_big else "HHI4s"))
        entries = {}
        with suppress(ValueError):
            (count,) = counter.unpack(self._read(position, counter.size))
            for index in range(count):
                start = position + counter.size + index * layout.size
                tag, kind, length, field = layout.unpack(self._read(start, layout.size))
                with suppress(KeyError, ValueError):
                    size = length * struct.calcsize("<" + _CODES[kind])
                    (pointer,) = self._offset.unpack(field)
                    value = field[:size] if size <= len(field) else self._read(pointer, size)
                    entries[tag] = Entry(kind, length, value, start)
        return entries

    def number(self, directory: Directory, tag: int, default: float = 0) -> float:
        entry = directory.get(tag)
        if entry is None or entry.length == 0:
            return default
        parts = struct.unpack_from(self.order + _CODES[entry.type], entry.value)
        if len(parts) == 1:
            return parts[0]
        return parts[0] / parts[1] if parts[1] else default

    def child(self, directory: Directory, tag: int) -> Directory:
        position = self.number(directory, tag)
        return self.directory(position) if isinstance(position, int) and position else {}

    def resolution(self, directory: Directory) -> bytes:
        unit = self.number(directory, RESOLUTION_UNIT, 2)
        if unit not in (1, 2, 3):
            return b""
        x, y = self.number(directory, X_RESOLUTION), self.number(directory, Y_RESOLUTION)
        return pack_resolution(x, y, int(unit) - 1)

    def as_exif(self, directory: Directory) -> bytes:
        """A block of its own for `directory` and those under it."""
        block = bytearray(HEADER_BYTES)

        def append(entries: Directory, children: tuple[int, ...]) -> int:
            entries = dict(entries)
            for tag in entries.keys() & children:
                below = (INTEROP_DIRECTORY,) if tag == EXIF_DIRECTORY else ()
                entries[tag] = entry_of(self.order, LONG, append(self.child(entries, tag), below))
            position = len(block)
            block.extend(pack_directory(self.order, entries, position))
            return position

        block[:HEADER_BYTES] = pack_header(self.order, append(directory, (EXIF_DIRECTORY, GPS_DIRECTORY)))
        return bytes(block)


def entry_of(order: str, kind: int, *numbers: int) -> Entry:
    value = struct.pack(f"{order}{len(numbers)}{_CODES[kind][-1]}", *numbers)
    return Entry(kind, len(value) // struct.calcsize("<" + _CODES[kind]), value)


def pack_header(order: str, first_directory: int) -> bytes:
    return (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, first_directory)


def pack_directory(order: str, entries: Directory, position: int) -> bytes:
    """A last directory and its long values, to be placed at the even offset `position`."""
    table, values = bytearray(struct.pack(order + "H", len(entries))), bytearray()
    values_position = position + 2 + 12 * len(entries) + 4
    for tag, entry in sorted(entries.items()):
        field = entry.value
        if len(field) > 4:
            field = struct.pack(order + "I", values_position + len(values))
            values += entry.value + bytes(len(entry.value) % 2)
        table += struct.pack(order + "HHI4s", tag, entry.type, entry.length, field)
    return bytes(table + bytes(4) + values)


def open_exif(exif: bytes) -> tuple[TiffStructure, Directory] | None:
    """The block and its first directory, unless it is no classic TIFF structure."""
    if len(exif) < HEADER_BYTES or exif[:4] not in (b"II*\0", b"MM\0*"):
        return None
    structure = TiffStructure(io.BytesIO(exif))
    return structure, structure.directory(structure.first)


def exif_resolution(exif: bytes) -> bytes:
    opened = open_exif(exif)
    return opened[0].resolution(opened[1]) if opened else b""


def exif_orientation(exif: bytes) -> float | None:
    opened = open_exif(exif)
    return opened[0].number(opened[1], ORIENTATION) if opened and ORIENTATION in opened[1] else None


def upright_exif(exif: bytes, transposed: bool) -> bytes:
    """`exif` as it must read once the pixels have been turned."""
    opened = open_exif(exif)
    if opened is None:
        return exif
    structure, first = opened
    patched = bytearray(exif)
    if structure.number(first, ORIENTATION) in range(2, 9):
        struct.pack_into(structure.order + "HIHH", patched, first[ORIENTATION].position + 2, SHORT, 1, 1, 0)
    for directory in (first, structure.child(first, EXIF_DIRECTORY)) if transposed else ():
        for pair in _AXIS_PAIRS:
            if all(tag in directory for tag in pair):
                one, other = (
                    slice(directory[tag].position + 2, directory[tag].position + 12) for tag in pair
                )
                patched[one], patched[other] = patched[other], patched[one]
    return bytes(patched)
