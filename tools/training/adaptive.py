"""What the adaptive model and the post-filter learn from: the encoder's own output at many settings."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from cabaccli.codec.adaptive.blocks import block_coder, block_state
from cabaccli.codec.adaptive.kernels import _blocks
from cabaccli.codec.adaptive.parameters import FAMILY, Parameters
from cabaccli.codec.adaptive.rdo import encode_segment
from cabaccli.codec.adaptive.segment import Band
from cabaccli.codec.adaptive.tuning import EFFORTS, choose_parameters
from cabaccli.codec.learned.model import SpectrumState
from cabaccli.codec.pipeline import Settings
from tools.training import corpus, network
from tools.training.blocks import Design, Job

USUAL_EFFORT = 4  # higher ones give much the same blocks, slowly

DESIGN = Design(
    FAMILY,
    block_state,
    predictors=_blocks.PREDICTORS,
    pooled=(1, 2),
    layout_share=1.0,
    layout=network.Design(_blocks.LAYOUT, width=32, learning_rates=(64, 1024)),
    coefficients=network.Design(_blocks.COEFFICIENTS, width=32, learning_rates=(128, 2048)),
)


def encodings(folder: Path, rounds: int, seed: int) -> Iterator[tuple[np.ndarray, Parameters, Settings]]:
    random = np.random.default_rng(seed)
    pictures = corpus.pictures(folder, graphics=24)
    for _ in range(rounds):
        for picture in pictures:
            pixels = corpus.turned(random, picture)
            grey = random.random() < 0.06
            settings = Settings(
                "learned",
                q=corpus.log_uniform(random, *((1, 70) if random.random() < 0.2 else (4, 28))),
                tune="visual" if random.random() < 0.35 else "psnr",
                effort=int(random.integers(1, 4)) if random.random() < 0.08 else USUAL_EFFORT,
            )
            pixels = pixels[..., 1:2] if grey else pixels
            yield pixels, choose_parameters(pixels, "grey" if grey else "rgb", settings), settings


def encoded(pixels: np.ndarray, parameters: Parameters, settings: Settings, state: SpectrumState) -> Band:
    rows = slice(0, len(pixels))
    return encode_segment(block_coder(state, None), pixels, rows, 255, parameters, EFFORTS[settings.effort])


def jobs(folder: Path, rounds: int) -> list[Job]:
    # Coarse steps leave few coefficients, and each matters more.
    return [
        Job(partial(encoded, *case), min(case[2].q / 12, 1)) for case in encodings(folder, rounds, seed=3)
    ]
