"""Moving a maker note.

Most are a TIFF directory behind a short signature. Some count their offsets from their own start, and can
go anywhere. The others count from the start of the file, and their offsets must move with them.
"""

import struct

from cabaccli.images.metadata.directories import ENTRY_BYTES, IFD, TYPE_BYTES

MAKER_NOTE = 37500
_SELF_CONTAINED = (
    b"Nikon\0\2",
    b"FUJIFILM",
    b"GENERALE",
    b"OLYMPUS\0",
    b"OM SYSTEM",
    b"PENTAX \0",
    b"Apple iOS",
)
# The lengths of signatures: none for Canon, 6 for Pentax, 8 for Olympus, 10 for Sigma, 12 for Sony.
_DIRECTORY_STARTS = (0, 6, 8, 10, 12, 14)
# Olympus hides directories of the same kind in these tags' values.
_NESTED_TAGS = range(0x2010, 0x2051)
_CANON_FOOTER_BYTES = 8  # a TIFF header, whose offset is the note's own


def moved(note: bytes, order: str, old_position: int, new_position: int) -> bytes | None:
    """`note` as it must read in its new place; None if that cannot be known."""
    if note.startswith(_SELF_CONTAINED) or old_position == new_position:
        return note
    for start in _DIRECTORY_STARTS:
        for own_order in (order, "<" if order == ">" else ">"):
            fields = _offset_fields(note, own_order, start, old_position)
            if fields is None:
                continue
            offset, patched = struct.Struct(own_order + "I"), bytearray(note)
            footer = note[-_CANON_FOOTER_BYTES:]
            if footer[:4] in (b"II*\0", b"MM\0*") and footer[4:] == offset.pack(old_position):
                fields.append(len(note) - offset.size)
            for at in fields:
                offset.pack_into(patched, at, offset.unpack_from(note, at)[0] + new_position - old_position)
            return bytes(patched)
    return None


def _offset_fields(note: bytes, order: str, start: int, position: int) -> list[int] | None:
    """Where the offsets are, if a directory is at `start` and all its values are inside the note."""
    count = int.from_bytes(note[start : start + 2], "little" if order == "<" else "big")
    end = start + 2 + count * ENTRY_BYTES
    if not count or end > len(note):
        return None
    fields = []
    for at in range(start + 2, end, ENTRY_BYTES):
        tag, kind, length, pointer = struct.unpack_from(order + "HHII", note, at)
        if kind not in TYPE_BYTES or kind == IFD or (note.startswith(b"OLYMP") and tag in _NESTED_TAGS):
            return None
        if (size := length * TYPE_BYTES[kind]) > 4:
            if not end <= pointer - position <= len(note) - size:
                return None
            fields.append(at + ENTRY_BYTES - 4)
    return fields
