"""Writing PNG, in the source's own depth, palette or colour key where the samples still fit it."""

import io
import zlib
from typing import BinaryIO, NamedTuple

import numpy as np

from cabaccli.images import png_chunks
from cabaccli.images.bridge import image_of, save
from cabaccli.images.palette import index_as_before
from cabaccli.images.png_chunks import GREY, GREY_ALPHA, INDEXED, RGB, RGB_ALPHA, Chunk, framed
from cabaccli.images.request import Warn
from cabaccli.images.samples import pack_rows, strips
from cabaccli.picture import Picture

# Higher levels take several times as long on photographs, for a few per cent.
_COMPRESSION_LEVEL = 4
_SMALL_IMAGE_BYTES, _TRIAL_ROWS, _TRIAL_PERIOD = 1 << 19, 6, 128
_HEAD_BYTES = len(png_chunks.SIGNATURE) + len(framed(b"IHDR", bytes(png_chunks.HEADER.size)))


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


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    samples, depth, colour_type, chunks = _layout(picture)
    tied = picture.metadata.get("png.layout", b"")
    if tied[:2] == bytes([depth, colour_type]):
        chunks += png_chunks.unpack_chunks(tied[2:])
    elif tied:
        warn("left out the PNG background and significant bits, which do not fit the decoded samples")
    chunks.sort(key=lambda chunk: (chunk[0] != b"sBIT", chunk[0] != b"PLTE"))
    height, width = samples.shape[:2]
    header = (b"IHDR", png_chunks.HEADER.pack(width, height, depth, colour_type, 0, 0, 0))
    head = [header, *png_chunks.chunks_of(picture.metadata), *chunks]
    file.write(png_chunks.SIGNATURE + b"".join(framed(*chunk) for chunk in head))
    # A library compresses the samples, and its head gives way to the one above.
    if depth == 16:
        from cabaccli.images.libraries import imagecodecs

        # imagecodecs checks even the strides of axes of length 1, which this makes regular.
        encoded = imagecodecs.png_encode(samples.ravel().reshape(samples.shape), _COMPRESSION_LEVEL)
        file.write(memoryview(encoded)[_HEAD_BYTES:])
    else:
        # Packed rows of few bits are filtered exactly as 8-bit grey is.
        rows = samples if depth == 8 else pack_rows(samples, depth)[:, :, None]
        _deflate(rows, file, _strategy_for(rows))


def _deflate(rows: np.ndarray, file: BinaryIO, strategy: int) -> None:
    save(image_of(rows), file, "PNG", _HEAD_BYTES, compress_level=_COMPRESSION_LEVEL, compress_type=strategy)


def _strategy_for(rows: np.ndarray) -> int:
    """Looking only for runs is much faster, and as good on photographs but not on graphics: try a sample."""
    if rows.size < _SMALL_IMAGE_BYTES or len(rows) < _TRIAL_PERIOD:
        return zlib.Z_FILTERED
    sample = rows[np.arange(len(rows)) % _TRIAL_PERIOD >= _TRIAL_PERIOD - _TRIAL_ROWS]
    runs, matches = io.BytesIO(), io.BytesIO()
    _deflate(sample, runs, zlib.Z_RLE)
    _deflate(sample, matches, zlib.Z_FILTERED)
    return zlib.Z_RLE if runs.tell() < 1.03 * matches.tell() else zlib.Z_FILTERED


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
