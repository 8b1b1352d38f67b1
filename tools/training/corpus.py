"""The training images. Only the folders `train-photos` and `train-jpeg` are ever opened."""

from pathlib import Path

import numpy as np
from PIL import Image

from tools.training.graphics import draw_graphic

SIDE = 512


def camera_files(folder: Path) -> list[Path]:
    return sorted((folder / "train-jpeg").glob("*.jpg"))


def pictures(folder: Path, graphics: int, crops: int = 4) -> list[np.ndarray]:
    """RGB squares: photographs, camera crops reduced until their JPEG blocks fade, and drawn graphics."""
    random = np.random.default_rng(0)
    photos = [
        np.asarray(Image.open(path).convert("RGB"))
        for path in sorted((folder / "train-photos").glob("*.png"))
    ]
    if not photos:
        raise SystemExit(f"no training images in {folder / 'train-photos'}")
    found = list(photos)
    for path in camera_files(folder):
        image = Image.open(path).convert("RGB")
        for _ in range(crops):
            span = min(SIDE * random.uniform(1.3, 3.0), *image.size)
            left, top = (random.uniform(0, side - span) for side in image.size)
            box = (left, top, left + span, top + span)
            found.append(np.asarray(image.resize((SIDE, SIDE), Image.Resampling.LANCZOS, box)))
    return found + [draw_graphic(random, photos) for _ in range(graphics)]


def turned(random: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
    """One of the eight ways to lay a picture down."""
    return np.ascontiguousarray(np.rot90(pixels[:, :: random.choice([-1, 1])], random.integers(4)))


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
