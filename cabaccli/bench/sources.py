"""The study's sources."""

from functools import cache

import numpy as np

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
