"""Targets for HEVC: the parser with the writer, and the model's decoder with the samples that it rebuilds."""

from contextlib import suppress

import hevc_cases

from cabaccli.codec.hevc import model
from cabaccli.codec.hevc.packing import Item, pack_band, unpack_band
from cabaccli.codec.hevc.syntax.bits import NotModelledError
from cabaccli.codec.hevc.syntax.pictures import meter_picture
from cabaccli.errors import CabacError
from cabaccli.options import DEFAULT_EFFORT, MAX_EFFORT

MAX_PIXELS, MAX_BYTES = 1 << 14, 1 << 20


def joined(*parts: bytes) -> bytes:
    """Each part but the last follows its length."""
    return b"".join(len(part).to_bytes(2) + part for part in parts[:-1]) + parts[-1]


def split(data: bytes, count: int) -> list[bytes]:
    parts = []
    for _ in range(count - 1):
        end = 2 + int.from_bytes(data[:2])
        parts.append(data[2:end])
        data = data[end:]
    return [*parts, data]


def parameters_by(data: bytes) -> bytes:
    return model.parameters_for(MAX_EFFORT if len(data) % 4 == 0 else DEFAULT_EFFORT)


def items() -> list[Item]:
    return [hevc_cases.item(name) for name in hevc_cases.NAMES]


def item_seeds(files: list[bytes]) -> list[bytes]:
    return [joined(*item) for item in items()]


def pack_item(data: bytes) -> None:
    """The input is a configuration and an item. Whatever is modelled must come back."""
    item = Item(*split(data, 2))
    with suppress(NotModelledError):
        meter_picture(*item, MAX_PIXELS)
    (outline,), payload = pack_band([item], parameters_by(item.configuration), MAX_PIXELS)
    if outline:
        stored = [Item(item.configuration, outline.stored)]
        try:
            restored = unpack_band(stored, payload, parameters_by(item.configuration), MAX_PIXELS, MAX_BYTES)
        except CabacError as error:
            raise AssertionError("what was packed does not unpack") from error
        assert restored == [item.data], "an item does not come back"


def band_seeds(files: list[bytes]) -> list[bytes]:
    bands = [(item, *pack_band([item], parameters_by(item.configuration), MAX_PIXELS)) for item in items()]
    return [
        joined(item.configuration, outline.stored, payload) for item, (outline,), payload in bands if outline
    ]


def unpack_item(data: bytes) -> None:
    """The input is a configuration, an outline and a payload."""
    configuration, outline, payload = split(data, 3)
    unpack_band([Item(configuration, outline)], payload, parameters_by(configuration), MAX_PIXELS, MAX_BYTES)
