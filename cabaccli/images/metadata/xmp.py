"""The XMP properties that describe a picture's orientation.

A packet also describes the files that went into it, with properties of the same names. Only the picture's
own count, and they are edited in place, so that no other byte changes.
"""

import re
from collections.abc import Iterator

_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)([1-8])\b""")
_AXIS_PAIRS = (
    (b"tiff:ImageWidth", b"tiff:ImageLength"),
    (b"tiff:XResolution", b"tiff:YResolution"),
    (b"exif:PixelXDimension", b"exif:PixelYDimension"),
)
_NAMES = {b"tiff:Orientation", *(name for pair in _AXIS_PAIRS for name in pair)}
# A comment or CDATA section, or a tag: its slash, its name, and the rest.
_MARKUP = re.compile(
    rb"""<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:]]>|\Z)|<(/?)([^\s<>/?!]++)((?:[^<>"']|"[^"<]*+"|'[^'<]*+')*+)>""",
    re.DOTALL,
)


def _parts(packet: bytes) -> Iterator[tuple[bytes, bool]]:
    """The packet in pieces, each with whether it may hold one of the picture's own properties."""
    position, depth = 0, 0  # of elements, from an outermost rdf:Description down
    is_inside_other = False
    for found in _MARKUP.finditer(packet):
        closes, name, rest = found.groups()
        if name is None:
            is_own = False
        elif closes:
            is_own, depth = not is_inside_other, max(depth - 1, 0)
        else:
            is_own = depth == 0 or (depth == 1 and name in _NAMES)
            depth += (depth > 0 or name.endswith(b":Description")) and not rest.endswith(b"/")
        if not is_own or is_inside_other:
            yield packet[position : found.start()], not is_inside_other
            yield found[0], False
            position = found.end()
        if name is not None:
            is_inside_other = depth > 1 and not is_own
    yield packet[position:], not is_inside_other


def xmp_orientation(packet: bytes) -> int | None:
    matches = (_ORIENTATION.search(part) for part, is_own in _parts(packet) if is_own)
    return next((int(found[2]) for found in matches if found), None)


def upright_xmp(packet: bytes, transposed: bool) -> bytes:
    """`packet` as it must read once the pixels have been turned."""
    if not transposed and not _ORIENTATION.search(packet):
        return packet
    return b"".join(_upright(part, transposed) if is_own else part for part, is_own in _parts(packet))


def _upright(part: bytes, transposed: bool) -> bytes:
    part = _ORIENTATION.sub(rb"\g<1>1", part)
    for one, other in _AXIS_PAIRS if transposed else ():
        part = other.join(piece.replace(other, one) for piece in part.split(one))
    return part
