"""Tiles, slices and wavefronts: all that they mean for each coding tree block (H.265 6.4.1, 6.5.1, 9.3.1)."""

import numpy as np

from cabaccli.codec.hevc.syntax._slices import CTB_FIELDS
from cabaccli.codec.hevc.syntax.bits import expect
from cabaccli.codec.hevc.syntax.parameter_sets import MAX_TILE_COLUMNS, MAX_TILE_ROWS
from cabaccli.codec.hevc.syntax.slice_headers import Headers, Slice

NEIGHBOURS = {
    "has_left": (-1, 0),
    "has_above_left": (-1, -1),
    "has_above": (0, -1),
    "has_above_right": (1, -1),
}


def lay_out(headers: Headers) -> np.ndarray:
    """A row of CTB_FIELDS for each, in decoding order."""
    sequence, picture, segments = headers.sequence, headers.picture, headers.segments
    across, down = picture.tile_sizes or (None, None)
    tile_columns = _tile_numbers(sequence.columns, picture.tile_counts[0], across)
    tile_rows = _tile_numbers(sequence.rows, picture.tile_counts[1], down)
    tiles = (tile_rows[:, None] * MAX_TILE_COLUMNS + tile_columns).ravel()
    addresses = np.argsort(tiles, kind="stable")
    tiles, (y, x) = tiles[addresses], np.divmod(addresses, sequence.columns)

    starts = np.argsort(addresses)[[segment.address for segment in segments]]
    expect((np.diff(starts) > 0).all(), "its slices are out of order")
    owners = np.repeat(np.arange(len(segments)), np.diff(starts, append=len(addresses)))
    slices = np.cumsum([not segment.is_dependent for segment in segments])[owners]
    fields = dict(
        zip(Slice._fields, np.array([each.slice for each in segments], np.int16)[owners].T, strict=True)
    )

    regions = slices * MAX_TILE_COLUMNS * MAX_TILE_ROWS + tiles
    grid = np.zeros((sequence.rows + 1, sequence.columns + 2), np.int64)
    grid[y + 1, x + 1] = regions
    fields |= {name: grid[y + 1 + dy, x + 1 + dx] == regions for name, (dx, dy) in NEIGHBOURS.items()}

    starts_row = _changes(tile_columns)[x] & bool(picture.has_wavefronts)
    starts_afresh = _changes(regions) | starts_row
    starts_substream = starts_afresh | _changes(owners)
    fields |= {
        "x": x << sequence.log2_ctb_size,
        "y": y << sequence.log2_ctb_size,
        "starts_afresh": starts_afresh,
        "loads_contexts": starts_row & fields["has_above_right"],
        "saves_contexts": np.roll(starts_row, 1),
        "ends_substream": np.roll(starts_substream, -1),
        "ends_segment": np.roll(_changes(owners), -1),
    }
    return np.stack([fields[name] for name in CTB_FIELDS], axis=1, dtype=np.int16)


def _tile_numbers(length: int, count: int, sizes: list[int] | None) -> np.ndarray:
    """For each column of CTBs, or each row."""
    edges = np.arange(count) * length // count if sizes is None else np.cumsum([0, *sizes])
    widths = np.diff(edges, append=length)
    expect((widths > 0).all(), "its tiles do not fit")
    return np.repeat(np.arange(count), widths)


def _changes(values: np.ndarray) -> np.ndarray:
    return np.diff(values, prepend=-1) != 0
