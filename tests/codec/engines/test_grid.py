from contextlib import suppress
from itertools import product

import numpy as np
import pytest
from block_cases import FACTORS, KINDS, STEPS, listed, planes_of
from hypothesis import given
from hypothesis import strategies as st
from reference import grid as plain

from cabaccli.codec.engines.grid import MAX_LEVEL, MODEL, GridPlane, decode_grid, encode_grid
from cabaccli.errors import CorruptError, NewerVersionError


def decoded(payload, planes, model=MODEL, dtype=None):
    blank = [GridPlane(np.full_like(each.levels, 77, dtype), each.steps, each.sampling) for each in planes]
    decode_grid(payload, blank, model)
    return [plane.levels.tolist() for plane in blank]


def specified(payload, planes, model=MODEL):
    shapes = [(*plane.levels.shape[:2], plane.steps, plane.sampling) for plane in planes]
    return [levels.tolist() for levels in plain.decode(payload, shapes, model)]


@given(
    st.sampled_from(KINDS),
    st.lists(FACTORS, min_size=1, max_size=4),
    st.tuples(st.integers(1, 5), st.integers(1, 5)),
    st.sampled_from(list(STEPS)),
    st.sampled_from([np.int16, np.int32]),
)
def test_levels_come_back(kind, samplings, size, steps, dtype):
    planes = planes_of(kind, samplings, size, steps, dtype)
    before = listed(planes)
    assert decoded(encode_grid(planes), planes) == before == listed(planes)


def test_every_mix_of_sampling_comes_back():
    for h, v, later_h, later_v in product(range(1, 5), repeat=4):
        planes = planes_of(samplings=[(h, v), (later_h, later_v)], size=(1, 1), dtype=np.int16)
        assert decoded(encode_grid(planes), planes) == listed(planes)


@pytest.mark.parametrize(
    ("kind", "steps"),
    [
        *product(["photo", "empty", "sparse"], STEPS),
        *product(["noise", "extreme", "constant"], ["finest", "mixed"]),
    ],
)
def test_every_build_writes_what_is_specified(kind, steps, in_every_build):
    planes = planes_of(kind, [(2, 1), (1, 1), (1, 1)], (2, 2), steps)
    (payload,) = set(in_every_build(lambda: encode_grid(planes)))
    assert specified(payload, planes) == listed(planes)
    assert all(in_every_build(lambda: decoded(payload, planes) == listed(planes)))


@pytest.mark.parametrize("kind", ["photo", "sparse"])
@pytest.mark.parametrize(
    "samplings",
    [
        [(1, 1)],
        [(2, 2), (1, 1), (1, 1), (2, 2)],
        [(4, 1), (1, 1), (1, 2)],
        [(1, 4), (1, 2), (1, 1)],
        [(4, 4), (1, 2), (3, 1)],
        [(1, 1), (3, 2), (2, 3)],
    ],
    ids=str,
)
def test_guides_are_as_specified(kind, samplings, in_every_build):
    planes = planes_of(kind, samplings, (1, 2), dtype=np.int16)
    (payload,) = set(in_every_build(lambda: encode_grid(planes)))
    assert specified(payload, planes) == listed(planes)


def test_planes_may_be_empty_strided_or_larger_than_their_guides():
    planes = planes_of(samplings=[(2, 2), (1, 1), (1, 1)], size=(3, 3))
    planes[0].levels = planes[0].levels[:2, ::2]
    planes[1].levels = planes[1].levels[:0]
    payload = encode_grid(planes)
    assert decoded(payload, planes) == specified(payload, planes) == listed(planes)


def test_nonsense_decodes_as_specified(nonsense, in_every_build):
    planes = planes_of(samplings=[(2, 1), (1, 1), (1, 1)], steps="mixed")
    expected = specified(nonsense, planes)
    assert all(in_every_build(lambda: decoded(nonsense, planes) == expected))


def test_the_type_of_the_levels_does_not_change_the_bytes():
    assert encode_grid(planes_of(dtype=np.int16)) == encode_grid(planes_of(dtype=np.int32))


def test_a_level_that_does_not_fit_its_plane_is_refused():
    planes = planes_of()
    planes[-1].levels[-1, -1, 5] = 32768
    with pytest.raises(CorruptError):
        decoded(encode_grid(planes), planes, dtype=np.int16)


@pytest.mark.parametrize("level", [MAX_LEVEL + 1, -(2**31)])
def test_a_level_that_would_not_come_back_is_refused(level):
    planes = planes_of()
    planes[1].levels[0, 0, 9] = level
    with pytest.raises(ValueError, match="within"):
        encode_grid(planes)


def test_levels_of_another_type_are_refused():
    with pytest.raises(TypeError, match="items of type hi"):
        encode_grid(planes_of(dtype=np.int64))


@pytest.mark.parametrize(("decode", "error"), [(decoded, CorruptError), (specified, ValueError)])
def test_cut_and_padded_payloads_are_refused(decode, error):
    planes = planes_of(size=(1, 1))
    payload = encode_grid(planes)
    for wrong in (b"", payload[: len(payload) // 2], payload + b"\0", payload + b"\1", payload + bytes(9)):
        with pytest.raises(error):
            decode(wrong, planes)


def test_no_other_ending_gives_the_same_levels():
    """The encoder leaves out trailing zeros, so this needs a payload that had some."""
    for dc in range(3000):
        planes = [GridPlane(np.full((1, 1, 64), dc, np.int32), STEPS["usual"])]
        payload = encode_grid(planes)
        if len(payload) % 4:
            break
    assert len(payload) % 4
    assert decoded(payload, planes) == specified(payload, planes) == listed(planes)
    for extra, decode in product([b"\0", b"\1"], [decoded, specified]):
        with suppress(CorruptError, ValueError):
            assert decode(payload + extra, planes) != listed(planes)


def test_an_unknown_model_is_from_a_newer_version():
    planes = planes_of()
    with pytest.raises(NewerVersionError):
        decoded(encode_grid(planes), planes, 255)
    with pytest.raises(ValueError, match="unknown model"):
        specified(encode_grid(planes), planes, 255)
