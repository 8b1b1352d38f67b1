"""Reading and editing an Exif block.

Libraries rebuild the whole block to change one tag, which breaks maker notes and drops thumbnails. Here a
change moves nothing.
"""

import io
import struct

from cabaccli.images.metadata.directories import (
    ENTRY_BYTES,
    EXIF_DIRECTORY,
    HEADER_BYTES,
    HEIGHT,
    LONG,
    ORIENTATION,
    SHORT,
    THUMBNAIL_LENGTH,
    THUMBNAIL_OFFSET,
    WIDTH,
    X_RESOLUTION,
    Y_RESOLUTION,
    Directory,
    TiffStructure,
)

# Tags that trade places when a picture is transposed: size, resolution, and both again in Exif's directory.
_AXIS_PAIRS = ((WIDTH, HEIGHT), (X_RESOLUTION, Y_RESOLUTION), (40962, 40963), (41486, 41487))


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
    _reset_orientation(patched, structure, first)
    for directory in (first, structure.child(first, EXIF_DIRECTORY)) if transposed else ():
        for pair in _AXIS_PAIRS:
            if all(tag in directory for tag in pair):
                one, other = (
                    slice(directory[tag].position + 2, directory[tag].position + ENTRY_BYTES) for tag in pair
                )
                patched[one], patched[other] = patched[other], patched[one]
    return bytes(patched)


def _reset_orientation(block: bytearray, structure: TiffStructure, directory: Directory) -> None:
    if structure.number(directory, ORIENTATION) in range(2, 9):
        struct.pack_into(structure.order + "HIHH", block, directory[ORIENTATION].position + 2, SHORT, 1, 1, 0)


def _open_thumbnail(exif: bytes) -> tuple[TiffStructure, Directory, slice] | None:
    """The second directory, and the place of the JPEG that it points to."""
    opened = open_exif(exif)
    if opened is None or not (position := opened[0].table(opened[0].first).next):
        return None
    structure, directory = opened[0], opened[0].directory(position)
    start, length = (structure.number(directory, tag) for tag in (THUMBNAIL_OFFSET, THUMBNAIL_LENGTH))
    if not (isinstance(start, int) and isinstance(length, int) and 0 < start < start + length <= len(exif)):
        return None
    return structure, directory, slice(start, start + length)


def exif_thumbnail(exif: bytes) -> bytes:
    opened = _open_thumbnail(exif)
    return exif[opened[2]] if opened else b""


def with_thumbnail(exif: bytes, upright: bytes) -> bytes:
    """`exif` with another JPEG for its thumbnail: in the old one's place if it fits, else at the end."""
    opened = _open_thumbnail(exif)
    assert opened, "`exif_thumbnail` has found one"
    structure, directory, place = opened
    patched, room = bytearray(exif), place.stop - place.start
    start = place.start if len(upright) <= room or place.stop == len(exif) else len(exif)
    patched[place] = bytes(room)
    patched[start : start + len(upright)] = upright
    for tag, number in ((THUMBNAIL_OFFSET, start), (THUMBNAIL_LENGTH, len(upright))):
        struct.pack_into(structure.order + "HII", patched, directory[tag].position + 2, LONG, 1, number)
    _reset_orientation(patched, structure, directory)
    return bytes(patched)
