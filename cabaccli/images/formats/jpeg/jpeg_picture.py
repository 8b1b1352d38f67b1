"""A JPEG file's picture, to read and to write. Keeping the file itself exact is `codec.jpeg`'s job."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import BinaryIO

import numpy as np
from PIL import JpegImagePlugin, MpoImagePlugin

from cabaccli.images.core.bridge import MODES, image_of, info_from, picture_from, save
from cabaccli.images.core.conversions import picture_of
from cabaccli.images.core.coverage import left_out_trailer
from cabaccli.images.core.jpeg_markers import EOI, SOS, check_scans, segments_in
from cabaccli.images.core.metadata_keys import (
    DESCRIPTIONS,
    EXIF_PREFIX,
    ROUNDING_TOLERANCE,
    Unit,
    pack_resolution,
    resolution_of,
    whole_resolution,
)
from cabaccli.images.core.request import Request, Warn, ignore, unsupported
from cabaccli.images.metadata.exif import exif_resolution
from cabaccli.picture import Picture

APP0, APP1, APP2, APP13, APP14, APP15, COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xEF, 0xFE
_NUMBER_OF_LINES = 0xDC
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENDED_XMP_PREFIX = b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP_PREFIX = b"Photoshop 3.0\0"
_MAX_SEGMENT_BYTES = 65533
_PREFIXES = {"exif": EXIF_PREFIX, "xmp": _XMP_PREFIX, "photoshop": _PHOTOSHOP_PREFIX, "comment": b""}
# Any marker but the stuffed zero, restarts and the other two without a length.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_GAIN_MAP = re.compile(rb"hdrgm:|urn:iso:std:iso:ts:21496|urn:com:apple:photo")
_ICC_PREFIX, _JFIF_PREFIX, _JFIF_BYTES = b"ICC_PROFILE\0", b"JFIF\0", 14
# Segments that are kept however many there are, or that only say how the file is coded.
_ACCOUNTED = (
    (APP1, EXIF_PREFIX),
    (APP2, _ICC_PREFIX),
    (APP13, _PHOTOSHOP_PREFIX),
    (APP2, b"MPF\0"),
    (APP14, b"Adobe"),
)
# Frame markers of codings that libjpeg lacks, and JPEG-LS's.
_FOREIGN_CODINGS = {
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE), "hierarchical JPEG"),
    0xCB: "lossless, arithmetic-coded JPEG",
    0xF7: "JPEG-LS",
}
_SIGNATURE = re.compile(rb"[A-Za-z][\w:./-]{1,31}")
_PADDING = b"\0\xff"
_QUALITY = 95
_JFIF_START = b"\xff\xd8\xff\xe0\0\x10JFIF\0\1\1"  # of a file, up to the density's unit
_MP_ENTRIES = 0xB002  # CIPA DC-007


@dataclass
class Header:
    """What a JPEG file says about its first image."""

    segments: list[tuple[int, bytes]]
    depth: int
    width: int
    height: int
    channels: int
    late_height_at: int | None  # where the height belongs, if it comes only after the first scan
    end: int | None
    stray_bytes: int  # between segments, outside the scans

    def contents(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        return [
            data[len(prefix) :] for kind, data in self.segments if kind == marker and data.startswith(prefix)
        ]

    def metadata(self) -> dict[str, bytes]:
        metadata = {
            "icc": b"".join(part[2:] for part in sorted(self.contents(APP2, _ICC_PREFIX))),
            "exif": b"".join(self.contents(APP1, EXIF_PREFIX)),
            "xmp": b"".join(self.contents(APP1, _XMP_PREFIX)[:1]),
            "photoshop": b"".join(self.contents(APP13, _PHOTOSHOP_PREFIX)),
            "comment": b"\n".join(self.contents(COMMENT)),
        }
        metadata["resolution"] = exif_resolution(metadata["exif"])
        for jfif in self.contents(APP0, _JFIF_PREFIX)[:1]:
            unit, x, y = struct.unpack(">2xBHH", jfif[:7].ljust(7, b"\0"))
            if unit in (Unit.INCH, Unit.CENTIMETRE) or (unit == Unit.NONE and x != y):
                metadata["resolution"] = pack_resolution(x, y, unit) or metadata["resolution"]
        return {key: value for key, value in metadata.items() if value}


def read_header(data: bytes) -> Header:
    found = [(kind, at + 4, data[at + 4 : stop]) for kind, at, stop in segments_in(data, _MARKER)]
    frames = [segment for segment in found if segment[0] in _FRAME_MARKERS and len(segment[2]) >= 6]
    coding = next((kind for kind, _, _ in found if kind in _FRAME_MARKERS or kind in _FOREIGN_CODINGS), 0)
    if coding in _FOREIGN_CODINGS:
        raise unsupported(f"the picture of a {_FOREIGN_CODINGS[coding]} file cannot be read")
    if not frames:
        raise ValueError("it has no frame header")
    _, position, content = frames[0]
    depth, height, width, channels = struct.unpack_from(">BHHB", content)
    late_height_at = None if height else position + 1
    height = height or next(
        (int.from_bytes(lines[:2]) for kind, _, lines in found if kind == _NUMBER_OF_LINES), 0
    )
    end = found[-1][1] - 2 if found[-1][0] == EOI else None
    segments = [(kind, content) for kind, _, content in found]
    stray_bytes = sum(
        len(data[start + len(content) : next_start - 4].strip(_PADDING))
        for (kind, start, content), (next_kind, next_start, _) in pairwise([(0, 2, b""), *found])
        if kind != SOS and next_kind != EOI
    )
    return Header(segments, depth, width, height, channels, late_height_at, end, stray_bytes)


def read(file: BinaryIO, request: Request) -> Picture:
    data = file.read()
    header = read_header(data)
    starts = _frame_starts(data) if header.contents(APP2, b"MPF\0") else [0]
    start = starts[request.choose_frame(len(starts))]
    _report_trailers(data, starts, header, request)
    if start:
        data = data[start:]
        header = read_header(data)
    request.check_size(header.width, header.height)
    check_scans(data)
    if header.channels not in (1, 3, 4) and header.depth == 8:
        raise unsupported(f"a JPEG of {header.channels} channels has no colour space")
    request.left_out_each("JPEG segments", _unkept_segments(header))
    if header.stray_bytes:
        request.left_out(f"{header.stray_bytes} bytes between the JPEG file's segments")
    if request.warn is not ignore:  # this takes as long as decoding
        from cabaccli.images.formats.jpeg import jpeg_scans

        if not jpeg_scans.fit_their_picture(data):
            request.changed("the JPEG's image data is too short or too long, so the picture may be damaged")
    if at := header.late_height_at:
        data = data[:at] + header.height.to_bytes(2) + data[at + 2 :]
    if header.depth != 8:
        return _deep_picture(data, header)
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
    image.decodermaxblock = len(data)  # the arithmetic decoder cannot pause for more input
    del data
    return picture_from(image, header.metadata(), request.warn)


def _report_trailers(data: bytes, starts: list[int], first: Header, request: Request) -> None:
    """What follows each picture. Cameras pad their files, at times by a lot."""
    length = 0
    for start, stop in pairwise([*sorted(set(starts)), len(data)]):
        end = (read_header(data[start:stop]) if start else first).end
        if end and data[start + end : stop].strip(_PADDING):
            length += stop - start - end
    if length:
        left_out_trailer(length, request)


def _unkept_segments(header: Header) -> Iterator[str]:
    """Their names, with the signature that most start with."""
    kept_xmp = header.contents(APP1, _XMP_PREFIX)[:1]
    for kind, content in header.segments:
        is_extension = APP0 <= kind < COMMENT
        if not is_extension or any(
            kind == marker and content.startswith(prefix) for marker, prefix in _ACCOUNTED
        ):
            continue
        if kind == APP0 and content.startswith(_JFIF_PREFIX):
            if content[_JFIF_BYTES:].strip(b"\0"):
                yield "JFIF thumbnail"
        elif kind == APP1 and content.startswith(_XMP_PREFIX):
            if [content[len(_XMP_PREFIX) :]] != kept_xmp:
                yield "a second XMP packet"
        elif kind == APP1 and content.startswith(_EXTENDED_XMP_PREFIX):
            yield "extended XMP"
        elif content.strip(_PADDING):
            name = f"APP{kind - APP0}" if kind <= APP15 else f"marker {kind:#x}"
            signature = _SIGNATURE.match(content)
            yield f"{name} ({signature[0].decode()})" if signature else name


def _frame_starts(data: bytes) -> list[int]:
    """Of a multi-picture file. Previews and gain maps belong to the first picture and do not count."""
    others = [] if _GAIN_MAP.search(data) else further_pictures(data, previews=False)
    return [0, *(start for start, _ in others)]


def further_pictures(data: bytes, previews: bool) -> list[tuple[int, int]]:
    """The start and length of a multi-picture file's previews, or of its other pictures after the first."""
    places = []
    with suppress(OSError, EOFError, SyntaxError, ValueError):  # editors drop the pictures and keep the index
        image = JpegImagePlugin.jpeg_factory(io.BytesIO(data))
        if isinstance(image, MpoImagePlugin.MpoImageFile) and image.mpinfo:
            for index, entry in enumerate(image.mpinfo[_MP_ENTRIES]):
                if index and entry["Size"] and ("Thumbnail" in entry["Attribute"]["MPType"]) == previews:
                    image.seek(index)
                    places.append((image.offset, entry["Size"]))
    return places


def _deep_picture(data: bytes, header: Header) -> Picture:
    from cabaccli.images.core.libraries import imagecodecs

    if header.end is None:
        raise ValueError("it is cut short")
    max_value = 2**header.depth - 1
    if header.channels == 4:
        inverted = imagecodecs.jpeg8_decode(data, outcolorspace="CMYK")
        return Picture(np.subtract(max_value, inverted, out=inverted), "cmyk", max_value, header.metadata())
    pixels = imagecodecs.jpeg8_decode(data)
    if pixels.max() > max_value:
        raise ValueError("a sample is out of range")
    return picture_of(pixels.reshape(header.height, header.width, -1), max_value, header.metadata())


def holds(picture: Picture, key: str) -> bool:
    return key == "resolution"


def _density(metadata: dict[str, bytes], warn: Warn) -> tuple[int, int, Unit] | None:
    """JFIF's. None is better than a bare ratio where Exif has the whole resolution."""
    ours = resolution_of(metadata)
    theirs = resolution_of({"resolution": exif_resolution(metadata.get("exif", b""))})
    is_in_exif = ours and theirs and theirs.unit != Unit.NONE and ours.error_in(theirs) <= ROUNDING_TOLERANCE
    density = whole_resolution(metadata, (Unit.INCH, Unit.CENTIMETRE), 0xFFFF, ignore if is_in_exif else warn)
    return None if is_in_exif and density and density[2] == Unit.NONE else density


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    metadata = dict(picture.metadata)
    for key, prefix in _PREFIXES.items():
        if len(prefix) + len(metadata.get(key, b"")) > _MAX_SEGMENT_BYTES:
            warn(f"the {DESCRIPTIONS[key]} is too large for JPEG and was left out; try PNG or TIFF")
            del metadata[key]
    options = info_from(metadata)
    if "photoshop" in metadata:
        content = _PHOTOSHOP_PREFIX + metadata["photoshop"]
        options["extra"] = struct.pack(">BBH", 0xFF, APP13, len(content) + 2) + content
    image = image_of(picture.pixels, MODES[picture.colour, picture.pixels.shape[2]])
    head = b""
    options.pop("dpi", None)
    if density := _density(metadata, warn):  # Pillow knows no unit but the inch
        options["dpi"], head = density[:2], _JFIF_START + bytes([density[2]])
    file.write(head)
    save(image, file, "JPEG", len(head), quality=_QUALITY, subsampling="4:4:4", **options)
