"""What the wavefront coder learns from: tiles of all continuous-tone data, [slice, y, x, channel]."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from tools.training import corpus
from tools.training.pixels import smooth_chroma

SIDE = 256


def _varied(random: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
    pixels = corpus.turned(random, pixels)
    draw = random.random()
    if draw < 0.05:
        return pixels[..., 1:2]
    if draw < 0.1:
        deep = pixels * 200.0 + random.normal(5000, corpus.log_uniform(random, 10, 3000), pixels.shape)
        deep[:, : random.integers(pixels.shape[1] // 2)] = 0  # as where a map has no data
        return np.clip(deep, 0, 65535).astype(np.uint16)
    if draw < 0.25:
        return smooth_chroma(random, pixels)
    if draw < 0.29:
        return np.clip(pixels.astype(int) + random.integers(-70, 90), 0, 255).astype(np.uint8)
    return pixels


def _science(random: np.random.Generator, path: Path) -> Iterator[np.ndarray]:
    samples = tifffile.imread(path)
    if "bayer" in path.name:
        samples = np.dstack([samples[::2, 1::2], samples[1::2, ::2], samples[::2, ::2], samples[1::2, 1::2]])
    is_stack = "stack" in path.name
    for _ in range(12):
        crop = corpus.cropped(
            random, np.moveaxis(samples, 0, -1) if is_stack else np.atleast_3d(samples), SIDE, SIDE
        )
        crop = corpus.turned(random, crop) >> int(random.choice([0, 0, 0, 2, 4]))
        yield np.moveaxis(crop, -1, 0)[:3, ..., None] if is_stack else crop[None]


def tiles(folder: Path) -> list[np.ndarray]:
    random = np.random.default_rng(5)
    found = []
    for name, crops in (("large", 12), ("photos", 1), ("jpeg", 2), ("screenshots", 0.3)):
        for path in corpus.files_in(folder, name):
            count = int(crops + random.random())
            pixels = corpus.read_rgb(path) if count else None
            found += [_varied(random, corpus.cropped(random, pixels, SIDE, SIDE))[None] for _ in range(count)]
    return found + [tile for path in corpus.files_in(folder, "science") for tile in _science(random, path)]
