"""The Python functions, and the layer below them that the commands and the Pillow plugin call."""

from io import BytesIO
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cabaccli import format
from cabaccli.base.caller import warn_caller
from cabaccli.base.fields import Buffer
from cabaccli.codec.core.measures import psnr
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import OptionError, UnsupportedError, out_of_memory
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.encoding import Compressed, compress_jpeg, compress_picture, luma_of
from cabaccli.files.opening import file_of, open_file
from cabaccli.options import (
    DEFAULT_EFFORT,
    DEFAULT_MAX_ARRAY_BYTES,
    DEFAULT_MAX_PIXELS,
    DEFAULT_SCHEME,
    Options,
    Progress,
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
    picture = picture_of(pixels)
    return compress_picture(picture if max_value is None else _up_to(int(max_value), picture), options).data


def decode(data: Buffer, *, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> np.ndarray:
    """The samples of a compressed file: H×W if it has one channel, else H×W×C.

    A packed image file gives its first picture, upright, with a warning if it has more.
    """
    pixels = picture_in(_bytes_of(data), threads, max_pixels).pixels
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


class ExactJpeg(NamedTuple):
    data: bytes
    metadata: dict[str, bytes]


def decompress(
    data: bytes | format.Contents,
    threads: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    progress: Progress | None = None,
) -> Picture | ExactJpeg:
    """Decodes in full, and checks every checksum. A caller that has read the container may pass that."""
    decoding = _decoding(threads, max_pixels, progress)
    contents = data if isinstance(data, format.Contents) else format.read(data)
    file = file_of(format.Head(format.VERSION, contents.header, contents.metadata, contents.metadata_bytes))
    file.contents = contents
    if file.mode == "exact":
        return ExactJpeg(b"".join(file.restore(decoding)), file.metadata)
    return file.picture(decoding)


def picture_in(data: bytes, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> Picture:
    decoding = _decoding(threads, max_pixels)
    return open_file(data).picture(decoding, if_several=_warn_of_others)


def describe(data: bytes, codebooks: bool = False) -> dict[str, Any]:
    return open_file(data).describe(codebooks)


def _warn_of_others() -> None:
    warn_caller("this is only the first of the file's pictures; cabaccli.unpack gives the file with them all")


def info(data: Buffer, *, codebooks: bool = False) -> dict[str, Any]:
    """The fields of `cabac info --json`, for any compressed file. Checks its chunks, but decodes nothing."""
    return describe(_bytes_of(data), codebooks)


def pack(
    data: Buffer, *, effort: int = DEFAULT_EFFORT, verify: bool = True, threads: int | None = None
) -> bytes:
    """Compresses any file's bytes so that `unpack` gives back every one."""
    from cabaccli.files.packing import pack_file

    packed = BytesIO()
    pack_file(
        BytesIO(_bytes_of(data)), packed.write, Options(effort=effort, verify=verify, threads=threads), {}
    )
    return packed.getvalue()


@out_of_memory()
def unpack(data: Buffer, *, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> bytes:
    """The bytes that `pack`, `pack_jpeg` or `cabac compress --exact` was given."""
    decoding, file = _decoding(threads, max_pixels), open_file(_bytes_of(data))
    if file.mode != "exact":
        raise UnsupportedError("the file holds samples, not another file's bytes", "use decode")
    if file.head.is_link:
        raise UnsupportedError("the file holds a symbolic link", "use cabac restore")
    original = BytesIO()
    original.writelines(file.restore(decoding))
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
    decoding = _decoding(threads)
    check_number("max_bytes", max_bytes, Integral, 1, optional=False)
    return open_file(_bytes_of(data)).array(decoding._replace(max_array_bytes=int(max_bytes)))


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


@out_of_memory()
def unpack_jpeg(data: Buffer, *, threads: int | None = None, max_pixels: int = DEFAULT_MAX_PIXELS) -> bytes:
    """The JPEG file that `pack_jpeg` or `cabac compress` was given."""
    decoding, file = _decoding(threads, max_pixels), open_file(_bytes_of(data))
    if file.mode != "exact":
        raise UnsupportedError("the file holds pixels, not a JPEG file", "use decode")
    original = b"".join(file.restore(decoding))
    if not original.startswith(b"\xff\xd8"):
        raise UnsupportedError("the file that it holds is not a JPEG", "use unpack")
    return original


def _decoding(
    threads: int | None, max_pixels: int = DEFAULT_MAX_PIXELS, progress: Progress | None = None
) -> Decoding:
    options = Options(threads=threads, max_pixels=max_pixels)
    return Decoding(Workers(options.threads, progress), options.max_pixels)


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


def picture_of(pixels: ArrayLike) -> Picture:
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
