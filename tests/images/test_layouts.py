"""Every reader's traits in combination, through every mode.

All modes are tried on enough files that each pair of values meets. CABAC_EVERY_LAYOUT=1 tries every file.
"""

import itertools
import os
import random

import numpy as np
import pytest
from image_files import opened
from layouts import TRAITS, bmp, fax_in_tiff, gif, jpeg, png_file

from cabaccli import api, images
from cabaccli.options import Options

IS_THOROUGH = bool(os.environ.get("CABAC_EVERY_LAYOUT"))


def cases_of(maker):
    combinations = list(itertools.product(*TRAITS[maker]))
    random.Random(0).shuffle(combinations)
    met = set()
    for values in combinations:
        pairs = set(itertools.combinations(enumerate(map(str, values)), 2))
        if (IS_THOROUGH or not pairs <= met) and (case := maker(*values)):
            met |= pairs
            yield values, case


def distance(one, other):
    assert one.shape == other.shape
    return np.abs(one.astype(int) - other)


@pytest.mark.parametrize("maker", TRAITS, ids=lambda maker: maker.__name__)
def test_every_layout_is_read_and_goes_through_every_mode(maker):
    count = 0
    for values, case in cases_of(maker):
        warnings = []
        picture = images.read_picture(case.data, case.frame, warn=warnings.append, cross_check=True)
        assert distance(picture.pixels, case.samples).max() <= case.tolerance, values
        assert all("YCbCr" in warning or "PackBits" in warning for warning in warnings), values
        lossless = api.compress_picture(picture, Options(lossless=True, threads=1)).data
        assert np.array_equal(np.atleast_3d(api.decode(lossless, threads=1)), picture.pixels), values
        lossy = api.compress_picture(picture, Options(q=1, threads=1)).data
        errors = distance(np.atleast_3d(api.decode(lossy, threads=1)), picture.pixels)
        shown = picture.pixels[:, :, -1] > 0 if picture.has_alpha else ...
        assert errors[shown].mean() <= picture.max_value / 20, values
        assert api.unpack(api.pack(case.data, verify=False, threads=1), threads=1) == case.data, values
        count += 1
    assert count >= 4


@pytest.mark.parametrize("maker", [fax_in_tiff, bmp, gif, jpeg, png_file], ids=lambda maker: maker.__name__)
def test_pillow_finds_the_same_in_the_layouts_that_it_knows(maker):
    count = 0
    for values, case in cases_of(maker):
        picture = images.read_picture(case.data, case.frame)
        is_unknown = maker is bmp and values[2] == "fields"
        if is_unknown or case.frame or picture.has_alpha or picture.max_value not in (1, 255):
            continue
        mode = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}[picture.colour]
        theirs = np.atleast_3d(opened(case.data).convert(mode))
        assert np.array_equal(picture.pixels * (255 // picture.max_value), theirs), values
        count += 1
    assert count >= 4
