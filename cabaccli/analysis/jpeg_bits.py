"""Meters a JPEG file's coefficients. Only its main image is mapped."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cabaccli.analysis.ledger import Ledger, Place
from cabaccli.analysis.lossy_bits import charge_grid, charge_levels, describe_grid
from cabaccli.base.streams import Streams
from cabaccli.codec.core.meter import metering
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg import modelling, symbols, unpacking
from cabaccli.codec.jpeg.lattice import offset_bytes
from cabaccli.codec.jpeg.learned import Coder
from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.codec.schemes import table_planes
from cabaccli.format import JpegHeader


class Part(NamedTuple):
    """One component of one band."""

    band: int
    component: int
    name: str
    shape: tuple[int, ...]
    place: Place


def meter_jpeg(ledger: Ledger, streams: Streams, header: JpegHeader, max_pixels: int) -> None:
    coded, images = (
        unpacking.coefficient_streams(streams),
        unpacking.empty_images(streams, header.size, max_pixels),
    )
    if images:
        main, count = images[0]
        parts = list(_parts(ledger, main, modelling.Coding.of(coded, header.scheme).bands(main, count)))
        if header.scheme == modelling.LEARNED:
            own = Streams(coded.parameters, [], coded.segments[:count])
            with metering() as pages:
                modelling.decode(own, [main], [count], header.scheme, Workers(1))
            for part, page in zip(parts, pages, strict=True):
                charge_grid(ledger, part.name, page, part.place)
            if Coder.from_bytes(coded.parameters).on_lattice:
                ledger.unplaced["offsets from an earlier quantization"] = 8 * sum(
                    map(offset_bytes, own.segments)
                )
            used = count
        else:
            reader = next(modelling.table_readers(coded, [main], [count], header.scheme))
            for part in parts:
                _charge_symbols(ledger, reader, part)
            used = symbols.PLANES * len(parts)
        for part in parts:
            dc_step = main.components[part.component].quantization[0]
            describe_grid(ledger, part.name, part.shape, dc_step, part.place)
        if len(images) > 1:
            ledger.unplaced["embedded images"] = 8 * sum(map(len, coded.segments[used:]))
    ledger.unplaced["markers and other bytes"] = 8 * len(streams.segments[0])


def _parts(ledger: Ledger, image: Image, bands: list[slice]) -> Iterator[Part]:
    mcu_height, mcu_width = image.frame.mcu_size
    for band, rows in enumerate(bands):
        pixel_rows = slice(rows.start * mcu_height, rows.stop * mcu_height)
        for index, levels in enumerate(modelling.band_levels(image, rows)):
            across, down = image.components[index].sampling
            place = ledger.across(mcu_height / down, mcu_width / across, pixel_rows)
            yield Part(band, index, f"component {index}", levels.shape, place)


def _charge_symbols(ledger: Ledger, reader: table_planes.Reader, part: Part) -> None:
    plane = symbols.PLANES * part.component
    ends = np.empty(part.shape[:2], np.int32)
    ledger.charge(part.name, "last position", reader.meter(part.band, plane, ends), part.place)
    values = symbols.empty_values(ends.ravel())
    coded = ends.ravel() >= symbols.POSITIONS
    bits, levels = np.zeros(coded.shape), np.zeros(coded.shape, np.int32)
    bits[coded] = reader.meter(part.band, plane + 1, values)
    levels[coded] = values
    charge_levels(ledger, part.name, bits.T.reshape(part.shape), levels.T.reshape(part.shape), part.place)
