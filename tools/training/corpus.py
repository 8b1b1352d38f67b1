"""The training images. Only the `train-*` folders are ever opened."""

from pathlib import Path

import numpy as np
from PIL import Image

from tools.training.graphics import draw_graphic

SIDE, CROP = 512, 384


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


class Sources:
    """Endless RGB crops, whose sides are multiples of 8."""

    def __init__(self, folder: Path) -> None:
        self.photos, self.large, self.screenshots, self.camera = (
            [read_rgb(path) for path in files_in(folder, name)]
            for name in ("photos", "large", "screenshots", "jpeg")
        )

    def photograph(self, random: np.random.Generator) -> np.ndarray:
        """Camera files are reduced until their JPEG blocks fade."""
        pictures, most = [(self.photos, 1), (self.large, 1), (self.large, 2.5), (self.camera, 3)][
            random.choice(4, p=[0.45, 0.27, 0.1, 0.18])
        ]
        pixels = pictures[random.integers(len(pictures))]
        return turned(random, zoomed(random, pixels, random.uniform(min(most, 1.4), most)))

    def graphic(self, random: np.random.Generator) -> np.ndarray:
        """Screenshots come in other sizes and colours too, but stay upright."""
        if random.random() < 0.25:
            return cropped(random, draw_graphic(random, self.photos), CROP, CROP)
        pixels = self.screenshots[random.integers(len(self.screenshots))]
        span = log_uniform(random, 0.7, 1.8) if random.random() < 0.3 else 1
        pixels = max((zoomed(random, pixels, span) for _ in range(2)), key=np.std)
        pixels = pixels[..., random.permutation(3)] if random.random() < 0.5 else pixels
        return np.ascontiguousarray(255 - pixels if random.random() < 0.5 else pixels)


def zoomed(random: np.random.Generator, pixels: np.ndarray, span: float) -> np.ndarray:
    """A crop in which each pixel spans so many of the original's."""
    part = cropped(random, pixels, round(CROP * span), round(CROP * span))
    height, width = (round(side / span) for side in part.shape[:2])
    if span != 1:
        part = np.asarray(Image.fromarray(part).resize((width, height), Image.Resampling.LANCZOS))
    return part[: height // 8 * 8, : width // 8 * 8]


def turned(random: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
    """One of the eight ways to lay a picture down."""
    return np.ascontiguousarray(np.rot90(pixels[:, :: random.choice([-1, 1])], random.integers(4)))


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
