"""Wide samples as unsigned 64-bit integers, by their bits alone, so that every NaN and −0 comes back."""

from typing import NamedTuple

import numpy as np

MANTISSA_BITS = {2: 10, 4: 23, 8: 52}  # of IEEE 754's formats, by their bytes
ONE = np.uint64(1)


def bits_of(samples: np.ndarray) -> np.ndarray:
    """A view."""
    return samples.view(f"u{samples.itemsize}")


class Numbers(NamedTuple):
    """A sample's **number** is its bits, less the lowest `zeros`, which are 0 in all of a tile."""

    dtype: np.dtype
    zeros: int

    @classmethod
    def of(cls, samples: np.ndarray) -> "Numbers":
        used = int(np.bitwise_or.reduce(bits_of(samples), axis=None)) | 1 << cls.most_zeros(samples.dtype)
        return cls(samples.dtype, (used & -used).bit_length() - 1)

    @staticmethod
    def most_zeros(dtype: np.dtype) -> int:
        return MANTISSA_BITS[dtype.itemsize] if dtype.kind == "f" else 8 * dtype.itemsize - 1

    @property
    def sign_bit(self) -> int:
        return 8 * self.dtype.itemsize - 1 - self.zeros

    @property
    def mantissa_bits(self) -> int:
        return MANTISSA_BITS[self.dtype.itemsize] - self.zeros

    def load(self, samples: np.ndarray) -> np.ndarray:
        numbers = bits_of(samples).astype(np.uint64, order="C")
        numbers >>= self.zeros
        return numbers

    def store(self, numbers: np.ndarray, samples: np.ndarray) -> None:
        bits_of(samples)[...] = numbers << self.zeros

    def ordered(self, numbers: np.ndarray) -> np.ndarray:
        """Integers that rise as the samples do."""
        return self._flipped(numbers, numbers >> self.sign_bit & ONE)

    def unordered(self, ordered: np.ndarray) -> np.ndarray:
        return self._flipped(ordered, ~ordered >> self.sign_bit & ONE)

    def _flipped(self, values: np.ndarray, negative: np.ndarray) -> np.ndarray:
        sign = ONE << np.uint64(self.sign_bit)
        if self.dtype.kind == "f":
            return values ^ (sign | negative * (sign - ONE))
        return values ^ sign if self.dtype.kind == "i" else values
