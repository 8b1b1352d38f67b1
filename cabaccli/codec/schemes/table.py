"""The codebook of schemes with an alphabet: rising values, each with one integer label.

Neighbouring values have similar labels, so both columns are stored as differences, through the M-coder.
"""

from contextlib import suppress

import numpy as np

from cabaccli.base.fields import Reader, varints
from cabaccli.codec.schemes.base import MAX_BINS_PER_BYTE, undecodable
from cabaccli.codec.schemes.ueg import UegCoder
from cabaccli.errors import CorruptError, LimitError

DIFFERENCES = UegCoder(cutoff=4, order=1, signed=True)
MAX_SIZE_BYTES = 5


def write_table(values: np.ndarray, labels: np.ndarray) -> bytes:
    if not values.size:
        return b""
    columns = np.array((values, labels), np.int32)
    differences = columns.copy()
    differences[:, 1:] -= columns[:, :-1]  # wraps around, as the reader's sum does
    differences[0, 1:] -= 1
    return varints([values.size]) + DIFFERENCES.encode(differences.ravel()).payload


def read_table(codebook: bytes, max_alphabet: int) -> tuple[np.ndarray, np.ndarray]:
    if not codebook:
        return np.empty(0, np.int32), np.empty(0, np.int32)
    size, stream = _read_size(codebook)
    if 2 * size > MAX_BINS_PER_BYTE * len(stream):
        raise undecodable("codebook")
    if size > max_alphabet:
        raise LimitError(
            f"a codebook lists {size:,} symbols, past the limit of {max_alphabet:,}",
            "the ueg and rice schemes have no such limit",
        )
    differences = np.empty((2, size), np.int32)
    if not DIFFERENCES._decode(stream, differences.ravel()):
        raise undecodable("codebook")
    differences[0, 1:] += 1
    values, labels = differences.cumsum(axis=1, dtype=np.int32)
    if (values[1:] <= values[:-1]).any():
        raise undecodable("codebook")
    return values, labels


def _read_size(codebook: bytes) -> tuple[int, bytes]:
    """A varint that is not zero, and what follows."""
    reader = Reader(codebook, MAX_SIZE_BYTES)
    with suppress(CorruptError):
        if size := reader.varint():
            return size, reader.rest()
    raise undecodable("codebook")
