"""Turns a compressed file back into its picture or JPEG file, or into a description of itself."""

import zlib
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.codec.core import measures
from cabaccli.codec.core.pipeline import Settings, Workers
from cabaccli.codec.still import pipeline_for
from cabaccli.errors import damaged, out_of_memory
from cabaccli.files.quality.curve import from_coded
from cabaccli.files.quality.transparency import limit_to_alpha
from cabaccli.options import DEFAULT_MAX_PIXELS, DEFAULT_Q, Options, Progress
from cabaccli.picture import Picture


class ExactJpeg(NamedTuple):
    data: bytes
    metadata: dict[str, bytes]


@out_of_memory()
def decompress(
    data: bytes | format.Contents,
    threads: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    progress: Progress | None = None,
) -> Picture | ExactJpeg:
    """Decodes in full, and checks every checksum. A caller that has read the container may pass that."""
    options = Options(threads=threads, max_pixels=max_pixels)
    workers = Workers(options.threads, progress)
    contents = data if isinstance(data, format.Contents) else format.read(data)
    header = contents.header
    if isinstance(header, format.JpegHeader):
        from cabaccli.codec import jpeg

        original = jpeg.unpack(contents.streams, header.scheme, header.size, workers, options.max_pixels)
        _check_content(len(original) == header.size and zlib.crc32(original) == header.checksum)
        return ExactJpeg(original, contents.metadata)
    limits.check_pixels(header.width, header.height, options.max_pixels)
    pixels = decode_pixels(header, contents, workers)
    _check_content(measures.checksum(pixels) == header.checksum)
    return finished_picture(pixels, header, contents.metadata)


def finished_picture(pixels: np.ndarray, header: format.PictureHeader, metadata: dict[str, bytes]) -> Picture:
    """May change `pixels`, so it comes after their checksum."""
    picture = Picture(pixels, header.colour, header.max_value, metadata)
    if header.mode == "lossy":
        limit_to_alpha(measures.colour_channels(picture), picture)
    return picture


def decode_pixels(header: format.PictureHeader, contents: format.Contents, workers: Workers) -> np.ndarray:
    streams, alpha = contents.streams, contents.alpha
    pixels = np.empty((header.height, header.width, header.channels), np.min_scalar_type(header.max_value))
    settings = Settings(header.scheme, header.q or DEFAULT_Q)
    out = pixels
    if alpha is not None:
        pipeline = pipeline_for("lossless", header.scheme)
        pipeline.decode(
            alpha, pixels[..., -1:], "grey", header.max_value, settings, workers.within(0.0, 0.25)
        )
        out, workers = pixels[..., :-1], workers.within(0.25, 1.0)
    pipeline = pipeline_for(header.coding, header.scheme)
    if contents.curve:
        coded = out if out.dtype == np.uint16 else np.empty(out.shape, np.uint16)
        pipeline.decode(streams, coded, header.colour, format.CODED_MAX, settings, workers)
        from_coded(coded, contents.curve, header.max_value, out)
    else:
        pipeline.decode(streams, out, header.colour, header.max_value, settings, workers)
    return pixels


def _check_content(matches: bool) -> None:
    if not matches:
        raise damaged("what it decodes to does not match its checksum")


def describe(data: bytes, codebooks: bool = False) -> dict[str, Any]:
    """What `cabac info` shows. Checks the chunks' checksums, but decodes nothing."""
    if format.holds_array(data):
        from cabaccli.files.array_file import describe_array

        return describe_array(data) | ({"codebooks": []} if codebooks else {})
    if format.is_streamed(data):
        from cabaccli.container import streaming
        from cabaccli.exact import unpacking

        return unpacking.describe(streaming.ChunkReader(BytesIO(data)), codebooks)
    return describe_contents(format.read(data), data, codebooks)


def describe_contents(contents: format.Contents, data: bytes, codebooks: bool) -> dict[str, Any]:
    header = contents.header
    picture = header if isinstance(header, format.PictureHeader) else None
    all_streams = [contents.streams, contents.alpha] if contents.alpha else [contents.streams]
    books = [codebook for streams in all_streams for codebook in streams.codebooks]
    segments = [segment for streams in all_streams for segment in streams.segments]
    sizes = {
        "codebook_bytes": sum(map(len, books)),
        "metadata_bytes": contents.metadata_bytes,
        "payload_bytes": sum(map(len, segments)),
    }
    pixels = header.width * header.height
    description: dict[str, Any] = {
        "format_version": format.version_of(data),
        "mode": header.mode,
        "scheme": header.scheme,
        "transform": picture and picture.transform,
        "q": picture and picture.q,
        "width": header.width,
        "height": header.height,
        "channels": header.channels,
        "bit_depth": header.bit_depth,
        "colour": picture and picture.colour,
        "alpha": bool(picture and picture.has_alpha),
        "original_bytes": header.size if isinstance(header, format.JpegHeader) else None,
        "file_bytes": len(data),
        "bpp": 8 * len(data) / pixels if pixels else None,
        "header_bytes": len(data) - sum(sizes.values()),
        **sizes,
        "segments": len(segments),
        "metadata": {key: len(value) for key, value in contents.metadata.items()},
    }
    if codebooks:
        description["codebooks"] = [_describe_codebook(header.scheme, codebook) for codebook in books]
    return description


def _describe_codebook(scheme: str, codebook: bytes) -> dict[str, Any]:
    from cabaccli.codec.schemes import TABLE_SCHEMES, scheme_named

    content = scheme_named(scheme).describe(codebook) if scheme in TABLE_SCHEMES else {}
    return {"bytes": len(codebook), **content}
