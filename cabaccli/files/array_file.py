"""Files that hold an array of any shape and type, without loss."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import prod

import numpy as np

from cabaccli import format
from cabaccli.base import limits
from cabaccli.base.checksums import crc32
from cabaccli.base.names import original_name
from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.lossless import arrays
from cabaccli.container.headers import ARRAY_TYPES, ArrayHeader
from cabaccli.errors import (
    CabacError,
    NoPictureError,
    UnsupportedError,
    damaged,
    out_of_memory,
)
from cabaccli.files.cabac_file import CabacFile, Decoding, Restored, Warn, check_content
from cabaccli.files.description import Description
from cabaccli.files.rival import Rival
from cabaccli.picture import Picture

# The last axis is channels up to this length, and the two before it are a picture from this height.
MAX_CHANNELS, LEAST_HEIGHT = 16, 4
FOLDED_WIDTH = 512
SUFFIX = ".npy"


def check_type(dtype: np.dtype) -> None:
    if dtype.str[1:] not in ARRAY_TYPES:
        raise UnsupportedError(
            f"cannot code an array of {dtype}", "give bool, or integers or floats of up to 64 bits"
        )


def _layout(shape: tuple[int, ...], dtype: np.dtype) -> tuple[int, int, int, int]:
    """[slice, y, x, channel]. What is no picture is folded into rows, and may not fill the last."""
    sides = [side for side in (*shape, 1 + (dtype.kind == "c")) if side != 1]
    channels = sides.pop() if len(sides) > 1 and sides[-1] <= MAX_CHANNELS else 1
    if len(sides) > 1 and min(sides[-2:]) >= LEAST_HEIGHT:
        return prod(sides[:-2]), sides[-2], sides[-1], channels
    rows = -(-prod(sides) // FOLDED_WIDTH)
    return 1, rows, -(-prod(sides) // rows), channels


def _sample_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"f{dtype.itemsize // 2}") if dtype.kind == "c" else dtype.newbyteorder("=")


def _checksum(flat: np.ndarray) -> int:
    """Of native samples, as little-endian ones."""
    return crc32((flat if np.little_endian else flat.byteswap()).data)


@out_of_memory()
def compress_array(
    array: np.ndarray, effort: int, verify: bool, threads: int | None, max_bytes: int
) -> bytes:
    check_type(array.dtype)
    header = ArrayHeader(0, array.dtype, array.shape)
    limits.check_array_bytes(header.size, max_bytes)
    streams, workers = Streams(version=arrays.FORMAT_VERSION), Workers(threads)
    if array.size:
        flat = np.require(array, requirements=["C", "A"]).reshape(-1)
        flat = (flat if array.dtype.isnative else flat.byteswap()).view(_sample_type(array.dtype))
        header, layout = replace(header, checksum=_checksum(flat)), _layout(array.shape, array.dtype)
        if missing := prod(layout) - len(flat):
            flat = np.concatenate([flat, np.tile(flat[-layout[3] :], missing // layout[3])])
        streams = arrays.encode_streams(flat.reshape(layout), effort, workers)
        if verify and not arrays.decodes_to(streams, flat.reshape(layout), workers):
            raise CabacError("the result does not decode to the array, which is a bug", "try another effort")
    return format.write(format.Contents(header, streams))


def decode_unchecked(header: ArrayHeader, streams: Streams, workers: Workers) -> tuple[np.ndarray, bool]:
    """An array that is not empty, and whether it matches its checksum."""
    samples = np.empty(_layout(header.shape, header.dtype), _sample_type(header.dtype))
    arrays.decode_streams(streams, samples, workers)
    flat = samples.reshape(-1)[: header.size // samples.itemsize]
    matches = _checksum(flat) == header.checksum
    if not header.dtype.isnative:
        flat.byteswap(inplace=True)
    return flat.view(header.dtype).reshape(header.shape), matches


class ArrayFile(CabacFile):
    restored_format = "npy"

    @property
    def header(self) -> ArrayHeader:
        assert isinstance(self.head.header, ArrayHeader)
        return self.head.header

    def description(self) -> Description:
        header = self.header
        return Description(
            bit_depth=8 * header.dtype.itemsize,
            pixels=prod(header.shape),
            segment_bytes=list(map(len, self.contents.streams.segments)),
            more={"shape": list(header.shape), "dtype": str(header.dtype)},
        )

    @out_of_memory()
    def array(self, decoding: Decoding) -> np.ndarray:
        header, streams = self.header, self.contents.streams
        limits.check_array_bytes(header.size, decoding.max_array_bytes)
        if 0 in header.shape:
            if streams != Streams() or header.checksum:
                raise damaged("its array is empty, but its streams are not")
            return np.empty(header.shape, header.dtype)
        array, matches = decode_unchecked(header, streams, decoding.workers)
        check_content(matches)
        return array

    def picture(
        self, decoding: Decoding, warn: Warn | None = None, if_several: Callable[[], None] | None = None
    ) -> Picture:
        raise NoPictureError(
            "the file holds an array, not a picture", "use decode_array, or cabac decompress"
        )

    def restore(self, decoding: Decoding) -> Iterator[bytes]:
        from cabaccli.images.formats.npy import blocks_of

        yield from blocks_of(self.array(decoding))

    def restored_name(self, path: str, asked: str | None, picture: Picture | None = None) -> Restored:
        if asked not in (None, "npy"):
            raise UnsupportedError("the file holds an array, not a picture", f"decompress it to {SUFFIX}")
        return Restored(original_name(os.path.basename(path)).removesuffix(SUFFIX), SUFFIX, "npy")

    def verify(self, decoding: Decoding) -> None:
        self.array(decoding)

    def compare(self, rival: Rival, decoding: Decoding) -> None:
        ours = self.array(decoding)
        try:
            theirs = np.lib.format.open_memmap(rival.path or "", "r")
        except (OSError, ValueError) as error:
            raise CabacError(f"cannot compare with {rival.name}: give the array's {SUFFIX} file") from error
        if (theirs.shape, theirs.dtype) != (ours.shape, ours.dtype) or theirs.tobytes() != ours.tobytes():
            raise rival.differs_from(self.mode)
        rival.note_identical("samples")
