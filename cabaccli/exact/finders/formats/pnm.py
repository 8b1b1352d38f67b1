"""Binary PBM, PGM, PPM, PAM and PFM, with any number of images in a row."""

import re
from collections import Counter
from collections.abc import Iterator

from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Raster

SIGNATURE = rb"P[4-7Ff][\s#]"
MALFORMED = (KeyError, ValueError)  # a field is missing, or is no number
MAX_HEADER_BYTES = 1 << 14
_WORD = rb"(?:\s|#[^\r\n]*+)++([^\s#]++)"
BITMAP = re.compile(rb"P4" + 2 * _WORD + rb"\s")
PIXMAP = re.compile(rb"P([56Ff])" + 3 * _WORD + rb"\s")
ARBITRARY = re.compile(rb"P7\s.*?\nENDHDR\r?\n", re.DOTALL)


def find(original: Original) -> Iterator[Proposal]:
    position = 0
    images: Counter[Raster] = Counter()
    while found := _header(original.read(position, MAX_HEADER_BYTES)):
        length, raster, kind = found
        if min(raster.shape) <= 0:
            return
        canvas = Canvas(sample_type(kind, raster.bits), raster)
        yield from plain_rasters(position + length, original.size, raster, canvas, (images[raster], 0, 0, 0))
        images[raster] += 1
        position += length + raster.size


def _header(text: bytes) -> tuple[int, Raster, str] | None:
    """Its length, the raster after it, and the kind of its samples."""
    if match := BITMAP.match(text):
        return match.end(), Raster(1, int(match[2]), int(match[1]), 1, 1), "u"
    if match := PIXMAP.match(text):
        channels = 3 if match[1] in b"6F" else 1
        if match[1] in b"Ff":
            return (
                match.end(),
                Raster(1, int(match[3]), int(match[2]), channels, 32, float(match[4]) > 0),
                "f",
            )
        width, height, max_value = map(int, match.groups()[1:])
    elif match := ARBITRARY.match(text):
        fields = dict(re.findall(rb"(?m)^\s*([A-Z]+)\s+(\d+)", match[0]))
        width, height, channels, max_value = (
            int(fields[key]) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
        )
    else:
        return None
    return match.end(), Raster(1, height, width, channels, 8 if max_value < 256 else 16, True), "u"
