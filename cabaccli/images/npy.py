"""NumPy's .npy: the bare samples, H×W for grey and H×W×C otherwise."""

from typing import BinaryIO

import numpy as np

from cabaccli.images.request import Warn
from cabaccli.images.samples import strips
from cabaccli.picture import Picture


def stores_range(picture: Picture) -> bool:
    return True


def write(picture: Picture, file: BinaryIO, format: str, warn: Warn) -> None:
    pixels = picture.pixels[:, :, 0] if picture.pixels.shape[2] == 1 else picture.pixels
    # `np.save` needs to seek in a real file, which a pipe cannot do.
    header = {"descr": pixels.dtype.str, "fortran_order": False, "shape": pixels.shape}
    np.lib.format.write_array_header_1_0(file, header)
    for rows in strips(pixels):
        file.write(pixels[rows].tobytes())
