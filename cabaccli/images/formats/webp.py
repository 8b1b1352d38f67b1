"""WebP. It is written losslessly, colours under clear pixels included."""

import io
import struct
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from cabaccli.images.core.bridge import image_of, info_from, metadata_from, picture_from, save
from cabaccli.images.core.conversions import as_rgb, picture_of
from cabaccli.images.core.coverage import report_trailer
from cabaccli.images.core.request import Request, Warn
from cabaccli.picture import Picture

_EFFORT = {"method": 2, "quality": 50}
_RIFF_HEAD_BYTES, _FRAME_HEAD_BYTES = 12, 16
_CHUNK_HEAD = struct.Struct("<4sI")
_METADATA_CHUNKS = {"icc": b"ICCP", "exif": b"EXIF", "xmp": b"XMP "}
_BITSTREAMS = (b"VP8 ", b"VP8L")


def read(file: BinaryIO, request: Request) -> Picture:
    image = WebPImageFile(file)
    request.check_size(*image.size)
    frame = request.choose_frame(image.n_frames)
    metadata = metadata_from(image.info)
    file.seek(0)
    data = file.read()
    _report_rest(data, metadata, image.mode == "RGBA", request)
    if data[12:16] == b"VP8X" and data[20] & 2:  # an animation, even if of one frame
        image.seek(frame)
        return picture_from(image, metadata, request.warn)
    # Pillow's decoder is made for animations, and would hold four copies of a still image.
    from cabaccli.images.core.libraries import imagecodecs

    return picture_of(imagecodecs.webp_decode(data, hasalpha=image.mode == "RGBA"), 255, metadata)


def _report_rest(data: bytes, metadata: dict[str, bytes], has_alpha: bool, request: Request) -> None:
    """libwebp passes over chunks that are unknown, repeated, or not announced in the file's header."""
    end = min(_CHUNK_HEAD.size + _CHUNK_HEAD.unpack_from(data)[1], len(data))
    kept = [chunk for key, chunk in _METADATA_CHUNKS.items() if key in metadata]
    image_chunks = [b"ALPH"] * has_alpha + [_BITSTREAMS[0]]
    expected, others = [b"VP8X", b"ANIM", *kept, *image_chunks], []
    position = _RIFF_HEAD_BYTES
    while position + _CHUNK_HEAD.size <= end:
        kind, length = _CHUNK_HEAD.unpack_from(data, position)
        role = _BITSTREAMS[0] if kind in _BITSTREAMS else kind
        if kind == b"ANMF":  # its own chunks follow its head
            expected, length = [*{*expected, *image_chunks}], _FRAME_HEAD_BYTES
        elif role in expected:
            expected.remove(role)
        elif length:
            others.append(kind)
        position += _CHUNK_HEAD.size + length + length % 2
    request.left_out_each("WebP chunks", others)
    report_trailer(io.BytesIO(data), min(position, end), request)


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    options = info_from(picture.metadata)
    if picture.colour == "grey" and options.get("icc_profile", b"")[16:20] == b"GRAY":
        warn("WebP has no grey, so the grey ICC profile was left out; write PNG to keep it")
        del options["icc_profile"]
    save(image_of(as_rgb(picture.pixels)), file, "WEBP", 0, lossless=True, exact=True, **_EFFORT, **options)
