"""Which trained models code a picture."""

import numpy as np

from cabaccli.codec.core import measures
from cabaccli.codec.core.pipeline import Settings
from cabaccli.codec.lossy.adaptive.blocks import block_coder, block_state
from cabaccli.codec.lossy.adaptive.rdo import encode_segment
from cabaccli.codec.lossy.adaptive.tuning import EFFORTS, Models, choose_parameters
from cabaccli.picture import Colour

QUICK = Models(2, 2, (2.0, 160))
LARGE = Models(3, 3, (1.5, 200))
GRAPHICS = Models(4, 5, (2.0, 400))
LEAST_LARGE_EFFORT, LEAST_GRAPHICS_EFFORT = 8, 3

# A photograph on a plain ground looks flat too. So the graphics model must also save this much on some tiles.
LEAST_SAVING = 0.02
TRIAL_EFFORT, TRIAL_TILES, TILE = 3, 6, 128
SURVEY_STEP = 8


def models_for(pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings) -> Models:
    if settings.effort >= LEAST_GRAPHICS_EFFORT and measures.looks_flat(pixels):
        tiles = _busy_tiles(pixels)
        graphic, usual = (_coded_size(tiles, colour, max_value, settings, each) for each in (GRAPHICS, QUICK))
        if graphic < (1 - LEAST_SAVING) * usual:
            return GRAPHICS
    return LARGE if settings.effort >= LEAST_LARGE_EFFORT else QUICK


def _busy_tiles(pixels: np.ndarray) -> np.ndarray:
    """Side by side, and drawn in proportion to their detail."""
    height, width = (min(side, TILE) for side in pixels.shape[:2])
    rows, columns = len(pixels) // height, pixels.shape[1] // width
    tiles = pixels[: rows * height, : columns * width].reshape(rows, height, columns, width, -1)
    lines = tiles[:, ::SURVEY_STEP, :, :, 0].astype(np.int32)
    detail = np.sqrt(np.abs(np.diff(lines, axis=3))).sum(axis=(1, 3)).cumsum()
    chosen = np.unique(np.searchsorted(detail, (np.arange(TRIAL_TILES) + 0.5) / TRIAL_TILES * detail[-1]))
    return np.hstack([tiles[index // columns, :, index % columns] for index in chosen])


def _coded_size(
    pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, models: Models
) -> int:
    parameters = choose_parameters(pixels, colour, settings, models)
    coder = block_coder(block_state(models.blocks), None)
    encode_segment(coder, pixels, slice(0, len(pixels)), max_value, parameters, EFFORTS[TRIAL_EFFORT])
    return len(coder.payload())
