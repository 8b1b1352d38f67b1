"""The training images. Only the `train-*` folders are ever opened."""

from pathlib import Path

import numpy as np
from PIL import Image

from tools.training.graphics import draw_graphic

SIDE = 512


def camera_files(folder: Path) -> list[Path]:
    return files_in(folder, "jpeg")


def files_in(folder: Path, name: str) -> list[Path]:
    files = sorted((folder / f"train-{name}").glob("*.*"))
    if not files:
        raise SystemExit(f"no training images in {folder / f'train-{name}'}")
    return files


def read_rgb(path: Path) -> np.ndarray:
    return np.asarray(Image.open(path).convert("RGB"))


def cropped(random: np.random.Generator, pixels: np.ndarray, height: int, width: int) -> np.ndarray:
    top, left = (
        random.integers(max(side - wanted, 0) + 1)
        for side, wanted in zip(pixels.shape, (height, width), strict=False)
    )
    return pixels[top : top + height, left : left + width]


def pictures(folder: Path, graphics: int, crops: int = 4) -> list[np.ndarray]:
    """RGB squares: photographs, camera crops reduced until their JPEG blocks fade, and drawn graphics."""
    random = np.random.default_rng(0)
    photos = [read_rgb(path) for path in files_in(folder, "photos")]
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
