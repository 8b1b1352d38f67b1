"""Walks a JPEG's marker segments (T.81 Annex B) to learn its frame and scans."""

import re
import struct
from dataclasses import dataclass, replace

from cabaccli.codec.jpeg.syntax import standard

SOF_BASELINE, SOF_EXTENDED, SOF_PROGRESSIVE = 0xC0, 0xC1, 0xC2
DHT, SOI, EOI, SOS, DQT, DNL, DRI, COM = 0xC4, 0xD8, 0xD9, 0xDA, 0xDB, 0xDC, 0xDD, 0xFE
APP = range(0xE0, 0xF0)
OTHER_FRAMES = {
    0xC3: "lossless",
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xDE), "hierarchical"),
    **dict.fromkeys((0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF), "arithmetic-coded"),
    0xF7: "JPEG-LS",
}
MAX_MARKERS = 1 << 14
MAX_POINT_TRANSFORM = 13  # T.81 Table B.3

# Passes over stuffed zeros, fill bytes, restart markers and junk.
MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")


class NotModelledError(Exception):
    """Says why a JPEG, or the rest of one, has no coefficients to offer."""


@dataclass(frozen=True)
class FrameComponent:
    identifier: int
    sampling: tuple[int, int]
    quantization_table: int


@dataclass(frozen=True)
class FrameHeader:
    marker: int
    precision: int
    height: int
    width: int
    components: tuple[FrameComponent, ...]

    @property
    def mcu_size(self) -> tuple[int, int]:
        """Height and width in pixels."""
        across, down = zip(*(component.sampling for component in self.components), strict=True)
        return 8 * max(down), 8 * max(across)

    @property
    def mcus(self) -> tuple[int, int]:
        """Rows and columns."""
        height, width = self.mcu_size
        return -(-self.height // height), -(-self.width // width)


@dataclass(frozen=True)
class ScanHeader:
    """A scan's parameters, with the tables that are in force at it."""

    components: tuple[int, ...]
    # For each component, its DC and its AC table; empty where undefined.
    huffman: tuple[tuple[bytes, bytes], ...]
    first: int
    last: int
    refines: bool
    shift: int
    restart_interval: int


class MarkerReader:
    """Reads one image. After each scan header, the caller moves `position` past the scan's data."""

    def __init__(self, data: memoryview, start: int) -> None:
        self.position = start + 2
        self.frame: FrameHeader | None = None
        # Each component's steps in zig-zag order, fixed at its first scan.
        self.quantization: dict[int, tuple[int, ...]] = {}
        # The contents of the application and comment segments so far.
        self.metadata: list[range] = []
        self._data = data
        self._markers = 0
        self._huffman = dict(standard.HUFFMAN)
        self._quantization_tables: dict[int, tuple[int, ...]] = {}
        self._restart_interval = 0
        self._shifts: dict[tuple[int, int], int] = {}

    def next_scan(self) -> ScanHeader:
        try:
            while True:
                marker, body = self._next_segment()
                if marker == SOS:
                    return self._scan_header(bytes(body))
                self._note(marker, body)
        except (struct.error, IndexError):
            raise NotModelledError("a marker segment is too short") from None

    def _next_segment(self) -> tuple[int, memoryview]:
        self._markers += 1
        if self._markers > MAX_MARKERS:
            raise NotModelledError(f"it has more than {MAX_MARKERS} markers")
        found = MARKER.search(self._data, self.position)
        if not found or found[0][1] in (SOI, EOI):
            raise NotModelledError("it ends before any picture data")
        start = found.end() + 2
        self.position = found.end() + int.from_bytes(self._data[found.end() : start])
        if not start <= self.position <= len(self._data):
            raise NotModelledError("a marker segment is cut short")
        return found[0][1], self._data[start : self.position]

    def _note(self, marker: int, body: memoryview) -> None:
        if marker in APP or marker == COM:
            self.metadata.append(range(self.position - len(body), self.position))
        elif marker == DHT:
            self._define_huffman(body)
        elif marker == DQT:
            self._define_quantization(body)
        elif marker == DRI:
            (self._restart_interval,) = struct.unpack_from(">H", body)
        elif marker in (SOF_BASELINE, SOF_EXTENDED, SOF_PROGRESSIVE) or marker in OTHER_FRAMES:
            self._define_frame(marker, body)

    def _define_huffman(self, body: memoryview) -> None:
        while len(body) >= 17:
            end = 17 + sum(body[1:17])
            self._huffman[body[0]] = bytes(body[1:end])
            body = body[end:]

    def _define_quantization(self, body: memoryview) -> None:
        while len(body) >= 65:
            layout = struct.Struct(">64H" if body[0] >> 4 else "64B")
            self._quantization_tables[body[0] & 15] = layout.unpack_from(body, 1)
            body = body[1 + layout.size :]

    def _define_frame(self, marker: int, body: memoryview) -> None:
        if self.frame:
            raise NotModelledError("it has several frames")
        precision, height, width, count = struct.unpack_from(">BHHB", body)
        fields = [struct.unpack_from("3B", body, 6 + 3 * index) for index in range(count)]
        components = tuple(
            # A lone component is never interleaved, so its factors mean nothing.
            FrameComponent(identifier, divmod(factors, 16) if count > 1 else (1, 1), table)
            for identifier, factors, table in fields
        )
        self.frame = FrameHeader(marker, precision, height, width, components)
        if marker in OTHER_FRAMES:
            raise NotModelledError(f"it is {OTHER_FRAMES[marker]}")
        if not 1 <= count <= 4:
            raise NotModelledError(f"it has {count} components")
        if precision not in (8, 12):
            raise NotModelledError(f"it has {precision}-bit samples")
        if not all(1 <= factor <= 4 for component in components for factor in component.sampling):
            raise NotModelledError("its sampling factors are invalid")

    def _sized_frame(self) -> FrameHeader:
        if not self.frame:
            raise NotModelledError("it has no frame header")
        if not self.frame.height:
            found = MARKER.search(self._data, self.position)
            if found and found[0][1] == DNL:
                (height,) = struct.unpack_from(">H", self._data, found.end() + 2)
                self.frame = replace(self.frame, height=height)
        if not self.frame.height or not self.frame.width:
            raise NotModelledError("its width or height is zero")
        return self.frame

    def _scan_header(self, body: bytes) -> ScanHeader:
        frame = self._sized_frame()
        count = body[0]
        components = _components_named(body[1 : 1 + 2 * count : 2], frame)
        huffman = tuple(
            (self._huffman.get(tables >> 4, b""), self._huffman.get(0x10 | tables & 15, b""))
            for tables in body[2 : 2 + 2 * count : 2]
        )
        first, last, shifts = struct.unpack_from("3B", body, 1 + 2 * count)
        if frame.marker != SOF_PROGRESSIVE:
            first, last, shifts = 0, 63, 0
        elif not (first == last == 0 or (1 <= first <= last <= 63 and count == 1)):
            raise NotModelledError("a scan's band of frequencies is invalid")
        previous_shift, shift = divmod(shifts, 16)
        self._advance(components, range(first, last + 1), previous_shift, shift)
        for index in components:
            table = self._quantization_tables.get(frame.components[index].quantization_table, (1,) * 64)
            self.quantization.setdefault(index, table)
        return ScanHeader(components, huffman, first, last, previous_shift > 0, shift, self._restart_interval)

    def _advance(
        self, components: tuple[int, ...], selection: range, previous_shift: int, shift: int
    ) -> None:
        """A scan can be rewritten from the final coefficients only if no bit of them is coded twice."""
        coefficients = [(component, position) for component in components for position in selection]
        if (
            shift > MAX_POINT_TRANSFORM
            or previous_shift not in (0, shift + 1)
            or any(self._shifts.get(key) != (previous_shift or None) for key in coefficients)
        ):
            raise NotModelledError("its scans are out of order")
        self._shifts.update(dict.fromkeys(coefficients, shift))


def _components_named(identifiers: bytes, frame: FrameHeader) -> tuple[int, ...]:
    """Some encoders give every component one identifier, so each takes the first that is still free."""
    free: list[int | None] = [component.identifier for component in frame.components]
    chosen = []
    for identifier in identifiers:
        if identifier not in free:
            raise NotModelledError("a scan names a component that the frame lacks")
        chosen.append(free.index(identifier))
        free[chosen[-1]] = None
    if not chosen:
        raise NotModelledError("a scan has no components")
    return tuple(chosen)
