"""Which coder the encoder takes, and what the efforts give."""

import numpy as np
import pytest
from framing import version_of
from PIL import Image

import cabaccli
from cabaccli import format
from cabaccli.codec.core.pipeline import Settings, Workers
from cabaccli.codec.lossless import pixels
from cabaccli.codec.lossless.arrays.graphics import is_graphic


@pytest.fixture(scope="module")
def photograph(samples):
    return np.asarray(Image.open(samples / "landscape.png").convert("RGB"))[-160:, :200]


@pytest.fixture(scope="module")
def diagram(samples):
    return np.asarray(Image.open(samples / "diagram.png").convert("RGB"))


def test_graphics_and_scans_are_told_from_photographs(photograph, diagram):
    dithered = np.asarray(Image.fromarray(photograph).convert("1"), np.uint8)[..., None]
    assert [is_graphic(each) for each in (diagram, dithered)] == [True, True]
    assert [is_graphic(each) for each in (photograph, photograph[..., 1:2])] == [False, False]


def test_a_photograph_that_repeats_itself_keeps_the_quick_coder(photograph):
    assert not is_graphic(np.tile(photograph, (2, 6, 1)))


def test_higher_efforts_are_smaller(photograph):
    sizes = [len(cabaccli.encode(photograph, lossless=True, effort=effort)) for effort in (1, 2, 5, 7, 9)]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("name", ["photograph", "diagram"])
def test_the_top_effort_is_never_larger_than_the_pixel_coder(name, request):
    image = request.getfixturevalue(name)
    alone = pixels.encode(image, "rgb", 255, Settings("learned", effort=9), Workers(1)).streams
    assert format.read(cabaccli.encode(image, lossless=True, effort=9)).streams.size() <= alone.size()


def test_a_graphic_at_a_high_effort_is_a_file_of_the_first_version(diagram):
    versions = [version_of(cabaccli.encode(diagram, lossless=True, effort=effort)) for effort in (7, 8)]
    assert versions == [2, 1]
