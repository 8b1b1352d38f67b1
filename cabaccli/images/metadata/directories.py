"""TIFF directories, which Exif is made of too. Values stay raw bytes."""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from cabaccli.images.core.metadata_keys import pack_resolution

WIDTH, HEIGHT, ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 256, 257, 274, 282, 283, 296
THUMBNAIL_OFFSET, THUMBNAIL_LENGTH = 513, 514
EXIF_DIRECTORY, GPS_DIRECTORY, INTEROP_DIRECTORY, GLOBAL_PARAMETERS = 34665, 34853, 40965, 400
BYTE, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_LONG, DOUBLE, IFD = 1, 3, 4, 5, 7, 9, 12, 13
LONG8, SIGNED_LONG8, IFD8 = 16, 17, 18
HEADER_BYTES, ENTRY_BYTES = 8, 12
# Field type -> struct code of one value (TIFF 6.0 section 2, BigTIFF, and Exif 3.0's UTF-8).
_CODES = dict(enumerate(["B", "B", "H", "I", "2I", "b", "B", "h", "i", "2i", "f", "d", "I"], 1))
_CODES |= {LONG8: "Q", SIGNED_LONG8: "q", IFD8: "Q", 129: "B"}
TYPE_BYTES = {kind: struct.calcsize("<" + code) for kind, code in _CODES.items()}
DIRECTORY_TAGS = (EXIF_DIRECTORY, GPS_DIRECTORY, INTEROP_DIRECTORY, GLOBAL_PARAMETERS)


class Entry(NamedTuple):
    type: int
    length: int
    value: bytes
    # In the file that it was read from: of the entry itself, and of a value too long to be in there.
    position: int = 0
    value_position: int = 0


Directory = dict[int, Entry]


class Table(NamedTuple):
    """A directory as it is stored: with repeated tags, and None for each entry that cannot be read."""

    entries: list[tuple[int, Entry | None]]
    end: int
    next: int

    def directory(self) -> Directory:
        """The first readable entry of each tag; cameras and editors leave broken ones often enough."""
        return {tag: entry for tag, entry in reversed(self.entries) if entry}


class TiffStructure:
    """Reads the directories of a TIFF file or an Exif block. Raises ValueError on a bad header."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)
        self._budget = 4 * self.size  # entries may overlap, so a small file could swell without this
        header = self._read(0, HEADER_BYTES)
        if header[:2] not in (b"II", b"MM"):
            raise ValueError("no TIFF header")
        self.order = "<" if header[:2] == b"II" else ">"
        is_big = b"+" in header[2:4]
        self.offset = struct.Struct(self.order + ("Q" if is_big else "I"))
        self.counter = struct.Struct(self.order + ("Q" if is_big else "H"))
        self.entry = struct.Struct(self.order + ("HHQ8s" if is_big else "HHI4s"))
        (self.first,) = self.offset.unpack(self._read(self.offset.size, self.offset.size))

    def _read(self, position: int, size: int) -> bytes:
        if position < 0 or position + size > self.size or size > self._budget:
            raise ValueError("a tag points outside the file")
        self._budget -= size
        self._file.seek(position)
        return self._file.read(size)

    def table(self, position: int, with_values: bool = True, most_entries: int = 1 << 16) -> Table:
        """Without values, only those inside the entries are read. A longer table is taken for none."""
        counter, layout = self.counter, self.entry
        entries, following = [], 0
        with suppress(ValueError):
            (count,) = counter.unpack(self._read(position, counter.size))
            position += counter.size
            for _ in range(count if count <= most_entries else 0):
                tag, kind, length, field = layout.unpack(self._read(position, layout.size))
                entries.append((tag, self._entry(kind, length, field, position, with_values)))
                position += layout.size
            (following,) = self.offset.unpack(self._read(position, self.offset.size))
        return Table(entries, position + self.offset.size, following)

    def link(self, position: int) -> tuple[int, int]:
        """Where a directory points to the next one, and to where; that is 0 if it cannot be read."""
        with suppress(ValueError):
            (count,) = self.counter.unpack(self._read(position, self.counter.size))
            # If the table is cut short, tifffile takes the file's last bytes for the link.
            link = min(position + self.counter.size + count * self.entry.size, self.size - self.offset.size)
            return link, self.offset.unpack(self._read(link, self.offset.size))[0]
        return 0, 0

    def short_entry(self, tag: int, number: int) -> bytes:
        return self.entry.pack(tag, SHORT, 1, entry_of(self.order, SHORT, number).value)

    def _entry(self, kind: int, length: int, field: bytes, position: int, with_value: bool) -> Entry | None:
        with suppress(KeyError, ValueError):
            size = length * TYPE_BYTES[kind]
            if size <= len(field):
                return Entry(kind, length, field[:size], position)
            (pointer,) = self.offset.unpack(field)
            if pointer + size <= self.size:
                return Entry(
                    kind, length, self._read(pointer, size) if with_value else b"", position, pointer
                )
        return None

    def directory(self, position: int) -> Directory:
        return self.table(position).directory()

    def number(self, directory: Directory, tag: int, default: float = 0) -> float:
        return next(numbers_of(self.order, directory[tag], default), default) if tag in directory else default

    def child(self, directory: Directory, tag: int) -> Directory:
        position = self.number(directory, tag)
        return self.directory(position) if isinstance(position, int) and position else {}

    def resolution(self, directory: Directory) -> bytes:
        unit = self.number(directory, RESOLUTION_UNIT, 2)
        if unit not in (1, 2, 3):
            return b""
        x, y = self.number(directory, X_RESOLUTION), self.number(directory, Y_RESOLUTION)
        return pack_resolution(x, y, int(unit) - 1)


def numbers_of(order: str, entry: Entry, default: float = 0) -> Iterator[float]:
    """`default` stands for a fraction over zero."""
    for parts in struct.iter_unpack(order + _CODES[entry.type], entry.value):
        yield parts[0] if len(parts) == 1 else parts[0] / parts[1] if parts[1] else default


def points_to_directory(tag: int, entry: Entry) -> bool:
    is_offset = entry.type in (IFD, IFD8) or (tag in DIRECTORY_TAGS and entry.type in (SHORT, LONG, LONG8))
    return is_offset and entry.length == 1


def entry_of(order: str, kind: int, *numbers: float) -> Entry:
    value = struct.pack(f"{order}{len(numbers)}{_CODES[kind][-1]}", *numbers)
    return Entry(kind, len(value) // TYPE_BYTES[kind], value)


def as_classic(order: str, entry: Entry) -> Entry | None:
    """`entry` in a type that classic TIFF has; None if none holds its numbers exactly."""
    if entry.type not in (LONG8, SIGNED_LONG8, IFD8):
        return entry
    numbers = list(numbers_of(order, entry))
    with suppress(struct.error):
        return entry_of(order, SIGNED_LONG if entry.type == SIGNED_LONG8 else LONG, *numbers)
    return entry_of(order, DOUBLE, *numbers) if all(float(each) == each for each in numbers) else None


def pack_header(order: str, first_directory: int) -> bytes:
    return (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, first_directory)


def pack_directory(order: str, entries: Directory, position: int) -> bytes:
    """A last directory and its long values, to be placed at the even offset `position`."""
    table, values = bytearray(struct.pack(order + "H", len(entries))), bytearray()
    for tag, entry in sorted(entries.items()):
        field = entry.value
        if len(field) > 4:
            field = struct.pack(order + "I", position + _table_bytes(entries) + len(values))
            values += entry.value + bytes(len(entry.value) % 2)
        table += struct.pack(order + "HHI4s", tag, entry.type, entry.length, field)
    return bytes(table + bytes(4) + values)


def packed_position(entries: Directory, tag: int, position: int) -> int:
    """Where `pack_directory` puts the long value of `tag`."""
    sizes = (len(entry.value) for other, entry in entries.items() if other < tag)
    return position + _table_bytes(entries) + sum(size + size % 2 for size in sizes if size > 4)


def _table_bytes(entries: Directory) -> int:
    return 2 + ENTRY_BYTES * len(entries) + 4
