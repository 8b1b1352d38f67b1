"""What the adaptive model and the post-filter learn from: the encoder's own output at many settings."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from cabaccli.codec.core.pipeline import Settings
from cabaccli.codec.engines.learned.model import SpectrumState
from cabaccli.codec.lossy.adaptive.blocks import block_coder, block_state
from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.codec.lossy.adaptive.models import QUICK
from cabaccli.codec.lossy.adaptive.parameters import FAMILY, Parameters
from cabaccli.codec.lossy.adaptive.rdo import encode_segment
from cabaccli.codec.lossy.adaptive.tuning import EFFORTS, choose_parameters
from cabaccli.codec.lossy.band import Band
from tools.training import corpus, network
from tools.training.blocks import Design, Job

USUAL_EFFORT = 4  # higher ones give much the same blocks, slowly
Case = tuple[np.ndarray, Parameters, Settings]


def design(layout_width: int, width: int, deep: bool) -> Design:
    return Design(
        FAMILY,
        block_state,
        predictors=_blocks.PREDICTORS,
        pooled=(1, 2),
        layout_share=1.0,
        layout=network.Design(_blocks.LAYOUT, layout_width, learning_rates=(64, 1024)),
        coefficients=network.Design(_blocks.COEFFICIENTS | {"deep": deep}, width, learning_rates=(128, 2048)),
    )


DESIGNS = {"quick": design(32, 32, False), "large": design(96, 128, True), "graphics": design(64, 64, True)}


def cases(folder: Path, name: str, count: int, seed: int) -> Iterator[Case]:
    """Each design sees some pictures of the other kind, since the encoder only guesses which it has."""
    random = np.random.default_rng(seed)
    sources = corpus.Sources(folder)
    for _ in range(count):
        graphic = random.random() < (0.85 if name == "graphics" else 0.06)
        pixels = sources.graphic(random) if graphic else sources.photograph(random)
        usual, extreme = ((7, 120), (1.5, 300)) if graphic else ((4, 30), (1, 130))
        settings = Settings(
            "learned",
            q=corpus.log_uniform(random, *(extreme if random.random() < 0.2 else usual)),
            tune="visual" if random.random() < 0.35 else "psnr",
            effort=int(random.integers(1, 4)) if random.random() < 0.06 else USUAL_EFFORT,
        )
        grey = random.random() < 0.05
        pixels = pixels[..., 1:2] if grey else pixels
        # Without trial codings, any model gives the same levels.
        yield pixels, choose_parameters(pixels, "grey" if grey else "rgb", settings, QUICK), settings


def encoded(pixels: np.ndarray, parameters: Parameters, settings: Settings, state: SpectrumState) -> Band:
    rows = slice(0, len(pixels))
    return encode_segment(block_coder(state, None), pixels, rows, 255, parameters, EFFORTS[settings.effort])


def jobs(found: Iterator[Case]) -> list[Job]:
    # Coarse steps leave few coefficients, and each matters more.
    return [Job(partial(encoded, *case), min(case[2].q / 16, 1)) for case in found]
