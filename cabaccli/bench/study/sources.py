"""The study's sources: five distributions, a procedural image, and the DCT that turns images into symbols."""

from collections.abc import Callable
from functools import cache

import numpy as np

from cabaccli.codec.core.measures import LUMA_WEIGHTS
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.errors import UnsupportedError

BLOCK = 8
MID_GREY = 128  # taken off before the DCT, as in JPEG
SYNTHETIC_LENGTH = 10_000
PROCEDURAL_SIDE = 256
BUMPS = (  # x, y, σ, height
    (64, 64, 30, 60),
    (180, 90, 25, 50),
    (100, 180, 40, 70),
    (200, 200, 20, 40),
    (40, 220, 35, 55),
    (220, 40, 28, 45),
)
RECTANGLES = ((50, 50, 30, 30), (150, 100, 40, 25), (80, 180, 25, 40), (190, 170, 35, 30))  # x, y, w, h


@cache
def _noiseless_scene() -> np.ndarray:
    y, x = np.mgrid[:PROCEDURAL_SIDE, :PROCEDURAL_SIDE]
    scene = 80 + 60 * np.sin(2 * np.pi * (x + y) / PROCEDURAL_SIDE)
    for centre_x, centre_y, sigma, height in BUMPS:
        scene += height * np.exp(-((x - centre_x) ** 2 + (y - centre_y) ** 2) / (2 * sigma**2))
    for left, top, width, height in RECTANGLES:
        scene[top : top + height, left : left + width] += 50
    return scene


def procedural_image(seed: int) -> np.ndarray:
    """The study's 256×256 test image, real-valued from 0 to 255. Only its noise depends on `seed`."""
    scene = _noiseless_scene()
    return np.clip(scene + np.random.default_rng(seed).normal(0, 5, scene.shape), 0, 255)


def _round(values: np.ndarray) -> np.ndarray:
    return np.floor(values + 0.5).astype(np.int32)


Distribution = Callable[[np.random.Generator], np.ndarray]


def _weighted(weights: list[float]) -> Distribution:
    return lambda rng: rng.choice(len(weights), SYNTHETIC_LENGTH, p=np.divide(weights, sum(weights)))


def _laplacian(scale: float) -> Distribution:
    return lambda rng: _round(rng.laplace(0, scale, SYNTHETIC_LENGTH))


SYNTHETIC: dict[str, Distribution] = {
    "uniform": _weighted([1] * 8),
    "biased": _weighted([0.7] + [0.3 / 7] * 7),
    "geometric": _weighted([0.4**k for k in range(8)]),
    "laplacian-2": _laplacian(2),
    "laplacian-8": _laplacian(8),
}


def synthetic_symbols(source: str, seed: int) -> np.ndarray:
    return SYNTHETIC[source](np.random.default_rng(seed)).astype(np.int32)


def luma(colours: np.ndarray) -> np.ndarray:
    """Real-valued, from H×W×1 or H×W×3 samples."""
    weights = LUMA_WEIGHTS / 1000 if colours.shape[2] == 3 else (1.0,)
    return np.sum([weight * colours[..., channel] for channel, weight in enumerate(weights)], axis=0)


def block_dct(plane: np.ndarray) -> np.ndarray:
    """Block rows × block columns × 64 coefficients in zig-zag order. Partial blocks are cropped."""
    from scipy.fft import dctn

    rows, columns = plane.shape[0] // BLOCK, plane.shape[1] // BLOCK
    if rows == 0 or columns == 0:
        raise UnsupportedError(f"the image holds no whole {BLOCK}×{BLOCK} block", "use a larger one")
    blocks = plane[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2)
    return dctn(blocks - MID_GREY, axes=(2, 3), norm="ortho").reshape(rows, columns, -1).take(ZIGZAG, axis=2)


def quantize(coefficients: np.ndarray, step: float) -> np.ndarray:
    return _round(coefficients / step)
