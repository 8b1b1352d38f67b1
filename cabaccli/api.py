"""The Python functions, and the layer below them that the commands and the Pillow plugin call."""

from io import BytesIO
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cabaccli.base.caller import warn_caller
from cabaccli.codec.core.measures import psnr
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import OptionError, UnsupportedError, out_of_memory
from cabaccli.files.encoding import Compressed, compress_jpeg, compress_picture, luma_of
from cabaccli.files.picture_file import ExactJpeg, decompress, describe
from cabaccli.format import is_streamed
from cabaccli.options import (
    DEFAULT_EFFORT,
    DEFAULT_MAX_ARRAY_BYTES,
    DEFAULT_MAX_PIXELS,
    DEFAULT_SCHEME,
    Options,
    check_number,
)
from cabaccli.picture import Picture

__all__ = [
    "Compressed",
    "ExactJpeg",
    "compress_jpeg",
    "compress_picture",
    "decode",
    "decode_array",
    "decompress",
    "describe",
    "encode",
    "encode_array",
    "info",
    "luma_of",
    "pack",
    "pack_jpeg",
    "picture_in",
    "psnr",
    "unpack",
    "unpack_jpeg",
]

Buffer = bytes | bytearray | memoryview


def encode(
    pixels: ArrayLike,
    q: float | None = None,
    *,
    lossless: bool = False,
    size: int | None = None,
    psnr: float | None = None,
    scheme: str = DEFAULT_SCHEME,
    transform: str | None = None,
    tune: str | None = None,
    effort: int = DEFAULT_EFFORT,
    luma: bool = False,
    max_value: int | None = None,
    verify: bool = True,
    threads: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> bytes:
    """Compresses an H×W or H×W×C array of uint8 or uint16: grey, grey and alpha, RGB or RGBA.

    Give at most one of `q` (the step; 8 if none is given), `lossless`, `size` (bytes) and `psnr` (dB).
    `max_value` is white, and opaque, if the samples have fewer bits than their type: 4095 for 12.
    """
    options = Options(
        q=q,
        lossless=lossless,
        size=size,
        psnr=psnr,
        scheme=scheme,
        transform=transform,
        tune=tune,
        effort=effort,
        luma=luma,
        verify=verify,
        threads=threads,
        max_pixels=max_pixels,
    )
    check_number("max_value", max_value, Integral, 1, 0xFFFF)
    picture = _picture_of(pixels)
    return compress_picture(picture if max_value is None else _up_to(int(max_value), picture), options).data


def decode(data: Buffer, *, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> np.ndarray:
    """The samples of a compressed file: H×W if it has one channel, else H×W×C.

    A packed image file gives its first picture, upright, with a warning if it has more.
    """
    pixels = picture_in(_bytes_of(data), threads, max_pixels).pixels
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def picture_in(data: bytes, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> Picture:
    options = Options(threads=threads, max_pixels=max_pixels)
    if is_streamed(data):
        from cabaccli.container import streaming
        from cabaccli.exact import unpacking
        from cabaccli.files import held_picture

        reader = streaming.ChunkReader(BytesIO(data))
        blocks = unpacking.restore(reader, Workers(options.threads))
        return held_picture.picture_in(blocks, reader.size, options.max_pixels, if_several=_warn_of_others)
    result = decompress(data, threads, max_pixels)
    if isinstance(result, ExactJpeg):
        from cabaccli.files.held_picture import first_picture

        return first_picture(result.data, options.max_pixels, if_several=_warn_of_others)
    return result


def _warn_of_others() -> None:
    warn_caller("this is only the first of the file's pictures; cabaccli.unpack gives the file with them all")


def info(data: Buffer, *, codebooks: bool = False) -> dict[str, Any]:
    """The fields of `cabac info --json`, for any compressed file. Checks its chunks, but decodes nothing."""
    return describe(_bytes_of(data), codebooks)


def pack(
    data: Buffer, *, effort: int = DEFAULT_EFFORT, verify: bool = True, threads: int | None = None
) -> bytes:
    """Compresses any file's bytes so that `unpack` gives back every one."""
    from cabaccli.exact.packing import pack_file

    packed = BytesIO()
    pack_file(
        BytesIO(_bytes_of(data)), packed.write, Options(effort=effort, verify=verify, threads=threads), {}
    )
    return packed.getvalue()


@out_of_memory()
def unpack(data: Buffer, *, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> bytes:
    """The bytes that `pack`, `pack_jpeg` or `cabac compress --exact` was given."""
    from cabaccli.exact.unpacking import restore_file

    workers = Workers(Options(threads=threads, max_pixels=max_pixels).threads)
    original = BytesIO()
    original.writelines(restore_file(BytesIO(_bytes_of(data)), workers, int(max_pixels)))
    return original.getvalue()


def encode_array(
    array: ArrayLike,
    *,
    effort: int = DEFAULT_EFFORT,
    verify: bool = True,
    threads: int | None = None,
    max_bytes: int = DEFAULT_MAX_ARRAY_BYTES,
) -> bytes:
    """Compresses an array of bool, integers or floats, of any shape, so that every bit comes back."""
    from cabaccli.files.array_file import compress_array

    options = Options(effort=effort, threads=threads)
    check_number("max_bytes", max_bytes, Integral, 1, optional=False)
    if hasattr(array, "mask") and hasattr(array, "filled"):
        raise UnsupportedError("a masked array's mask would be lost", "code its data and its mask apart")
    try:
        array = np.asarray(array)
    except ValueError:
        raise UnsupportedError("the array is not rectangular", "give rows of one length") from None
    return compress_array(array, options.effort, verify, options.threads, int(max_bytes))


def decode_array(
    data: Buffer, *, threads: int | None = None, max_bytes: int = DEFAULT_MAX_ARRAY_BYTES
) -> np.ndarray:
    """The array that `encode_array` was given, in C order."""
    from cabaccli.files.array_file import decompress_array

    threads = Options(threads=threads).threads
    check_number("max_bytes", max_bytes, Integral, 1, optional=False)
    return decompress_array(_bytes_of(data), threads, int(max_bytes))


def pack_jpeg(
    data: Buffer,
    *,
    scheme: str = DEFAULT_SCHEME,
    effort: int = DEFAULT_EFFORT,
    verify: bool = True,
    threads: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> bytes:
    """Compresses a JPEG file so that `unpack_jpeg` gives back every byte."""
    options = Options(scheme=scheme, effort=effort, verify=verify, threads=threads, max_pixels=max_pixels)
    return compress_jpeg(_bytes_of(data), options, {}).data


def unpack_jpeg(data: Buffer, *, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> bytes:
    """The JPEG file that `pack_jpeg` or `cabac compress` was given."""
    data = _bytes_of(data)
    if is_streamed(data):
        original = unpack(data, threads=threads, max_pixels=max_pixels)
        if not original.startswith(b"\xff\xd8"):
            raise UnsupportedError("the file that it holds is not a JPEG", "use unpack")
        return original
    result = decompress(data, threads, max_pixels)
    if not isinstance(result, ExactJpeg):
        raise UnsupportedError("the file holds pixels, not a JPEG file", "use decode")
    return result.data


def _bytes_of(data: Buffer) -> bytes:
    if isinstance(data, bytes):
        return data
    try:
        return memoryview(data).tobytes()
    except TypeError:
        raise UnsupportedError(f"cannot read a {type(data).__name__}", "give the file's bytes") from None


def _up_to(max_value: int, picture: Picture) -> Picture:
    pixels = picture.pixels
    if max_value > picture.max_value:
        raise OptionError(
            f"max_value {max_value} is too large for {pixels.dtype}", "give the samples as uint16"
        )
    if (highest := pixels.max(initial=0)) > max_value:
        raise UnsupportedError(f"a sample is {highest}, which is above max_value {max_value}", "raise that")
    return Picture(pixels.astype(np.min_scalar_type(max_value), copy=False), picture.colour, max_value)


def _picture_of(pixels: ArrayLike) -> Picture:
    # NumPy would take a palette's indices for greys, and CMYK for RGBA.
    mode = getattr(pixels, "mode", None)
    if isinstance(mode, str) and mode not in ("L", "LA", "RGB", "RGBA") and not mode.startswith("I;16"):
        raise UnsupportedError(
            f"an array cannot stand for a mode {mode} image", "save it through cabaccli.pillow"
        )
    try:
        array = np.asarray(pixels)
    except ValueError:
        raise UnsupportedError("the pixels are not rectangular", "give an H×W or H×W×C array") from None
    if array.dtype.kind != "u" or array.itemsize > 2:
        raise UnsupportedError(f"cannot code samples of type {array.dtype}", "give uint8 or uint16")
    if array.ndim == 2:
        array = array[..., np.newaxis]
    if array.ndim != 3 or not 1 <= array.shape[2] <= 4:
        raise UnsupportedError(
            f"cannot code an array of shape {array.shape}", "give H×W, or H×W×C with C up to 4"
        )
    array = np.require(array, np.uint8 if array.itemsize == 1 else np.uint16, "A")
    return Picture(array, "grey" if array.shape[2] < 3 else "rgb", np.iinfo(array.dtype).max)
