"""The "twins" key: for each pixel, which of the palette entries of its colour it had, as a grey PNG."""

import struct

import numpy as np

from cabaccli.base.limits import MAX_METADATA_BYTES
from cabaccli.errors import USE_EXACT
from cabaccli.images.core.request import Warn
from cabaccli.picture import Picture

_MAX_BYTES = MAX_METADATA_BYTES * 3 // 4  # leaves room for the other keys
_SIZE_AND_COLOUR_TYPE = struct.Struct(">16xIIxB")


def entry(ranks: np.ndarray, warn: Warn) -> dict[str, bytes]:
    if len(packed := pack(ranks)) <= _MAX_BYTES:
        return {"twins": packed}
    warn(f"merged palette entries that share a colour, as the image is so large; {USE_EXACT}")
    return {}


def pack(ranks: np.ndarray) -> bytes:
    from cabaccli.images.core.libraries import imagecodecs

    # imagecodecs checks even the strides of axes of length 1, which this makes regular.
    return bytes(imagecodecs.png_encode(ranks.ravel().reshape(ranks.shape)))


def ranks_of(metadata: dict[str, bytes], shape: tuple[int, ...]) -> np.ndarray | None:
    """None unless the key is there, and suits a picture of this height and width."""
    packed = metadata.get("twins", b"")
    if len(packed) < _SIZE_AND_COLOUR_TYPE.size or _SIZE_AND_COLOUR_TYPE.unpack_from(packed) != (
        *shape[::-1],
        0,
    ):
        return None
    from cabaccli.images.core.libraries import imagecodecs

    try:
        ranks = imagecodecs.png_decode(packed)
    except (imagecodecs.PngError, ValueError):
        return None
    return ranks if ranks.shape == shape else None


def kept_apart(copy: Picture, original: Picture) -> bool:
    """Whether `copy` tells twins apart wherever `original` does. Equal colours do not prove that."""
    theirs = ranks_of(original.metadata, original.pixels.shape[:2])
    ours = None if theirs is None else ranks_of(copy.metadata, copy.pixels.shape[:2])
    return theirs is None or (ours is not None and np.array_equal(ours, theirs))
