"""Trains the HEVC model on phones' files, and on what x265 makes of the other training images."""

from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pillow_heif

from cabaccli.codec.engines.learned._engine import GROUP
from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.hevc.model import FAMILY, NETWORKS, BandState, _hevc, encode_with
from cabaccli.codec.hevc.packing import Item
from cabaccli.codec.hevc.syntax.outlines import MAX_PIXELS, Outline, Tape
from cabaccli.codec.hevc.syntax.pictures import read_picture
from cabaccli.images.formats.heif.heif_boxes import Heif
from tools.training import corpus, network, weights

# The heads' rates are those of RATES.
DESIGNS = {
    "elements": network.Design(_hevc.ELEMENTS, width=GROUP, learning_rates=(0, 2048)),
    "small": network.Design(_hevc.LEVELS, width=GROUP, learning_rates=(0, 256)),
    "large": network.Design(_hevc.LEVELS | {"deep": True}, width=128, learning_rates=(0, 256)),
}
RATES = np.array([128, 28, 44, 128, 200_000])  # `Rates` in _hevc.pyx
# The filters learn on the training set itself, in passes at these rates.
FILTER_RATES = (64, 8)
MADE_PICTURES, MADE_A_BAND = 360, 6
# Of each phone's file. A band of x265's gets a tenth.
LEVEL_EXAMPLES, ELEMENT_EXAMPLES = 500_000, 150_000
LEVELS_A_BYTE, ELEMENTS_A_BYTE = 6.5, 0.7


class Band(NamedTuple):
    items: list[Item]
    weight: float

    def pictures(self) -> Iterator[tuple[Outline, Tape]]:
        return (read_picture(*item, MAX_PIXELS) for item in self.items)


def items_of(data: bytes) -> list[Item]:
    heif = Heif(data)
    found = (item for item in heif.items.values() if item.kind == b"hvc1")
    return [Item(item.property(b"hvcC"), heif.content(item)) for item in found]


def made_band(random: np.random.Generator, sources: corpus.Sources) -> Band:
    """Settings that phones do not use, and sharper pictures than theirs."""
    tools = {
        "qp": random.integers(8, 38),
        "signhide": random.random() < 0.6,
        "tskip": random.random() < 0.3,
        "rdoq-level": random.choice([0, 2]),
        "scaling-list": "default" if random.random() < 0.2 else "off",
        "lossless": random.random() < 0.04,
    }
    if random.random() < 0.6:
        tools["crf"] = tools.pop("qp")
    options = {
        "chroma": random.choice([420, 420, 422, 444]),
        "enc_params": {"preset": "medium", "x265:pools": "none"}
        | {f"x265:{name}": str(value).lower() for name, value in tools.items()},
    }
    is_deep, is_graphic, items = random.random() < 0.4, random.random() < 0.12, []
    for _ in range(MADE_A_BAND):
        pixels = sources.graphic(random) if is_graphic else sources.photograph(random)
        samples = pixels.astype(np.uint16) * 257 if is_deep else pixels
        file = BytesIO()
        pillow_heif.encode(
            "RGB;16" if is_deep else "RGB", pixels.shape[1::-1], samples.tobytes(), file, **options
        )
        items += items_of(file.getvalue())
    return Band(items, 0.1)


def bands_in(folder: Path) -> list[Band]:
    random, sources = np.random.default_rng(5), corpus.Sources(folder)
    made = [made_band(random, sources) for _ in range(MADE_PICTURES // MADE_A_BAND)]
    return made + [Band(items_of(path.read_bytes()), 1) for path in corpus.files_in(folder, "heic")]


def fit_filters(number: int, bands: list[Band]) -> np.ndarray:
    items = [item for band in bands for item in band.items]
    order = np.random.default_rng(6).permutation(len(items))
    filters = BandState(bytes([number, 0])).filters
    for part, rate in zip(np.array_split(order, len(FILTER_RATES)), FILTER_RATES, strict=True):
        state = BandState(bytes([number, 0]))
        state.filters, state.rates = filters, np.array([0, 0, rate, 0, 1], np.int32)
        encode_with(state, Band([items[index] for index in part], 1).pictures())
    return weights.rounded(filters[:, 0] / 16, 0) << 4


def gather_examples(number: int, bands: list[Band]) -> tuple[np.ndarray, np.ndarray]:
    """Of the levels, and of the other elements."""
    levels, elements = [], []
    for band in bands:
        state, size = BandState(bytes([number, 0])), sum(len(item.data) for item in band.items)
        for part, wanted, density in (
            (state.levels, LEVEL_EXAMPLES, LEVELS_A_BYTE),
            (state.elements, ELEMENT_EXAMPLES, ELEMENTS_A_BYTE),
        ):
            network.record(part, band.weight * wanted / (density * size), int(2 * band.weight * wanted))
        encode_with(state, band.pictures())
        levels.append(network.recorded(state.levels))
        elements.append(network.recorded(state.elements))
    return network.joined(levels), network.joined(elements)


def train(folder: Path, number: int, steps: int) -> None:
    bands = bands_in(folder)
    # Features do not depend on the networks, so untrained ones serve while gathering.
    arrays: Arrays = {"filters": np.zeros((_hevc.FILTERS, GROUP)), "rates": RATES}
    for name, design in DESIGNS.items():
        arrays |= network.FloatNetwork(design).export(name)
    weights.save(FAMILY, number, arrays)
    arrays["filters"] = fit_filters(number, bands)
    weights.save(FAMILY, number, arrays)
    levels, elements = gather_examples(number, bands)
    arrays |= network.train(DESIGNS["elements"], elements, steps // 3, "elements")
    for name in NETWORKS:
        arrays |= network.train(DESIGNS[name], levels, steps, name)
    weights.save(FAMILY, number, arrays)
