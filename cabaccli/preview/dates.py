"""When a picture was taken: all that a preview keeps of its metadata."""

import re
import struct
from contextlib import suppress

from cabaccli.images.metadata import directories
from cabaccli.images.metadata.directories import EXIF_DIRECTORY, HEADER_BYTES, LONG, Directory, Entry
from cabaccli.images.metadata.exif import open_exif
from cabaccli.images.metadata.png_chunks import pack_chunks, unpack_chunks

_ASCII, _CHANGED, _TAKEN, _ZONE_TAKEN = 2, 306, 36867, 36881
# When it was taken and digitized, and then the time zones and fractions of a second.
_DETAILS = (_TAKEN, 36868, 36880, _ZONE_TAKEN, 36882, 37520, 37521, 37522)
_MAX_TEXT_BYTES = 64
_XMP_NAMES = (b"exif:DateTimeOriginal", b"photoshop:DateCreated", b"xmp:CreateDate")
_XMP_DATE = (
    rb"""\s*(?:=\s*["']|>)\s*(\d{4})-(\d\d)-(\d\d)(?:T(\d\d):(\d\d)(?::(\d\d)[.\d]*)?(Z|[+-]\d\d:\d\d)?)?"""
)
_PNG_KEYWORD = b"Creation Time\0"


def dates_in(metadata: dict[str, bytes]) -> dict[str, bytes]:
    dates = {"exif": _dated_exif(metadata)}
    with suppress(ValueError, struct.error):
        texts = unpack_chunks(metadata.get("png.text", b""))
        dates["png.text"] = pack_chunks(chunk for chunk in texts if chunk[1].startswith(_PNG_KEYWORD))
    return {key: value for key, value in dates.items() if value}


def _dated_exif(metadata: dict[str, bytes]) -> bytes:
    first: Directory = {}
    details: Directory = {}
    if opened := open_exif(metadata.get("exif", b"")):
        first = _texts(opened[1], _CHANGED)
        details = _texts(opened[0].child(opened[1], EXIF_DIRECTORY), *_DETAILS)
    if _TAKEN not in details:
        details |= _taken_by_xmp(metadata.get("xmp", b""))
    if not first and not details:
        return b""
    block = b""
    if details:
        block = directories.pack_directory("<", details, HEADER_BYTES)
        first[EXIF_DIRECTORY] = directories.entry_of("<", LONG, HEADER_BYTES)
    position = HEADER_BYTES + len(block)
    return directories.pack_header("<", position) + block + directories.pack_directory("<", first, position)


def _texts(directory: Directory, *tags: int) -> Directory:
    return {
        tag: entry
        for tag, entry in directory.items()
        if tag in tags and entry.type == _ASCII and entry.length <= _MAX_TEXT_BYTES
    }


def _taken_by_xmp(packet: bytes) -> Directory:
    found = next(filter(None, (re.search(name + _XMP_DATE, packet) for name in _XMP_NAMES)), None)
    if not found:
        return {}
    texts = {_TAKEN: b"%s:%s:%s %s:%s:%s\0" % found.groups(b"00")[:6]}
    if zone := found[7]:
        texts[_ZONE_TAKEN] = zone.replace(b"Z", b"+00:00") + b"\0"
    return {tag: Entry(_ASCII, len(text), text) for tag, text in texts.items()}
