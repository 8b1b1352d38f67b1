import math

import numpy as np
import pytest
from pictures import compressed, textured

import cabaccli
from cabaccli.errors import UnreachableError
from cabaccli.files.quality.search import MAX_TRIALS, Goal, search
from cabaccli.options import MAX_Q

PICTURE = textured(64, 80)


def steps_tried(margin):
    tried = []
    best = search(lambda q: tried.append(q) or q, Goal(margin, slope=0.8, tolerance=0.015, cost=lambda q: q))
    return best, tried


@pytest.mark.parametrize("power", [0.3, 0.8, 1.5])
@pytest.mark.parametrize("answer", [0.05, 7, 300])
def test_a_smooth_curve_takes_few_trials(power, answer):
    best, tried = steps_tried(lambda q: power * math.log(q / answer))
    assert 0 <= power * math.log(best / answer) <= 0.015
    assert len(tried) <= 4


def test_a_cliff_ends_on_its_good_side():
    best, tried = steps_tried(lambda q: 1 if q >= 20 else -0.001)
    assert 20 <= best < 20.2
    assert len(tried) <= MAX_TRIALS


def test_a_hopeless_search_ends_at_the_last_step():
    assert steps_tried(lambda q: -0.001)[0] == MAX_Q


@pytest.mark.parametrize("size", [400, 2000, 6000, 12000])
def test_size_is_met_within_three_percent(size):
    result = compressed(PICTURE, size=size)
    assert 0.97 * size <= len(result.data) <= size
    assert compressed(PICTURE, q=result.q).data == result.data


@pytest.mark.parametrize("psnr", [22, 38, 55])
def test_psnr_is_just_reached(psnr):
    assert psnr <= compressed(PICTURE, psnr=psnr).psnr < psnr + 0.05


def test_unreachable_targets_are_reported():
    with pytest.raises(UnreachableError, match="coarsest step gives"):
        compressed(PICTURE, size=50)
    with pytest.raises(UnreachableError, match="--lossless"):
        compressed(textured(16, 16, max_value=65535), psnr=150)


def test_a_generous_size_is_not_filled_for_nothing():
    result = compressed(PICTURE, size=10**9)
    assert "nothing is lost" in result.note
    assert np.array_equal(cabaccli.decode(result.data), PICTURE.pixels)
