"""The boxes and items of a HEIF file (ISO/IEC 14496-12 and 23008-12), which AVIF and HEIC both are."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_VISUAL_SAMPLE_ENTRY_BYTES = 78


class Box(NamedTuple):
    kind: bytes
    start: int  # of its content
    end: int


@dataclass
class Item:
    kind: bytes = b""
    is_hidden: bool = False
    content_type: bytes = b""
    extents: list[tuple[int, int]] = field(default_factory=list)  # start and length, in the file
    properties: list[tuple[bytes, bytes]] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)

    @property
    def size(self) -> tuple[int, int]:
        """The width and height that it states, or zeros."""
        stated = self.property(b"ispe")
        return int.from_bytes(stated[4:8]), int.from_bytes(stated[8:12])

    def property(self, kind: bytes, prefix: bytes = b"") -> bytes:
        found = (value for name, value in self.properties if name == kind and value.startswith(prefix))
        return next(found, b"")


class Track(NamedTuple):
    handler: bytes
    description: Item  # its first sample entry, whose boxes are like an item's properties


class _Fields:
    """Reads a box's big-endian fields in turn."""

    def __init__(self, data: bytes, box: Box) -> None:
        self._data, self.position, self._end = data, box.start, box.end

    def take(self, size: int) -> bytes:
        self.position += size
        if self.position > self._end:
            raise ValueError("a box is too short")
        return self._data[self.position - size : self.position]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size))

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)


class Heif:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.boxes = list(self._children(Box(b"", 0, len(data))))
        self.items: dict[int, Item] = {}
        self.primary = 0
        self._primary_position = slice(0, 0)
        self.groups: list[tuple[bytes, list[int]]] = []
        meta = next((box for box in self.boxes if box.kind == b"meta"), Box(b"", 0, 0))
        self.meta_boxes = list(self._children(meta, skip=4))
        readers = {
            b"pitm": self._read_primary,
            b"iinf": self._read_kinds,
            b"iloc": self._read_locations,
            b"iref": self._read_references,
            b"iprp": self._read_properties,
            b"grpl": self._read_groups,
        }
        for box in self.meta_boxes:
            if box.kind in readers:
                readers[box.kind](box)
        movies = (box for box in self.boxes if box.kind == b"moov")
        self.tracks = [self._track(box) for movie in movies for box in self._find(movie, b"trak")]

    def content(self, item: Item) -> bytes:
        if sum(length for _, length in item.extents) > len(self.data):
            raise ValueError("an item is larger than the file")
        return b"".join(self.data[start : start + length] for start, length in item.extents)

    def with_primary(self, number: int) -> bytes:
        """The file with another primary item, which is the one that libraries decode."""
        if number == self.primary:
            return self.data
        place = self._primary_position
        return self.data[: place.start] + number.to_bytes(place.stop - place.start) + self.data[place.stop :]

    def _children(self, parent: Box, skip: int = 0) -> Iterator[Box]:
        """As far as what follows is made of boxes."""
        position = parent.start + skip
        while position + 8 <= parent.end:
            size, kind = (
                int.from_bytes(self.data[position : position + 4]),
                self.data[position + 4 : position + 8],
            )
            start = position + (16 if size == 1 else 8)
            size = (
                int.from_bytes(self.data[position + 8 : start])
                if size == 1
                else size or parent.end - position
            )
            if not start <= position + size <= parent.end or not kind.strip(b"\0"):
                return
            position += size
            yield Box(kind, start, position)

    def _find(self, parent: Box, kind: bytes, *below: bytes) -> Iterator[Box]:
        for box in self._children(parent):
            if box.kind == kind:
                yield from self._find(box, *below) if below else [box]

    def _as_properties(self, parent: Box, skip: int = 0) -> list[tuple[bytes, bytes]]:
        return [(box.kind, self.data[box.start : box.end]) for box in self._children(parent, skip)]

    def _item(self, number: int) -> Item:
        return self.items.setdefault(number, Item())

    def _read_primary(self, box: Box) -> None:
        fields = _Fields(self.data, box)
        version, _ = fields.version_and_flags()
        self.primary = fields.number(4 if version else 2)
        self._primary_position = slice(box.start + 4, fields.position)

    def _read_kinds(self, box: Box) -> None:
        for entry in self._children(box, skip=8 if _Fields(self.data, box).number(1) else 6):
            fields = _Fields(self.data, entry)
            version, flags = fields.version_and_flags()
            item = self._item(fields.number(4 if version > 2 else 2))
            fields.take(2)  # protection
            item.kind, item.is_hidden = fields.take(4) if version > 1 else b"mime", bool(flags & 1)
            _, item.content_type, *_ = (self.data[fields.position : entry.end] + b"\0").split(b"\0")

    def _read_locations(self, box: Box) -> None:
        fields = _Fields(self.data, box)
        version, _ = fields.version_and_flags()
        offset_bytes, length_bytes = divmod(fields.number(1), 16)
        base_bytes, index_bytes = divmod(fields.number(1), 16)
        number_bytes = 4 if version == 2 else 2
        inline = next((other for other in self.meta_boxes if other.kind == b"idat"), Box(b"", 0, 0))
        for _ in range(fields.number(number_bytes)):
            item = self._item(fields.number(number_bytes))
            source = inline if version and fields.number(2) & 15 == 1 else Box(b"", 0, len(self.data))
            fields.take(2)  # data reference
            base, count = source.start + fields.number(base_bytes), fields.number(2)
            for _ in range(count if offset_bytes or length_bytes else min(count, 1)):
                fields.take(index_bytes if version else 0)
                start = base + fields.number(offset_bytes)
                item.extents.append((start, fields.number(length_bytes) or max(source.end - start, 0)))

    def _read_references(self, box: Box) -> None:
        number_bytes = 4 if _Fields(self.data, box).number(1) else 2
        for reference in self._children(box, skip=4):
            fields = _Fields(self.data, reference)
            targets = self._item(fields.number(number_bytes)).references.setdefault(reference.kind, [])
            targets += [fields.number(number_bytes) for _ in range(fields.number(2))]

    def _read_properties(self, box: Box) -> None:
        properties = [each for table in self._find(box, b"ipco") for each in self._as_properties(table)]
        for associations in self._find(box, b"ipma"):
            fields = _Fields(self.data, associations)
            version, flags = fields.version_and_flags()
            for _ in range(fields.number(4)):
                item = self._item(fields.number(4 if version else 2))
                for _ in range(fields.number(1)):
                    index = fields.number(2) & 0x7FFF if flags & 1 else fields.number(1) & 0x7F
                    item.properties += properties[index - 1 : index] if index else []

    def _read_groups(self, box: Box) -> None:
        for group in self._children(box):
            fields = _Fields(self.data, group)
            fields.take(8)  # version, flags and its own number
            self.groups.append((group.kind, [fields.number(4) for _ in range(fields.number(4))]))

    def _track(self, track: Box) -> Track:
        handlers = [self.data[box.start + 8 : box.start + 12] for box in self._find(track, b"mdia", b"hdlr")]
        entries = [
            Item(entry.kind, properties=self._as_properties(entry, _VISUAL_SAMPLE_ENTRY_BYTES))
            for table in self._find(track, b"mdia", b"minf", b"stbl", b"stsd")
            for entry in self._children(table, skip=8)
        ]
        return Track(handlers[0] if handlers else b"", entries[0] if entries else Item())
