"""The model's bands, beside the reference."""

import pytest
from hevc_cases import NAMES, item
from reference import hevc, hevc_model

from cabaccli.codec.hevc.model import parameters_for
from cabaccli.codec.hevc.packing import Item, pack_band, unpack_band
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import CabacError

ROOM = 1 << 20
USUAL = parameters_for(5)


def packed(names, parameters=USUAL):
    items = [item(name) for name in names]
    outlines, payload = pack_band(items, parameters, ROOM)
    stored = [Item(each.configuration, outline.stored) for each, outline in zip(items, outlines, strict=True)]
    return stored, payload


@pytest.mark.parametrize("name", NAMES)
def test_the_reference_reads_a_band(name):
    parameters = parameters_for(9 if NAMES.index(name) % 3 == 0 else 5)
    (stored,), payload = packed([name], parameters)
    model = hevc_model.Model(parameters, payload)
    model.picture = None
    assert hevc.restore_item(*stored, model) == item(name).data
    model.coder.done()


@pytest.mark.parametrize("effort", [5, 9])
def test_every_build_writes_and_reads_the_same_band(effort, monkeypatch):
    parameters, payloads = parameters_for(effort), set()
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        stored, payload = packed(NAMES, parameters)
        payloads.add(payload)
        assert unpack_band(stored, payload, parameters, ROOM, ROOM) == [item(name).data for name in NAMES]
    assert len(payloads) == 1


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
