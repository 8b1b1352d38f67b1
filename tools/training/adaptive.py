"""What the adaptive model and the post-filter learn from: the encoder's own output at many settings."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from cabaccli.codec.adaptive.parameters import Parameters
from cabaccli.codec.adaptive.planning import encode_segment
from cabaccli.codec.adaptive.tuning import EFFORTS, choose_parameters
from cabaccli.codec.pipeline import Settings
from cabaccli.options import DEFAULT_EFFORT
from tools.training import corpus
from tools.training.blocks import Job


def encodings(folder: Path, rounds: int, seed: int) -> Iterator[tuple[np.ndarray, Parameters, Settings]]:
    random = np.random.default_rng(seed)
    pictures = corpus.pictures(folder, graphics=24)
    for _ in range(rounds):
        for picture in pictures:
            pixels = corpus.turned(random, picture)
            grey = random.random() < 0.06
            settings = Settings(
                "learned",
                q=corpus.log_uniform(random, *((1.5, 90) if random.random() < 0.2 else (5, 36))),
                tune="visual" if random.random() < 0.35 else "psnr",
                effort=int(random.integers(1, 4)) if random.random() < 0.08 else DEFAULT_EFFORT,
            )
            pixels = pixels[..., 1:2] if grey else pixels
            yield pixels, choose_parameters(pixels, "grey" if grey else "rgb", settings), settings


def encoder_of(pixels: np.ndarray, parameters: Parameters, settings: Settings) -> partial:
    return partial(
        encode_segment,
        pixels=pixels,
        rows=slice(0, len(pixels)),
        max_value=255,
        parameters=parameters,
        effort=EFFORTS[settings.effort],
    )


def jobs(folder: Path, rounds: int) -> list[Job]:
    # Coarse steps leave few coefficients, and each matters more.
    return [Job(encoder_of(*case), min(case[2].q / 40, 0.5)) for case in encodings(folder, rounds, seed=3)]
