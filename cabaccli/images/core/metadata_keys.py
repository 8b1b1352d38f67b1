"""The keys of `Picture.metadata`, as docs/format/metadata.md specifies them."""

import struct
from collections.abc import Callable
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
# A resolution that whole numbers miss by no more than this share counts as kept.
ROUNDING_TOLERANCE = 0.01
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

    def error_in(self, other: "Resolution") -> float:
        """The larger of the two relative errors, if `other` stood for this."""
        return max(
            abs(theirs / ours - 1) for ours, theirs in zip(self.per(other.unit), other[:2], strict=True)
        )

    def whole(self, units: tuple[Unit, ...], largest: int) -> tuple[int, int, Unit]:
        """In whole numbers up to `largest`: of the unit that fits best, or else as a bare ratio."""
        rounded: list[tuple[float, int, tuple[int, int, Unit]]] = []
        for unit in (Unit.NONE,) if self.unit == Unit.NONE else units:
            x, y = (min(max(round(value), 1), largest) for value in self.per(unit))
            # Errors that nobody would see leave the choice to the order of the units.
            rounded.append((round(self.error_in(Resolution(x, y, unit)), 3), len(rounded), (x, y, unit)))
        error, _, best = min(rounded)
        if error <= (0 if self.unit == Unit.NONE else ROUNDING_TOLERANCE):
            return best
        from fractions import Fraction

        ratio = Fraction(min(self.x, self.y) / max(self.x, self.y)).limit_denominator(min(largest, 1 << 20))
        less, more = (ratio.numerator, ratio.denominator) if ratio else (1, largest)
        return (less, more, Unit.NONE) if self.x < self.y else (more, less, Unit.NONE)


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


def whole_resolution(
    metadata: dict[str, bytes], units: tuple[Unit, ...], largest: int, warn: Callable[[str], None]
) -> tuple[int, int, Unit] | None:
    """`Resolution.whole`, with a warning if the size of a pixel is lost."""
    if not (resolution := resolution_of(metadata)):
        return None
    x, y, unit = resolution.whole(units, largest)
    if unit == Unit.NONE != resolution.unit:
        across, down = resolution.per(Unit.INCH)
        warn(
            f"this format cannot hold {across:,.10g}×{down:,.10g} dpi, so only the pixels' shape is kept;"
            " write TIFF to keep the resolution"
        )
    return x, y, unit
