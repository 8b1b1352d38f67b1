"""The model's bands, beside the reference."""

from contextlib import suppress

import numpy as np
import pytest
from hevc_cases import NAMES, Playback, item
from reference import hevc, hevc_model

from cabaccli.codec.hevc.model import parameters_for
from cabaccli.codec.hevc.packing import Item, pack_band, unpack_band
from cabaccli.codec.hevc.syntax.pictures import read_picture
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import CabacError

ROOM, CHECKED_LEVELS = 1 << 20, 700
USUAL = parameters_for(5)


def packed(names, parameters=USUAL):
    items = [item(name) for name in names]
    outlines, payload = pack_band(items, parameters, ROOM)
    stored = [Item(each.configuration, outline.stored) for each, outline in zip(items, outlines, strict=True)]
    return stored, payload


class EnoughError(Exception):
    pass


class Checker(Playback):
    """The reference is slow, so only the golden files take it to a band's end."""

    def __init__(self, tape, model):
        super().__init__(tape)
        self.model, model.picture = model, None

    def element(self, *question):
        value = self.model.element(*question)
        assert value == super().element(*question)
        return value

    def block(self, picture, block):
        levels = self.model.block(picture, block) or []
        assert levels == super().block(picture, block)
        if self.model.levels.count > CHECKED_LEVELS:
            raise EnoughError
        return levels


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_reads_a_band(name):
    parameters = parameters_for(9 if NAMES.index(name) % 3 == 0 else 5)
    (stored,), payload = packed([name], parameters)
    with suppress(EnoughError):
        hevc.restore_item(
            *stored, Checker(read_picture(*item(name), ROOM)[1], hevc_model.Model(parameters, payload))
        )


@pytest.mark.parametrize("effort", [5, 9])
def test_every_build_writes_and_reads_the_same_band(effort, monkeypatch):
    parameters, payloads = parameters_for(effort), set()
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        stored, payload = packed(NAMES, parameters)
        payloads.add(payload)
        assert unpack_band(stored, payload, parameters, ROOM, ROOM) == [item(name).data for name in NAMES]
    assert len(payloads) == 1


def test_nothing_beyond_the_window_is_read(monkeypatch):
    def amid_noise(shape, dtype):
        room = np.full((3, *shape), 999, dtype)
        room[1] = 0
        return room[1]

    expected = packed(NAMES)
    monkeypatch.setattr("cabaccli.codec.hevc.model.aligned_zeros", amid_noise)
    assert packed(NAMES) == expected


def test_what_is_learned_outlasts_a_picture():
    assert len(packed(["420"] * 4)[1]) < 3.9 * len(packed(["420"])[1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"max_pixels": 1000}, "make no sense"),
        ({"max_bytes": 100}, "larger than stated"),
        ({"payload": b""}, "damaged"),
        ({"payload": bytes(range(256)) * 8}, "damaged"),
        ({"parameters": b""}, "not named"),
        ({"parameters": b"\1\7"}, "does not have"),
        ({"parameters": b"\7\0"}, "newer version"),
    ],
)
def test_a_wrong_band_is_refused(changes, message):
    stored, payload = packed(["420"])
    arguments = {"payload": payload, "parameters": USUAL, "max_pixels": ROOM, "max_bytes": ROOM} | changes
    with pytest.raises(CabacError, match=message):
        unpack_band(stored, **arguments)
