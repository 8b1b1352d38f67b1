"""A kernel refuses an array that it could overrun or misread."""

import numpy as np
import pytest

from cabaccli.codec.core.memory import structs
from cabaccli.codec.engines import grid
from cabaccli.codec.lossy.adaptive.kernels import _colour

PIXELS = np.zeros((4, 6, 3), np.uint8)
AXIS = np.ones(3, np.float32)


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("plane", "error", "words"),
    [
        (np.zeros((4, 5), np.float32), ValueError, "24 items, not 20"),
        (np.zeros((4, 7), np.float32), ValueError, "24 items, not 28"),
        (np.zeros((4, 6), np.int32), TypeError, "type f, not i"),
        (np.zeros((4, 6), np.dtype(np.float32).newbyteorder()), TypeError, "type f"),
        (np.zeros(97, np.uint8)[1:].view(np.float32), TypeError, "type f"),
        (np.zeros((4, 12), np.float32)[:, ::2], ValueError, "contiguous"),
        (read_only(np.zeros((4, 6), np.float32)), ValueError, "read-only"),
        (None, TypeError, "bytes-like"),
    ],
)
def test_a_wrong_array_is_refused(plane, error, words):
    with pytest.raises(error, match=words):
        _colour.to_plane(PIXELS, AXIS, 255, 0, plane)


def test_a_view_has_its_dimensions_checked():
    with pytest.raises(ValueError, match="3 dimensions, not 2"):
        _colour.to_plane(PIXELS[0], AXIS, 255, 0, np.zeros((6, 3), np.float32))


def test_room_for_a_struct_of_another_size_is_refused(monkeypatch):
    monkeypatch.setattr(grid, "structs", lambda size, count: structs(size - 4, count))
    with pytest.raises(ValueError, match="a kernel needs"):
        grid.encode_grid([grid.GridPlane(np.zeros((1, 1, 64), np.int16), [16] * 64)])
