"""Whether a picture or a video looks damaged, by its name and its framing. Nothing is decoded."""

import os
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import BinaryIO

from cabaccli.images.catalogue import IMAGE_SUFFIXES, SIGNATURE_BYTES, reader_of
from cabaccli.images.core.jpeg_markers import EOI, segments

# Formats with many signatures, of which none is one byte over and over.
OTHER_MEDIA_SUFFIXES = frozenset(
    [
        ".3gp",
        ".arw",
        ".avi",
        ".cr2",
        ".cr3",
        ".dng",
        ".jxl",
        ".m4v",
        ".mkv",
        ".mov",
        ".mp4",
        ".mts",
        ".nef",
        ".orf",
        ".pdf",
        ".pef",
        ".psd",
        ".raf",
        ".rw2",
    ]
)
# Formats that cabac does not read, but that hide under an image's suffix; and macOS's AppleDouble.
_OTHER_SIGNATURES = re.compile(rb"....(?:ftyp|JXL |jP  )|\xff\x0a|\0\x05\x16\x07|8BPS|BM", re.DOTALL)
_BOXES = re.compile(rb"....(?:ftyp|moov|mdat|wide)", re.DOTALL)
_JPEG_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")
# A file with more segments, chunks or boxes than this is not followed to its end.
MOST_PARTS = 1 << 14
# Offsets and byte counts, of strips and of tiles.
TIFF_DATA_TAGS = ((273, 279), (324, 325))


def damage_warnings(name: str, file: BinaryIO) -> list[str]:
    """An exact copy of a broken file verifies, just before people delete their other copies."""
    if damage := visible_damage(name, file):
        return [f"it is kept as it is, but the original looks damaged: {damage}; keep any other copy of it"]
    return []


def visible_damage(name: str, file: BinaryIO) -> str | None:
    """Completes "the original looks damaged:". It leaves a file that can seek at its start."""
    size = file.seek(0, os.SEEK_END)
    try:
        return _damage(os.path.splitext(name)[1].lower(), file, size)
    finally:
        file.seek(0)


def _damage(suffix: str, file: BinaryIO, size: int) -> str | None:
    head = _read(file, 0, SIGNATURE_BYTES)
    format = "boxes" if _BOXES.match(head) else "riff" if head.startswith(b"RIFF") else reader_of(head)
    if format in _IS_CUT:
        return "it is cut short, or its end is overwritten" if _IS_CUT[format](file, size) else None
    if format or (suffix not in IMAGE_SUFFIXES and suffix not in OTHER_MEDIA_SUFFIXES):
        return None
    if len(set(head)) <= 1:
        return f"it starts with nothing but {head[0]:#04x} bytes" if head else "it is empty"
    if suffix in IMAGE_SUFFIXES and not _OTHER_SIGNATURES.match(head):
        return f"it is named {suffix}, but does not start like an image"
    return None


def _read(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)


def _jpeg_is_cut(file: BinaryIO, size: int) -> bool:
    """Segments are stepped over, since a thumbnail in one has an end marker of its own."""
    found = segments(partial(_read, file), 0, size, _JPEG_MARKER)
    markers = [marker for marker, _, _ in islice(found, MOST_PARTS)]
    return len(markers) < MOST_PARTS and EOI not in markers


def _png_is_cut(file: BinaryIO, size: int) -> bool:
    position = 8
    for _ in range(MOST_PARTS):
        head = _read(file, position, 8)
        position += 12 + int.from_bytes(head[:4])
        if position > size or not head[4:].isalpha() or head[4:] == b"IEND":
            return position > size or head[4:] != b"IEND"
    return False


def _boxes_are_cut(file: BinaryIO, size: int) -> bool:
    """HEIF, MP4 and QuickTime. Some phones append data that is no box."""
    position, kinds = 0, list[bytes]()
    while position + 8 <= size and len(kinds) < MOST_PARTS:
        length, kind, long_length = struct.unpack(">I4sQ", _read(file, position, 16).ljust(16, b"\0"))
        length = long_length if length == 1 else length or size - position
        if length < 8 or not kind.replace(b" ", b"a").isalnum():
            break
        if position + length > size:
            return kind in (b"mdat", b"moov", b"meta", b"moof")
        position += length
        kinds.append(kind)
    return set(kinds).isdisjoint((b"moov", b"meta", b"moof", b"jp2c", b"jxlc", b"jxlp"))


def _tiff_is_cut(file: BinaryIO, size: int) -> bool:
    from cabaccli.images.metadata.directories import TiffStructure, numbers_of

    with suppress(ValueError):
        structure = TiffStructure(file)
        table = structure.table(structure.first)
        tags = table.directory()
        for offsets, counts in TIFF_DATA_TAGS:
            if offsets in tags and counts in tags:
                starts, lengths = (numbers_of(structure.order, tags[tag]) for tag in (offsets, counts))
                if max(map(sum, zip(starts, lengths, strict=False)), default=0) > size:
                    return True
        return not tags or table.next > size
    return True


def _stated_size_check(position: int, uncounted: int) -> Callable[[BinaryIO, int], bool]:
    return lambda file, size: int.from_bytes(_read(file, position, 4), "little") + uncounted > size + 1


_IS_CUT: dict[str | None, Callable[[BinaryIO, int], bool]] = {
    "jpeg": _jpeg_is_cut,
    "png": _png_is_cut,
    "boxes": _boxes_are_cut,
    "tiff": _tiff_is_cut,
    "riff": _stated_size_check(4, 8),
    "bmp": _stated_size_check(2, 0),
    "gif": lambda file, size: b"\0;" not in _read(file, max(size - SIGNATURE_BYTES, 0), SIGNATURE_BYTES),
}
