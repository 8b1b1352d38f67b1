"""The parser, the writer and the reconstruction, beside libde265 and the reference."""

import libde265
import numpy as np
import pytest
from hevc_builder import PPS, SPS, Design, configuration_of, payload_of
from hevc_cases import NAMES, Playback, item
from reference import hevc

from cabaccli.codec.hevc.samples import reconstruct
from cabaccli.codec.hevc.syntax.bits import NotModelledError, escaped
from cabaccli.codec.hevc.syntax.outlines import MAX_PIXELS
from cabaccli.codec.hevc.syntax.pictures import meter_picture, read_picture, write_picture


def unit(kind, body):
    return (2 + len(body)).to_bytes(4) + bytes([kind << 1, 1]) + body


@pytest.mark.parametrize("name", NAMES)
def test_an_item_is_written_back_to_the_same_bytes(name):
    configuration, data = item(name)
    outline, tape = read_picture(configuration, data, MAX_PIXELS)
    assert write_picture(outline, tape) == data
    assert hevc.restore_item(configuration, outline.stored, Playback(tape)) == data


@pytest.mark.parametrize("name", NAMES)
def test_samples_are_those_of_libde265(name):
    planes = reconstruct(*read_picture(*item(name), MAX_PIXELS))
    for plane, expected in zip(planes, libde265.decode(*item(name)), strict=True):
        assert np.array_equal(plane[: len(expected), : expected.shape[1]], expected)


@pytest.mark.parametrize("name", NAMES)
def test_the_meter_accounts_for_the_slices_data(name):
    metered = meter_picture(*item(name), MAX_PIXELS)
    data_bytes = metered.outline.size - len(metered.outline.stored)
    assert sum(metered.bits.values()) / 8 == pytest.approx(data_bytes, abs=12)
    areas = 4.0 ** metered.blocks["log2_size"]
    assert areas.sum() == sum(map(np.prod, metered.outline.plane_shapes()))


def test_a_long_list_of_chroma_offsets_is_read_as_the_reference_writes_it():
    """libde265 takes only two."""
    configuration, data = Design(chroma_offsets=((4, -3), (-6, 9), (1, 1), (0, 12))).item()
    assert write_picture(*read_picture(configuration, data, MAX_PIXELS)) == data


def test_other_units_and_zero_words_are_kept():
    configuration, data = item("420")
    sets = b"".join(len(each).to_bytes(4) + each for each in libde265.units_of(configuration, b""))
    (only,) = libde265.units_of(configuration_of([]), data)
    padded = (len(only) + 6).to_bytes(4) + only + 2 * b"\0\0\3"
    data = sets + unit(39, b"a message") + padded + unit(38, b"\xff\xff\x80")
    outline, tape = read_picture(configuration_of([]), data, MAX_PIXELS)
    assert write_picture(outline, tape) == data
    assert hevc.restore_item(configuration_of([]), outline.stored, Playback(tape)) == data


def sets_of(design):
    random = np.random.default_rng(0)
    sets = {SPS: design.sps(random), PPS: design.pps(random)}
    return configuration_of([escaped(payload_of(*each)) for each in sets.items()])


@pytest.mark.parametrize(
    ("design", "reason"),
    [
        (Design(16384, 16384), "too many pixels"),
        (Design(20000, 8), "out of range"),
        (Design(70, 56), "whole coding blocks"),
        (Design(depths=(16, 16)), "out of range"),
        (Design(log2_ctb_size=3), "too small"),
        (Design(tiles=(6, 1)), "tiles do not fit"),
        (Design(tiles=([5], [])), "tiles do not fit"),
        (Design(qp=52), "QP is out of range"),
        (Design(segments=((0, 0), (7, 0), (3, 0))), "out of order"),
        (Design(segments=((0, 0), (20, 0))), "not there"),
        (Design(), "do not parse"),
    ],
)
def test_headers_past_a_limit_are_refused(design, reason):
    slices = [escaped(design.header(number, []) + b"\x55\x80") for number in range(len(design.segments))]
    with pytest.raises(NotModelledError, match=reason):
        read_picture(sets_of(design), b"".join(len(each).to_bytes(4) + each for each in slices), MAX_PIXELS)


@pytest.mark.parametrize("name", ["420", "wavefronts", "verbose-headers"])
def test_damage_is_refused_or_read_without_a_crash(name):
    random, refused = np.random.default_rng(1), 0
    for _ in range(150):
        parts = [bytearray(part) for part in item(name)]
        part = parts[random.integers(2)]
        part[random.integers(len(part))] ^= 1 << random.integers(8)
        try:
            write_picture(*read_picture(*map(bytes, parts), 1 << 16))
        except NotModelledError:
            refused += 1
    assert refused > 50
