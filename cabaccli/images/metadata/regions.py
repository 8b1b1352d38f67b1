"""The places in a picture that its metadata marks, such as faces. They refer to the pixels as stored."""

import re
import struct
from collections.abc import Callable
from typing import NamedTuple

from cabaccli.images.metadata.directories import ENTRY_BYTES, EXIF_DIRECTORY, SHORT, numbers_of
from cabaccli.images.metadata.exif import open_exif

_SUBJECT_AREA, _SUBJECT_LOCATION = 37396, 41492
_MWG = b"http://www.metadataworkinggroup.com/schemas/regions/"
_MICROSOFT = b"http://ns.microsoft.com/photo/1.2/t/Region#"
_NUMBER = rb"[-+]?(?:\d{1,20}(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d\d?)?"
_OPENING = rb"""\s*+(?:=\s*+["']|>)\s*+"""  # of a value, in an attribute or an element
_FIELD = re.compile(rb"([<\s][\w.-]++:([xywh])%s)(%s)" % (_OPENING, _NUMBER))
_NOT_NORMALIZED = re.compile(rb":unit%s(?!normalized)\w" % _OPENING)
# The descriptions of the files that went into this one.
_PANTRY = re.compile(rb"(<xmpMM:Pantry\b.*?(?:</xmpMM:Pantry>|\Z))", re.DOTALL)
_NOT_TURNED = {
    "IPTC image regions": rb":RegionBoundary\b",
    "ACDSee regions": rb"acdsee-rs:RegionList\b",
    "subject area": rb"exif:Subject(?:Area|Location)\b",
    "Camera Raw crop": rb"crs:HasCrop%sTrue" % _OPENING,
}


class Turn(NamedTuple):
    """Whether to transpose, and then the step through rows and through columns."""

    transposes: bool
    row_step: int
    column_step: int

    def pair(self, across: float, down: float) -> tuple[float, float]:
        return (down, across) if self.transposes else (across, down)

    def point(self, x: float, y: float, right: float = 1, bottom: float = 1) -> tuple[float, float]:
        (x, y), (right, bottom) = self.pair(x, y), self.pair(right, bottom)
        return x if self.column_step > 0 else right - x, y if self.row_step > 0 else bottom - y


def turned_regions(
    metadata: dict[str, bytes], turn: Turn, width: int, height: int
) -> tuple[dict[str, bytes], list[str]]:
    """For a picture stored at this size. Also names the regions that stay as they were."""
    metadata = dict(metadata)
    left: list[str] = []
    if "exif" in metadata:
        metadata["exif"] = _turned_subject(metadata["exif"], turn, width, height, left)
    if "xmp" in metadata:
        parts = _PANTRY.split(metadata["xmp"])
        mwg, microsoft = (_prefix_of(namespace, metadata["xmp"]) for namespace in (_MWG, _MICROSOFT))
        for index in range(0, len(parts), 2):
            left += [name for name, sign in _NOT_TURNED.items() if re.search(sign, parts[index])]
            if mwg:
                parts[index] = _turned_areas(parts[index], mwg, turn, width - height, left)
            if microsoft:
                parts[index] = _turned_rectangles(parts[index], microsoft, turn)
        metadata["xmp"] = b"".join(parts)
    return metadata, left


def _turned_subject(exif: bytes, turn: Turn, width: int, height: int, left: list[str]) -> bytes:
    """Each tag has a centre in pixels, and then nothing, a diameter, or a width and a height."""
    if not (opened := open_exif(exif)):
        return exif
    structure, patched = opened[0], bytearray(exif)
    for tag, entry in structure.child(opened[1], EXIF_DIRECTORY).items():
        if tag not in (_SUBJECT_AREA, _SUBJECT_LOCATION) or entry.length < 2:
            continue
        x, y, *extent = numbers_of(structure.order, entry)
        if entry.type != SHORT or x > width or y > height or max(width, height) > 0xFFFF:
            left.append("subject area")
            continue
        numbers = *turn.point(x, y, width, height), *(turn.pair(*extent) if len(extent) == 2 else extent)
        position = entry.value_position or entry.position + ENTRY_BYTES - 4
        struct.pack_into(f"{structure.order}{len(numbers)}H", patched, position, *numbers)
    return bytes(patched)


def _prefix_of(namespace: bytes, packet: bytes) -> bytes:
    found = re.search(rb"xmlns:([\w.-]++)%s%s" % (_OPENING, re.escape(namespace)), packet)
    return re.escape(found[1]) if found else b""


def _element(prefix: bytes, name: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"<(%s:%s)(?=[\s/>])(?:[^<>]*/>|.*?(?:</\1\s*>|\Z))" % (prefix, name), re.DOTALL)


def _fields_in(element: bytes) -> dict[bytes, float]:
    return {name: float(number) for _, name, number in _FIELD.findall(element)}


def _turned_areas(packet: bytes, prefix: bytes, turn: Turn, wideness: int, left: list[str]) -> bytes:
    """The Metadata Working Group's: a centre, and perhaps a size, as shares of the picture's."""
    dimensions, areas = _element(prefix, b"AppliedToDimensions"), _element(prefix, b"Area")
    stated = _fields_in(found[0]) if (found := dimensions.search(packet)) else {}
    # Some programs mark the picture as it is shown, which only its shape gives away.
    is_of_other_shape = (stated.get(b"w", 0) - stated.get(b"h", 0)) * wideness < 0
    if is_of_other_shape or any(_NOT_NORMALIZED.search(area[0]) for area in areas.finditer(packet)):
        left.append("XMP regions")
        return packet

    def turned(element: re.Match[bytes]) -> bytes:
        fields = _fields_in(element[0])
        moves: dict[tuple[bytes, bytes], Callable[[float, float], tuple[float, float]]]
        moves = {(b"x", b"y"): turn.point, (b"w", b"h"): turn.pair}
        for (across, down), move in moves.items():
            if across in fields and down in fields:
                fields[across], fields[down] = move(fields[across], fields[down])
        return _FIELD.sub(lambda field: field[1] + _text(fields[field[2]]), element[0])

    return areas.sub(turned, dimensions.sub(turned, packet))


def _turned_rectangles(packet: bytes, prefix: bytes, turn: Turn) -> bytes:
    """Microsoft's: the left, top, width and height in one text."""

    def turned(found: re.Match[bytes]) -> bytes:
        x, y, width, height = map(float, found[2].split(b","))
        corner = map(min, turn.point(x, y), turn.point(x + width, y + height))
        return found[1] + b", ".join(map(_text, (*corner, *turn.pair(width, height))))

    numbers = rb"\s*,\s*".join([_NUMBER] * 4)
    return re.sub(rb"([<\s]%s:Rectangle%s)(%s)" % (prefix, _OPENING, numbers), turned, packet)


def _text(number: float) -> bytes:
    return (b"%.9f" % number).rstrip(b"0").rstrip(b".")
