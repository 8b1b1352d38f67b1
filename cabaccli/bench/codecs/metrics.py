"""Measures of quality. Higher is better in each."""

import io
import math
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

from cabaccli.api import psnr
from cabaccli.bench.plan import INSTALL_EXTRA
from cabaccli.errors import UnsupportedError

BUTTERAUGLI = "butteraugli_main"
LEAST_DISTANCE = 1e-6  # the last digit that it prints


@dataclass(frozen=True)
class Metric:
    label: str
    range: tuple[float, float]
    score: Callable[[np.ndarray, np.ndarray], float]


def metric_named(name: str | None) -> Metric:
    if name == "ssimulacra2":
        return _ssimulacra2()
    if name == "butteraugli":
        if not shutil.which(BUTTERAUGLI):
            raise UnsupportedError(
                f"{BUTTERAUGLI} is not on the PATH", "install libjxl's tools (on Debian, libjxl-devtools)"
            )
        return Metric("Butteraugli (dB)", (-4, 6), _butteraugli)
    return Metric("RGB PSNR (dB)", (32, 42), lambda original, decoded: psnr(original, decoded, 255))


def _ssimulacra2() -> Metric:
    try:
        from ssimulacra2 import compute_ssimulacra2
    except ImportError:
        raise UnsupportedError("ssimulacra2 is not installed", INSTALL_EXTRA) from None
    return Metric("SSIMULACRA2", (55, 88), lambda *images: float(compute_ssimulacra2(*map(_as_file, images))))


def _butteraugli(original: np.ndarray, decoded: np.ndarray) -> float:
    """−20·log10 of the 3-norm distance, which rises with quality and is near linear in log rate."""
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "original.ppm"), Path(folder, "decoded.ppm")
        for path, pixels in zip(paths, (original, decoded), strict=True):
            Image.fromarray(pixels).save(path)
        done = subprocess.run(
            [BUTTERAUGLI, *paths, "--pnorm", "3"], capture_output=True, text=True, errors="replace"
        )
    found = re.search(r"3-norm: (\d+\.\d+)", done.stdout)
    if done.returncode or not found:
        cause = done.stderr.strip().partition("\n")[0] or f"exit status {done.returncode}"
        raise UnsupportedError(f"{BUTTERAUGLI} gave no distance ({cause})", "choose another --metric")
    return -20 * math.log10(max(float(found[1]), LEAST_DISTANCE))


def _as_file(pixels: np.ndarray) -> io.BytesIO:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PPM")
    return file
