"""Codes one tile, [slice, y, x, channel], by the method that suits it."""

from functools import partial

import numpy as np

from cabaccli.base.fields import Reader
from cabaccli.codec.lossless import wavefront
from cabaccli.codec.lossless.arrays import graphics, mosaic
from cabaccli.codec.lossless.arrays.numbers import bits_of
from cabaccli.errors import damaged, newer_version
from cabaccli.options import MIN_EFFORT

# A segment's first byte. MOSAIC has a second number for its other phase.
STORED, CONSTANT, WAVEFRONT, GRAPHIC, MOSAIC, OTHER_MOSAIC, WIDE = range(7)
# Bound what a decoder allocates for one tile.
MAX_SAMPLES, MAX_GRAPHIC_PIXELS = 1 << 22, 1 << 23
# Fewer bytes than this do not pay for a predictor.
LEAST_MODELLED_BYTES = 64


def is_wide(samples: np.ndarray) -> bool:
    return samples.itemsize > 2 or samples.dtype.kind == "f"


def _little_endian(samples: np.ndarray) -> bytes:
    return bits_of(samples).astype(f"<u{samples.itemsize}").tobytes()


def _is_constant(tile: np.ndarray) -> bool:
    bits = bits_of(tile)
    first = bits[0, 0, 0]
    return bool((bits[-1, :, -1] == first).all() and (bits == first).all())


def encode(tile: np.ndarray, effort: int, graphic: bool) -> bytes:
    if _is_constant(tile):
        return bytes([CONSTANT]) + _little_endian(tile[0, 0, 0])
    if (
        tile.nbytes >= LEAST_MODELLED_BYTES
        and len(segment := _modelled(tile, effort, graphic)) <= tile.nbytes
    ):
        return segment
    return bytes([STORED]) + _little_endian(tile)


def _modelled(tile: np.ndarray, effort: int, graphic: bool) -> bytes:
    if is_wide(tile):
        from cabaccli.codec.lossless.arrays import wide

        def encode_proxies(proxies: np.ndarray) -> bytes:
            return encode(proxies, effort, graphics.is_graphic(proxies[0]))

        return bytes([WIDE]) + wide.encode(
            tile, encode_proxies, partial(encode, effort=MIN_EFFORT, graphic=False)
        )
    if graphic:
        return bytes([GRAPHIC]) + graphics.encode(tile, effort)
    phase = mosaic.phase_of(tile)
    if phase is None or 4 * len(tile) > wavefront.MAX_PLANES:
        return bytes([WAVEFRONT]) + wavefront.encode(tile, wavefront.EFFORTS[effort])
    return bytes([MOSAIC + phase]) + wavefront.encode(
        mosaic.to_channels(tile, phase), wavefront.EFFORTS[effort]
    )


def decode(reader: Reader, tile: np.ndarray) -> None:
    method, channels = reader.byte(), tile.shape[3]
    if method > WIDE:
        raise newer_version(f"tile method {method}")
    if method in (STORED, CONSTANT):
        shape = tile.shape if method == STORED else (channels,)
        data = reader.take(tile.nbytes if method == STORED else channels * tile.itemsize)
        bits_of(tile)[...] = np.frombuffer(data, f"<u{tile.itemsize}").reshape(shape)
        reader.end()
        return
    if method == GRAPHIC:
        fits = channels <= graphics.MAX_CHANNELS and tile.size <= MAX_GRAPHIC_PIXELS * channels
    else:
        fits = tile.size <= MAX_SAMPLES and (channels == 1 or method in (WAVEFRONT, WIDE))
    if not fits or is_wide(tile) != (method == WIDE):
        raise damaged("a tile does not suit its method")
    if method == WIDE:
        from cabaccli.codec.lossless.arrays import wide

        wide.decode(reader, tile, decode)
    elif method == GRAPHIC:
        graphics.decode(reader, tile)
    elif method == WAVEFRONT:
        wavefront.decode(reader, tile)
    else:
        planes = mosaic.blank_channels(tile)
        wavefront.decode(reader, planes)
        mosaic.from_channels(planes, method - MOSAIC, tile)
