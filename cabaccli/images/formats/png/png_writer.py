"""Writing PNG, in the source's own depth, palette or colour key where the samples still fit it."""

from typing import BinaryIO, NamedTuple

import numpy as np

from cabaccli.codec.core.pipeline import Workers
from cabaccli.images.core.conversions import pack_rows, strips
from cabaccli.images.core.palette import index_as_before
from cabaccli.images.core.request import Warn
from cabaccli.images.metadata import png_chunks
from cabaccli.images.metadata.png_chunks import GREY, GREY_ALPHA, INDEXED, RGB, RGB_ALPHA, Chunk, framed
from cabaccli.picture import Picture


class _Layout(NamedTuple):
    samples: np.ndarray
    depth: int
    colour_type: int
    chunks: list[Chunk]


def stores_range(picture: Picture) -> bool:
    if picture.max_value in (1, 3, 15) and picture.colour == "grey":
        return not picture.has_alpha or _colour_key(picture) is not None
    return picture.max_value == 65535


def holds(picture: Picture, key: str) -> bool:
    return key == "twins" and "palette" in picture.metadata


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn, threads: int = 1) -> None:
    from cabaccli.images.formats.png.png_data import deflated

    samples, depth, colour_type, chunks = _layout(picture)
    tied = picture.metadata.get("png.layout", b"")
    if tied[:2] == bytes([depth, colour_type]):
        chunks += png_chunks.unpack_chunks(tied[2:])
    elif tied:
        warn("left out the PNG background and significant bits, which do not fit the decoded samples")
    chunks.sort(key=lambda chunk: (chunk[0] != b"sBIT", chunk[0] != b"PLTE"))
    height, width = samples.shape[:2]
    header = (b"IHDR", png_chunks.HEADER.pack(width, height, depth, colour_type, 0, 0, 0))
    head = [header, *png_chunks.chunks_of(picture.metadata, warn), *chunks]
    file.write(png_chunks.SIGNATURE + b"".join(framed(*chunk) for chunk in head))

    def rows_of(rows: slice) -> np.ndarray:
        if depth < 8:
            return pack_rows(samples[rows], depth)
        strip = np.ascontiguousarray(samples[rows], f">u{depth // 8}")
        return strip.reshape(-1).view(np.uint8).reshape(len(strip), -1)

    for piece in deflated(rows_of, height, max(1, samples.shape[2] * depth // 8), Workers(threads)):
        file.write(framed(b"IDAT", piece))
    file.write(framed(b"IEND", b""))


def _layout(picture: Picture) -> _Layout:
    if indexed := index_as_before(picture):
        chunks = [(b"PLTE", indexed.colours[:, :3].tobytes())]
        if picture.has_alpha:
            chunks.append((b"tRNS", indexed.colours[:, 3].tobytes().rstrip(b"\xff") or b"\xff"))
        return _Layout(indexed.indices[:, :, None], indexed.depth, INDEXED, chunks)
    opaque_type, alpha_type = (GREY, GREY_ALPHA) if picture.colour == "grey" else (RGB, RGB_ALPHA)
    if (key := _colour_key(picture)) is not None:
        chunks = [(b"tRNS", key.astype(">u2").tobytes())]
        return _Layout(picture.pixels[:, :, :-1], picture.bit_depth, opaque_type, chunks)
    return _Layout(picture.pixels, picture.bit_depth, alpha_type if picture.has_alpha else opaque_type, [])


def _colour_key(picture: Picture) -> np.ndarray | None:
    """The source's transparent colour, if it still says all that the alpha channel does."""
    packed, pixels = picture.metadata.get("colour_key", b""), picture.pixels
    if not picture.has_alpha or len(packed) != 2 * (pixels.shape[2] - 1):
        return None
    key = np.frombuffer(packed, "<u2")
    for rows in strips(pixels):
        is_opaque = (pixels[rows, :, :-1] != key).any(axis=2)
        if not np.array_equal(pixels[rows, :, -1], is_opaque * picture.max_value):
            return None
    return key
