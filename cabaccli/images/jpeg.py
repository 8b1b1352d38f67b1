"""A JPEG file's picture, to read and to write. Keeping the file itself exact is `codec.jpeg`'s job."""

import io
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from PIL import JpegImagePlugin, MpoImagePlugin

from cabaccli.images.bridge import MODES, image_of, info_from, picture_from, save
from cabaccli.images.exif import exif_resolution
from cabaccli.images.metadata import DESCRIPTIONS, EXIF_PREFIX, Unit, pack_resolution
from cabaccli.images.request import Request, Warn
from cabaccli.images.samples import picture_of
from cabaccli.picture import Picture

APP0, APP1, APP2, APP13, COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xFE
_END_OF_IMAGE, _NUMBER_OF_LINES = 0xD9, 0xDC
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_EXTENDED_XMP_PREFIX = b"http://ns.adobe.com/xmp/extension/\0"
_PHOTOSHOP_PREFIX = b"Photoshop 3.0\0"
_MAX_SEGMENT_BYTES = 65533
_PREFIXES = {"exif": EXIF_PREFIX, "xmp": _XMP_PREFIX, "photoshop": _PHOTOSHOP_PREFIX, "comment": b""}
# Any marker but the stuffed zero, restarts and the other two without a length.
_MARKER = re.compile(rb"\xff([^\x00\x01\xd0-\xd8\xff])")
_GAIN_MAP = re.compile(rb"hdrgm:|urn:iso:std:iso:ts:21496|urn:com:apple:photo")
# Cameras pad their files; more than this after the image is probably a video or another picture.
_NOTABLE_TRAILER_BYTES = 1024
_QUALITY = 95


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

    def contents(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        return [
            data[len(prefix) :] for kind, data in self.segments if kind == marker and data.startswith(prefix)
        ]

    def metadata(self) -> dict[str, bytes]:
        metadata = {
            "icc": b"".join(part[2:] for part in sorted(self.contents(APP2, b"ICC_PROFILE\0"))),
            "exif": b"".join(self.contents(APP1, EXIF_PREFIX)),
            "xmp": b"".join(self.contents(APP1, _XMP_PREFIX)[:1]),
            "photoshop": b"".join(self.contents(APP13, _PHOTOSHOP_PREFIX)),
            "comment": b"\n".join(self.contents(COMMENT)),
        }
        metadata["resolution"] = exif_resolution(metadata["exif"])
        for jfif in self.contents(APP0, b"JFIF\0")[:1]:
            unit, x, y = struct.unpack(">2xBHH", jfif[:7].ljust(7, b"\0"))
            if unit in (Unit.INCH, Unit.CENTIMETRE) or (unit == Unit.NONE and x != y):
                metadata["resolution"] = pack_resolution(x, y, unit) or metadata["resolution"]
        return {key: value for key, value in metadata.items() if value}


def _segments(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Marker, position of the content, and content, up to the end-of-image marker."""
    position = 2
    while found := _MARKER.search(data, position):
        marker, start = found[1][0], found.end()
        if marker == _END_OF_IMAGE:
            yield marker, start, b""
            return
        position = start + int.from_bytes(data[start : start + 2])
        yield marker, start + 2, data[start + 2 : position]


def read_header(data: bytes) -> Header:
    found = list(_segments(data))
    frames = [segment for segment in found if segment[0] in _FRAME_MARKERS and len(segment[2]) >= 6]
    if not frames:
        raise ValueError("it has no frame header")
    _, position, content = frames[0]
    depth, height, width, channels = struct.unpack_from(">BHHB", content)
    late_height_at = None if height else position + 1
    height = height or next(
        (int.from_bytes(lines[:2]) for kind, _, lines in found if kind == _NUMBER_OF_LINES), 0
    )
    end = found[-1][1] if found[-1][0] == _END_OF_IMAGE else None
    segments = [(kind, content) for kind, _, content in found]
    return Header(segments, depth, width, height, channels, late_height_at, end)


def read(file: BinaryIO, request: Request) -> Picture:
    data = file.read()
    header = read_header(data)
    starts = _frame_starts(data) if header.contents(APP2, b"MPF\0") else [0]
    if start := starts[request.choose_frame(len(starts))]:
        data = data[start:]
        header = read_header(data)
    request.check_size(header.width, header.height)
    if len(starts) == 1 and header.end and len(data[header.end :].strip(b"\0\xff")) > _NOTABLE_TRAILER_BYTES:
        request.warn(
            f"left out {len(data) - header.end} bytes that follow the image (a preview, gain map or video);"
            " only exact mode keeps them"
        )
    if header.contents(APP1, _EXTENDED_XMP_PREFIX):
        request.warn("left out the extended XMP data; only exact mode keeps it")
    if at := header.late_height_at:
        data = data[:at] + header.height.to_bytes(2) + data[at + 2 :]
    if header.depth != 8:
        return _deep_picture(data, header)
    image = JpegImagePlugin.JpegImageFile(io.BytesIO(data))
    image.decodermaxblock = len(data)  # the arithmetic decoder cannot pause for more input
    del data
    return picture_from(image, header.metadata(), request.warn)


def _frame_starts(data: bytes) -> list[int]:
    """Of a multi-picture file. Previews and gain maps belong to the first picture and do not count."""
    image = JpegImagePlugin.jpeg_factory(io.BytesIO(data))
    starts = [0]
    if isinstance(image, MpoImagePlugin.MpoImageFile) and image.mpinfo and not _GAIN_MAP.search(data):
        for index, entry in enumerate(image.mpinfo[0xB002]):
            if index and entry["Size"] and "Thumbnail" not in entry["Attribute"]["MPType"]:
                try:
                    image.seek(index)
                except (ValueError, SyntaxError):  # editors drop the pictures and keep the index
                    break
                starts.append(image.offset)
    return starts


def _deep_picture(data: bytes, header: Header) -> Picture:
    from cabaccli.images.libraries import imagecodecs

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
    save(image, file, "JPEG", quality=_QUALITY, subsampling="4:4:4", **options)
