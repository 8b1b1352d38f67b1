"""A piece's arrays: through the samples' coder, perhaps as a palette's colours, or else as plain bytes."""

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import damaged, newer_version
from cabaccli.exact import general
from cabaccli.exact.fields import Coded, FieldReader
from cabaccli.options import MAX_EFFORT

# A position here is a code in the file.
SAMPLE_TYPES = tuple(map(np.dtype, ("u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8")))
MODELLED, AS_GREYS, AS_COLOURS, AS_BYTES = range(4)
PALETTE_CHANNELS = {AS_GREYS: 1, AS_COLOURS: 3}
MAX_COLOURS = 256
BATCH_PIXELS = 1 << 20
MAX_RETRIED_SAMPLES, LEAST_RETRYING_EFFORT = 1 << 23, 3


@dataclass(frozen=True)
class Array:
    sample_type: int
    slices: int
    height: int
    width: int
    channels: int
    method: int
    palette: bytes
    samples: Coded

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return self.slices, self.height, self.width, self.channels

    @property
    def nbytes(self) -> int:
        """Of what its coder gives."""
        return (
            math.prod(self.shape)
            * SAMPLE_TYPES[self.sample_type].itemsize
            * PALETTE_CHANNELS.get(self.method, 1)
        )

    def check(self) -> None:
        if self.sample_type >= len(SAMPLE_TYPES) or self.method > AS_BYTES:
            raise newer_version(f"sample type {self.sample_type} under method {self.method}")
        is_sound = not self.palette
        if channels := PALETTE_CHANNELS.get(self.method):
            colours, spare = divmod(len(self.palette), channels)
            is_sound = (self.sample_type, self.channels, spare) == (0, 1, 0) and 0 < colours <= MAX_COLOURS
        if not is_sound or not min(self.shape):
            raise damaged("an array makes no sense")

    @classmethod
    def encode(
        cls,
        samples: np.ndarray,
        palette: bytes,
        effort: int,
        workers: Workers,
        rival: general.Compressor | None,
    ) -> "Array":
        """`palette` has the RGB colours that the samples stand for, if any. `rival` may take the bytes."""
        from cabaccli.codec.lossless import arrays

        method, table = MODELLED, b""
        if palette:
            colours = _distinct_colours(palette, samples)
            method, table = AS_GREYS if colours.shape[1] == 1 else AS_COLOURS, colours.tobytes()
        modelled = colours[samples[..., 0]] if palette else samples
        coded = arrays.encode(modelled, effort, workers)
        plain = samples.astype(samples.dtype.newbyteorder("<"), copy=False).ravel().view(np.uint8).data
        text = rival.compress(plain) if rival and rival.may_beat(plain, len(coded)) else None
        may_retry = LEAST_RETRYING_EFFORT <= effort < MAX_EFFORT and modelled.size <= MAX_RETRIED_SAMPLES
        if text and len(text) < len(coded) and may_retry:
            # The samples have repeats that the coder overlooked. The pixel coder looks for them.
            coded = min(
                coded, arrays.encode(modelled, effort, workers.within(1.0, 1.0), all_graphic=True), key=len
            )
        if text and len(text) < len(coded):
            method, table, coded = AS_BYTES, b"", text
        slices, height, width, channels = samples.shape
        return cls(
            SAMPLE_TYPES.index(samples.dtype), slices, height, width, channels, method, table, Coded(coded)
        )

    def decode(self, workers: Workers) -> np.ndarray:
        from cabaccli.codec.lossless import arrays

        dtype = SAMPLE_TYPES[self.sample_type]
        if self.method == AS_BYTES:
            fields = FieldReader(self.samples)
            if general.read_sizes(fields)[1] != self.nbytes or fields.left:
                raise damaged("an array is not of the stated size")
            plain = np.frombuffer(general.decompress(FieldReader(self.samples)), dtype.newbyteorder("<"))
            return plain.astype(dtype, copy=False).reshape(self.shape)
        out = np.empty((*self.shape[:3], PALETTE_CHANNELS.get(self.method, self.channels)), dtype)
        arrays.decode(self.samples, out, workers)
        return _indices(out, self.palette).reshape(self.shape) if self.palette else out


def _distinct_colours(palette: bytes, indices: np.ndarray) -> np.ndarray:
    """One for each index. A colour that is taken moves to one nearby, so that the indices come back."""
    is_used = np.zeros(MAX_COLOURS, bool)
    is_used[indices] = True
    size = int(np.flatnonzero(is_used)[-1]) + 1
    colours = np.frombuffer(palette.ljust(3 * size, b"\0"), np.uint8, 3 * size).reshape(size, 3)
    used = colours[is_used[:size]]
    colours = colours[:, : 1 if (used == used[:, :1]).all() else 3].copy()
    taken = set()
    for index in np.argsort(~is_used[:size], kind="stable"):
        wanted = int.from_bytes(colours[index].tobytes())
        free = next(wanted ^ change for change in count() if wanted ^ change not in taken)
        taken.add(free)
        colours[index] = list(free.to_bytes(colours.shape[1]))
    return colours


def _indices(colours: np.ndarray, palette: bytes) -> np.ndarray:
    channels = colours.shape[3]

    def keys(pixels: np.ndarray) -> np.ndarray:
        packed = pixels[:, 0].astype(np.uint32)
        for channel in range(1, channels):
            packed = packed << 8 | pixels[:, channel]
        return packed

    table = np.zeros(1 << 8 * channels, np.uint8)  # only the pages in use take memory
    table[keys(np.frombuffer(palette, np.uint8).reshape(-1, channels))] = range(len(palette) // channels)
    pixels = colours.reshape(-1, channels)
    return np.concatenate(
        [table[keys(pixels[at : at + BATCH_PIXELS])] for at in range(0, len(pixels), BATCH_PIXELS)]
    )
