"""NumPy's .npy: the bare samples, H×W for grey and H×W×C otherwise."""

from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

import numpy as np

from cabaccli.images.core.request import Warn
from cabaccli.picture import Picture

WRITTEN_SAMPLES = 1 << 20


def stores_range(picture: Picture) -> bool:
    return True


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    write_array(picture.pixels[:, :, 0] if picture.pixels.shape[2] == 1 else picture.pixels, file)


def write_array(array: np.ndarray, file: BinaryIO) -> None:
    for block in blocks_of(array):
        file.write(block)


def blocks_of(array: np.ndarray) -> Iterator[bytes]:
    """`np.save` needs to seek in a real file, which a pipe cannot do."""
    header = BytesIO()
    fields = {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
    np.lib.format.write_array_header_1_0(header, fields)
    yield header.getvalue()
    flat = array.reshape(-1)
    for start in range(0, len(flat), WRITTEN_SAMPLES):
        yield flat[start : start + WRITTEN_SAMPLES].tobytes()
