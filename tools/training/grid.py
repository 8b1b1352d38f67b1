"""What the grid model learns from: camera JPEGs, web-like JPEGs of every quality, and `dct8` planes."""

from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.fft import dctn

from cabaccli.codec.engines.grid import FAMILY, GridPlane, _grid, code_planes, grid_state
from tools.training import corpus, network
from tools.training.blocks import Design, Job
from tools.training.jpegs import jpeg_planes, saved_as_jpeg

# Speed matters most here: the networks have one layer, and only their offsets adapt.
DESIGN = Design(
    FAMILY,
    grid_state,
    predictors=_grid.PREDICTORS,
    pooled=(),
    layout_share=1.0,
    layout=network.Design(_grid.LAYOUT, width=32, learning_rates=(0, 2048)),
    coefficients=network.Design(_grid.COEFFICIENTS, width=32, learning_rates=(0, 2048)),
)


def flat_planes(random: np.random.Generator, pixels: np.ndarray) -> list[GridPlane]:
    step = corpus.log_uniform(random, 1.5, 40)
    planes = np.asarray(Image.fromarray(pixels).convert("YCbCr"), np.float32).transpose(2, 0, 1) - 128
    planes[0] = pixels @ np.float32([0.299, 0.587, 0.114]) - 128
    blocks = planes.reshape(3, len(pixels) // 8, 8, -1, 8).swapaxes(2, 3)
    levels = np.floor(dctn(blocks, axes=(3, 4), norm="ortho") / step + 0.5).astype(np.int16)
    return [GridPlane(plane.reshape(*plane.shape[:2], 64), [round(16 * step)] * 64) for plane in levels]


def jobs(folder: Path) -> list[Job]:
    random = np.random.default_rng(1)
    found = [(jpeg_planes(path.read_bytes()), 0.24) for path in corpus.camera_files(folder)]
    for pixels in corpus.pictures(folder, graphics=24):
        found += [(jpeg_planes(saved_as_jpeg(random, corpus.turned(random, pixels))), 0.8) for _ in range(2)]
        found.append((flat_planes(random, corpus.turned(random, pixels)), 0.7))
    random.shuffle(found)
    return [Job(partial(code_planes, planes=planes, payload=None), share) for planes, share in found]
