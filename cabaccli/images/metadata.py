"""The keys of `Picture.metadata`, as docs/format/metadata.md specifies them."""

import struct
from enum import IntEnum
from typing import NamedTuple

# What a user would miss, by the name that warnings use. The other keys only guide the writers.
DESCRIPTIONS = {
    "icc": "ICC profile",
    "exif": "Exif data",
    "xmp": "XMP data",
    "iptc": "IPTC data",
    "photoshop": "Photoshop resources",
    "resolution": "resolution",
    "comment": "comment",
    "alpha": "meaning of the extra channel",
    "twins": "indices of palette entries that share a colour",
    "tiff.palette": "TIFF palette and its indices",
    "tiff.lut": "display lookup table",
    "tiff.photometric": "min-is-white polarity",
    "png.colour": "colour space chunks",
    "png.text": "PNG text",
    "png.layout": "PNG background and significant bits",
    "png.other": "other PNG chunks",
}
# With the samples, these give the values that the source stored.
STORED_VALUE_KEYS = ("palette", "twins", "tiff.palette", "tiff.photometric")
EXIF_PREFIX = b"Exif\0\0"
_RESOLUTION = struct.Struct("<ddB")


class Unit(IntEnum):
    """TIFF's ResolutionUnit less one, which is also JFIF's, and then the metre of PNG and BMP."""

    NONE = 0
    INCH = 1
    CENTIMETRE = 2
    METRE = 3


_METRES = {Unit.INCH: 0.0254, Unit.CENTIMETRE: 0.01, Unit.METRE: 1.0}


class Resolution(NamedTuple):
    """Pixels per unit. With no unit, only the ratio counts."""

    x: float
    y: float
    unit: Unit

    def per(self, unit: Unit) -> tuple[float, float]:
        scale = 1.0 if Unit.NONE in (unit, self.unit) else _METRES[unit] / _METRES[self.unit]
        return self.x * scale, self.y * scale

    def whole_per(self, unit: Unit, largest: int) -> tuple[int, int]:
        x, y = (min(max(round(value), 1), largest) for value in self.per(unit))
        return x, y


def _is_resolution(x: float, y: float, unit: int) -> bool:
    return 0 < x < 2**32 and 0 < y < 2**32 and Unit.NONE <= unit <= Unit.METRE


def pack_resolution(x: float, y: float, unit: int) -> bytes:
    """Empty where the numbers say nothing: zero, nonsense, or square pixels of no size."""
    if not _is_resolution(x, y, unit) or (x, y, unit) == (1, 1, Unit.NONE):
        return b""
    return _RESOLUTION.pack(x, y, unit)


def resolution_of(metadata: dict[str, bytes]) -> Resolution | None:
    packed = metadata.get("resolution", b"")
    if len(packed) != _RESOLUTION.size:
        return None
    x, y, unit = _RESOLUTION.unpack(packed)
    return Resolution(x, y, Unit(unit)) if _is_resolution(x, y, unit) else None
