"""What the models of 8×8 blocks learn from: camera JPEGs, and web-like JPEGs of every quality."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from cabaccli.codec.engines.learned.planes import GridPlane
from cabaccli.codec.jpeg import read_coefficients
from tools.training import corpus


class Job(NamedTuple):
    planes: list[GridPlane]
    share: float  # of its levels that become examples


def jpeg_planes(data: bytes) -> list[GridPlane]:
    return [
        GridPlane(part.levels, 16 * np.asarray(part.quantization, int), part.sampling)
        for part in read_coefficients(data)
    ]


def saved_as_jpeg(random: np.random.Generator, pixels: np.ndarray) -> bytes:
    image = Image.fromarray(pixels).convert("L" if random.random() < 0.06 else "RGB")
    quality = random.choice([random.integers(5, 101), random.integers(45, 96)])
    file = io.BytesIO()
    image.save(file, "JPEG", quality=int(quality), subsampling=int(random.choice([0, 0, 1, 2, 2, 2, 2])))
    return file.getvalue()


def transposed(plane: GridPlane) -> GridPlane:
    rows, columns, _ = plane.levels.shape
    levels = plane.levels.reshape(rows, columns, 8, 8).transpose(1, 0, 3, 2).reshape(columns, rows, 64)
    return GridPlane(np.ascontiguousarray(levels), np.reshape(plane.steps, (8, 8)).T, plane.sampling[::-1])


def jobs(folder: Path) -> list[Job]:
    """A file's share makes its bytes count about as much as any other's of its kind."""
    random, found = np.random.default_rng(1), []
    for path in corpus.camera_files(folder):
        data = path.read_bytes()
        planes, share = jpeg_planes(data), 90_000 / len(data)
        found += [Job(planes, share), Job(list(map(transposed, planes)), share / 3)]
    for name, worth in ("photos", 3000), ("large", 20_000), ("screenshots", 1500):
        for path in corpus.files_in(folder, name):
            data = saved_as_jpeg(random, corpus.turned(random, corpus.read_rgb(path)))
            found.append(Job(jpeg_planes(data), min(worth / len(data), 0.3)))
    return found
