from contextlib import suppress

import numpy as np
import pytest
from block_cases import FACTORS, KINDS, STEPS, listed, planes_of
from damage import flipped
from hypothesis import given
from hypothesis import strategies as st
from reference import swath as plain

from cabaccli.codec.engines.lanes.model import NETWORKS
from cabaccli.codec.engines.learned.planes import GridPlane
from cabaccli.codec.jpeg.swath import decode_swaths, encode_swaths
from cabaccli.codec.jpeg.swath.model import MODEL
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import CorruptError, NewerVersionError

TINY, SMALL, MEDIUM, LARGE = range(len(NETWORKS))
GREY = ((1, 1),)


def planes16(*arguments, **options):
    return planes_of(*arguments, **options, dtype=np.int16)


def decoded(payload, planes, network=SMALL, model=MODEL):
    blank = [GridPlane(np.full_like(each.levels, 77), each.steps, each.sampling) for each in planes]
    decode_swaths(payload, blank, model, network)
    return listed(blank)


def specified(payload, planes, network=SMALL):
    shapes = [(*plane.levels.shape[:2], plane.steps, plane.sampling) for plane in planes]
    return [levels.tolist() for levels in plain.decode(payload, shapes, MODEL, network)]


@given(
    st.sampled_from(KINDS),
    st.lists(FACTORS, min_size=1, max_size=4),
    st.tuples(st.integers(1, 20), st.integers(1, 36)),
    st.sampled_from(list(STEPS)),
    st.sampled_from([TINY, SMALL, LARGE]),
)
def test_any_planes_come_back(kind, samplings, size, steps, network):
    planes = planes16(kind, samplings, size, steps)
    assert decoded(encode_swaths(planes, MODEL, network), planes, network) == listed(planes)


@pytest.mark.parametrize(
    ("kind", "samplings", "size", "steps", "network"),
    [
        ("photo", ((2, 2), (1, 1), (1, 1)), (2, 2), "usual", SMALL),
        ("photo", ((4, 1), (1, 2), (3, 1), (1, 1)), (1, 2), "finest", LARGE),
        ("photo", GREY, (19, 3), "usual", TINY),
        ("sparse", GREY, (2, 34), "mixed", MEDIUM),
        ("noise", ((1, 2), (1, 1), (1, 1)), (2, 2), "mixed", LARGE),
        ("extreme", ((2, 1), (1, 1)), (2, 2), "finest", MEDIUM),
        ("constant", ((1, 1), (1, 1)), (3, 2), "coarsest", SMALL),
        ("empty", GREY, (35, 33), "usual", SMALL),
    ],
)
def test_every_build_writes_what_the_specification_reads(monkeypatch, kind, samplings, size, steps, network):
    planes, payloads = planes16(kind, samplings, size, steps), set()
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        payloads.add(encode_swaths(planes, MODEL, network))
    (payload,) = payloads
    assert specified(payload, planes, network) == listed(planes)


def test_a_plane_of_several_chunks():
    planes = planes16("noise", GREY, (130, 130))
    payload = encode_swaths(planes, MODEL, TINY)
    assert decoded(payload, planes, TINY) == listed(planes)
    with pytest.raises(CorruptError):
        decoded(payload[: len(payload) // 3], planes, TINY)


def test_a_payload_has_one_length():
    planes = planes16()
    payload = encode_swaths(planes, MODEL, SMALL)
    for wrong in (b"", payload[:31], payload[:-4], payload + bytes(4)):
        with pytest.raises(CorruptError):
            decoded(wrong, planes)


def test_damage_is_refused_or_gives_levels_that_the_specification_gives_too():
    planes, random = planes16(size=(1, 2)), np.random.default_rng(0)
    sound, outcomes = encode_swaths(planes, MODEL, SMALL), []
    for bit in [None, *random.integers(8 * len(sound), size=10).tolist()]:
        payload = sound if bit is None else flipped(sound, bit)
        ours = theirs = None
        with suppress(CorruptError):
            ours = decoded(payload, planes)
        with suppress(ValueError):
            theirs = specified(payload, planes)
        assert ours == theirs, bit
        outcomes.append(ours)
    assert outcomes[0] == listed(planes) and None in outcomes


def test_an_unknown_model_or_network():
    planes = planes16()
    with pytest.raises(NewerVersionError):
        decoded(b"", planes, model=254)
    with pytest.raises(CorruptError, match="network"):
        decoded(b"", planes, network=len(NETWORKS))
