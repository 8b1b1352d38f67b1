"""Meters the lossy transforms, and any other grid of DCT blocks."""

import numpy as np

from cabaccli.analysis.ledger import Ledger, Place
from cabaccli.base.streams import Streams
from cabaccli.codec.core.meter import metering
from cabaccli.codec.core.pipeline import Settings, segment_rows
from cabaccli.codec.engines.learned._engine import BLOCK_ELEMENTS
from cabaccli.codec.lossy.adaptive import segment
from cabaccli.codec.lossy.adaptive.blocks import block_coder, block_state
from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.codec.lossy.adaptive.parameters import Parameters
from cabaccli.codec.lossy.dct8 import learned
from cabaccli.codec.lossy.dct8.transform import BLOCK
from cabaccli.codec.schemes import table_planes

ADAPTIVE_STEP_ONE = 256


def meter_adaptive(ledger: Ledger, streams: Streams, planes: int) -> None:
    parameters = Parameters.from_bytes(streams.parameters, planes)
    bands = segment.band_rows(ledger.height, ledger.width, len(streams.segments))
    for rows, payload in zip(bands, streams.segments, strict=True):
        indices = np.zeros(segment.scale_map_shape(rows.stop - rows.start, ledger.width), np.int32)
        with metering() as pages:
            coder = block_coder(block_state(parameters.model), payload)
            band = segment.code_segment(coder, parameters, rows, ledger.width, indices, None)
        place = ledger.across(_blocks.CELL_SIDE, _blocks.CELL_SIDE, rows)
        for index, page in enumerate(pages[-planes:]):
            _charge_tree(ledger, f"plane {index}", page, band.cells[index], band.steps[index], place)
        if parameters.varied:
            squares = ledger.across(segment.SCALE_SIDE, segment.SCALE_SIDE, rows)
            ledger.charge("all planes", "step map", pages[0][..., 0], squares)


def _charge_tree(
    ledger: Ledger, name: str, page: np.ndarray, cells: np.ndarray, steps: np.ndarray, place: Place
) -> None:
    """The coder charges a block's top left cell. Halving leaves every block aligned to its own size."""
    side = _blocks.CELL_SIDE
    height, width = (cells[..., field].astype(int) for field in (_blocks.BLOCK_HEIGHT, _blocks.BLOCK_WIDTH))
    y, x = np.indices(height.shape) * side
    top, left = y // height * height, x // width * width
    shares = page[top // side, left // side] * (side * side / (height * width))[..., None]
    for element, index in BLOCK_ELEMENTS.items():
        ledger.charge(name, element, shares[..., index], place)
    # A block's step is the mean over its area.
    block = np.ravel_multi_index((top // side, left // side), height.shape)
    step = (
        np.bincount(block.ravel(), steps.ravel())[block] * side * side / (height * width * ADAPTIVE_STEP_ONE)
    )
    ledger.describe_blocks(
        name, place, top=top + place.rows.start, left=left, height=height, width=width, step=step
    )


def meter_dct8(ledger: Ledger, streams: Streams, settings: Settings, names: list[str]) -> None:
    reader = (
        None if settings.scheme == "learned" else table_planes.Reader(streams, settings.scheme, len(names))
    )
    bands = segment_rows(ledger.height, BLOCK, reader.bands if reader else len(streams.segments))
    for band, rows in enumerate(bands):
        shape = -(-(rows.stop - rows.start) // BLOCK), -(-ledger.width // BLOCK)
        levels = np.empty((len(names), *shape, BLOCK * BLOCK), np.int32)
        place = ledger.across(BLOCK, BLOCK, rows)
        if reader:
            for plane, name in enumerate(names):
                charge_levels(ledger, name, reader.meter(band, plane, levels[plane]), levels[plane], place)
        else:
            with metering() as pages:
                learned.decode_levels(streams, band, settings, levels)
            for name, page in zip(names, pages, strict=True):
                charge_grid(ledger, name, page, place)
        for name in names:
            describe_grid(ledger, name, shape, settings.q, place)


def charge_grid(ledger: Ledger, name: str, page: np.ndarray, place: Place) -> None:
    """A page of the grid coder."""
    for element, index in BLOCK_ELEMENTS.items():
        if element != "partition":
            ledger.charge(name, element, page[..., index], place)


def charge_levels(ledger: Ledger, name: str, bits: np.ndarray, levels: np.ndarray, place: Place) -> None:
    """Under a table scheme. Both arrays are [block row, block column, position], with DC first."""
    zero = levels[..., 1:] == 0
    ledger.charge(name, "zero AC levels", bits[..., 1:].sum(axis=2, where=zero), place)
    ledger.charge(name, "other AC levels", bits[..., 1:].sum(axis=2, where=~zero), place)
    ledger.charge(name, "DC level", bits[..., 0], place)


def describe_grid(ledger: Ledger, name: str, shape: tuple[int, ...], step: float, place: Place) -> None:
    rows, columns = np.indices(shape[:2])
    top, left = place.rows.start + rows * place.cell_height, columns * place.cell_width
    ledger.describe_blocks(
        name, place, top=top, left=left, height=place.cell_height, width=place.cell_width, step=step
    )
