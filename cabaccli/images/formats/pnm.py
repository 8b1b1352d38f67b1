"""Netpbm's PBM, PGM, PPM and PAM. Image libraries rescale any unusual maximum value, so none is used."""

import io
import re
from itertools import pairwise
from typing import BinaryIO, NamedTuple

import numpy as np

from cabaccli.images.core.conversions import pack_rows, sample_type, strips
from cabaccli.images.core.coverage import report_trailer
from cabaccli.images.core.request import Request, Warn, channels_error, floating_point_error, unsupported
from cabaccli.picture import COLOUR_CHANNELS, Colour, Picture

_FORMATS = dict(zip(b"1234567", 2 * ["pbm", "pgm", "ppm"] + ["pam"], strict=True))
_TUPLE_TYPES: dict[Colour, bytes] = {"grey": b"GRAYSCALE", "rgb": b"RGB", "cmyk": b"CMYK"}
_COMMENT = re.compile(rb"# ?([^\r\n]*)")
_GAP = rb"(?:\s|#[^\r\n]*+)++"
_NUMBER = _GAP + rb"(\d{1,10})"
_HEADER = re.compile(
    rb"P(?:[14]%s|[2356]%s)(?:#[^\r\n]*+)?\s|P7\s(?s:.*?)\nENDHDR[ \t\r]*\n" % (2 * _NUMBER, 3 * _NUMBER)
)
_PAM_FIELDS = (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL", b"ENDHDR")
_USUAL_TUPLE_TYPE = re.compile(rb"TUPLTYPE\s+(?:BLACKANDWHITE|GRAYSCALE|RGB|CMYK)(?:_ALPHA)?")
_COLOURS: dict[bytes, Colour] = {b"BLACKANDWHITE": "grey", b"GRAYSCALE": "grey", b"CMYK": "cmyk"}
_SPARE = b"unspecified"  # the "alpha" key's value for a plane that the tuple type does not name
_NEXT_IMAGE = re.compile(rb"P[1-7][\s#]")
_MAX_HEADER_BYTES = 1 << 20


class _Header(NamedTuple):
    format: str
    is_text: bool
    width: int
    height: int
    channels: int
    max_value: int
    colour: Colour
    comment: bytes
    raster_start: int
    unknown_lines: list[bytes]
    has_spare_plane: bool

    @property
    def raster_bytes(self) -> int:
        if self.format == "pbm":
            return (self.width + 7) // 8 * self.height
        return self.width * self.height * self.channels * (1 + (self.max_value > 255))


def read(file: BinaryIO, request: Request) -> Picture:
    rasters = _rasters(file, request)
    header, end = rasters[request.choose_frame(len(rasters))]
    request.check_size(header.width, header.height)
    request.left_out_each("PAM header lines", header.unknown_lines)
    file.seek(header.raster_start)
    comments = [header.comment]
    if header.is_text:
        text = file.read(end - header.raster_start)
        samples = _text_samples(text, header)
        comments += _COMMENT.findall(text)
    else:
        samples = _binary_samples(file, header)
    if samples.min() < 0 or samples.max() > header.max_value:
        raise ValueError(f"a sample is outside 0 to {header.max_value}")
    pixels = samples.astype(sample_type(header.max_value), copy=False).reshape(
        header.height, header.width, -1
    )
    if header.format == "pbm":
        pixels = np.bitwise_xor(pixels, 1)  # there, 1 is black
    metadata = {"format": header.format.encode(), "comment": b"\n".join(filter(None, comments))}
    if header.has_spare_plane:
        metadata["alpha"] = _SPARE
    return Picture(pixels, header.colour, header.max_value, metadata)


def _rasters(file: BinaryIO, request: Request) -> list[tuple[_Header, int]]:
    """Images may follow one another in a file. Each header comes with where its samples end."""
    file_size, position, rasters = file.seek(0, io.SEEK_END), 0, []
    while True:
        header = _header(file, position)
        end = _text_end(file, header) if header.is_text else header.raster_start + header.raster_bytes
        if end > file_size:
            raise ValueError("it is cut short")
        rasters.append((header, end))
        file.seek(end)
        while (block := file.read(256)).isspace():
            pass
        position = file.seek(file.tell() - len(block.lstrip()))
        if not _NEXT_IMAGE.match(file.read(3)):
            report_trailer(file, end if position < file_size else position, request)
            return rasters


def _text_end(file: BinaryIO, header: _Header) -> int:
    """After the last sample, and any comments that follow it."""
    file.seek(header.raster_start)
    text, count = file.read(), header.width * header.height * header.channels
    gap, sample = rb"(?:\s++|#[^\r\n]*+)*+", rb"[01]" if header.format == "pbm" else rb"\d{1,9}+(?![^\s#])"
    found = re.match(rb"(?:%s%s){%d}+%s" % (gap, sample, count, gap), text) if count <= len(text) else None
    if not found:
        raise ValueError(f"it does not have {count} samples that are numbers in range")
    if re.fullmatch(rb"(?:%s%s)++" % (sample, gap), text[found.end() :]):
        raise ValueError(f"it has more than its {count} samples")
    return header.raster_start + found.end()


def _header(file: BinaryIO, position: int) -> _Header:
    for size in (256, _MAX_HEADER_BYTES):
        file.seek(position)
        start = file.read(size)
        if start[1] in b"Ff":
            raise floating_point_error()
        if start.startswith(b"P7 332"):
            raise unsupported("this is an XV thumbnail, not a PAM image", "convert it to PNG")
        if found := _HEADER.match(start):
            break
    else:
        raise ValueError("its header is malformed")
    format = _FORMATS[start[1]]
    words = _COMMENT.sub(b" ", found[0][2:]).split()
    unknown_lines = []
    if format == "pam":
        lines = filter(None, map(bytes.strip, _COMMENT.sub(b"", found[0][2:]).splitlines()))
        unknown_lines = [
            line
            for line in lines
            if not line.startswith(_PAM_FIELDS) and not _USUAL_TUPLE_TYPE.fullmatch(line)
        ]
        fields = dict(pairwise(words))
        width, height, channels, max_value = (
            int(fields.get(name, 0)) for name in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
        )
        # Several such lines make one tuple type.
        tuple_type = b" ".join(value for name, value in pairwise(words) if name == b"TUPLTYPE")
    else:
        width, height, max_value = [*map(int, words), 1][:3]
        channels, tuple_type = 3 if format == "ppm" else 1, b""
    if min(width, height, channels, max_value) < 1 or max_value > 65535:
        raise ValueError("its size or maximum value is out of range")
    named = (colour for name, colour in _COLOURS.items() if tuple_type.startswith(name))
    colour: Colour = next(named, "grey" if channels < 3 else "rgb")
    if channels - COLOUR_CHANNELS[colour] not in (0, 1):
        raise channels_error(channels, colour)
    comment = b"\n".join(_COMMENT.findall(found[0]))
    return _Header(
        format,
        start[1] in b"123",
        width,
        height,
        channels,
        max_value,
        colour,
        comment,
        position + found.end(),
        unknown_lines,
        channels > COLOUR_CHANNELS[colour] and tuple_type in (b"RGB", *_COLOURS),
    )


def _binary_samples(file: BinaryIO, header: _Header) -> np.ndarray:
    stored = np.empty(header.raster_bytes, np.uint8)
    if file.readinto(stored) != len(stored):  # type: ignore[attr-defined]
        raise ValueError("it is cut short")
    if header.format == "pbm":
        return np.unpackbits(stored.reshape(header.height, -1), axis=1, count=header.width)
    return stored.view(">u2") if header.max_value > 255 else stored


def _text_samples(text: bytes, header: _Header) -> np.ndarray:
    text = _COMMENT.sub(b" ", text).strip()
    if header.format == "pbm":
        return np.frombuffer(text.translate(None, b" \t\n\r\v\f"), np.uint8) - ord("0")
    return np.fromstring(text, np.int32, sep=" ")


def stores_range(picture: Picture) -> bool:
    return True


def holds(picture: Picture, key: str) -> bool:
    return key == "alpha" and picture.metadata[key] == _SPARE


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    pixels = picture.pixels
    height, width, channels = pixels.shape
    comment = b"".join(b"# %s\n" % line for line in picture.metadata.get("comment", b"").splitlines())
    if format == "pbm" or (format == "pnm" and channels == picture.max_value == 1):
        file.write(b"P4\n%s%d %d\n" % (comment, width, height) + pack_rows(pixels ^ 1, 1).tobytes())
        return
    if format == "pam":
        has_alpha = picture.has_alpha and picture.metadata.get("alpha") != _SPARE
        tuple_type = _TUPLE_TYPES[picture.colour] + b"_ALPHA" * has_alpha
        file.write(
            b"P7\n%sWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\nTUPLTYPE %s\nENDHDR\n"
            % (comment, width, height, channels, picture.max_value, tuple_type)
        )
    else:
        file.write(
            b"P%d\n%s%d %d\n%d\n" % (5 if channels == 1 else 6, comment, width, height, picture.max_value)
        )
    for rows in strips(pixels):
        file.write(pixels[rows].astype(pixels.dtype.newbyteorder(">"), copy=False).tobytes())
