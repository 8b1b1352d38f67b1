"""Meters the lossless coders."""

import numpy as np

from cabaccli.analysis.ledger import Ledger, Place
from cabaccli.base.fields import Reader
from cabaccli.base.streams import Streams
from cabaccli.codec.core.meter import metering
from cabaccli.codec.core.pipeline import Settings, Workers, segment_rows
from cabaccli.codec.lossless import arrays, pictures, pixels, predictive
from cabaccli.codec.lossless.arrays import graphics, tiles
from cabaccli.codec.lossless.pixels.memory import _pixels
from cabaccli.codec.lossless.wavefront.kernels import _wavefront
from cabaccli.codec.schemes import table_planes
from cabaccli.picture import Colour


def meter_lossless(
    ledger: Ledger, streams: Streams, scheme: str, colour: Colour, max_value: int, names: list[str]
) -> None:
    if scheme != "learned":
        _meter_residuals(ledger, streams, scheme, colour, names)
        return
    out = np.empty((ledger.height, ledger.width, len(names)), np.min_scalar_type(max_value))
    if streams.parameters.startswith(pictures.TILED):
        _meter_tiles(ledger, Streams(streams.parameters[1:], [], streams.segments), out, names)
        return
    with metering() as pages:
        pixels.decode(streams, out, colour, max_value, Settings(scheme), Workers(1))
    for rows, page in zip(segment_rows(ledger.height, 1, len(pages)), pages, strict=True):
        _charge_pixels(ledger, page, colour, names, rows, slice(0, ledger.width))
        _describe_tile(ledger, names, rows, slice(0, ledger.width))


def _describe_tile(ledger: Ledger, names: list[str], rows: slice, columns: slice) -> None:
    height, width = rows.stop - rows.start, columns.stop - columns.start
    for name in names:
        ledger.describe_blocks(
            name, Place(1, 1, rows, columns), top=rows.start, left=columns.start, height=height, width=width
        )


def _meter_residuals(ledger: Ledger, streams: Streams, scheme: str, colour: Colour, names: list[str]) -> None:
    planes = [
        (names[channel], element)
        for (channel, _), low_bits in zip(
            predictive.channel_order(colour, len(names)), streams.parameters, strict=True
        )
        for element in (("high bits of residuals", "low bits of residuals") if low_bits else ("residuals",))
    ]
    reader = table_planes.Reader(streams, scheme, len(planes))
    for band, rows in enumerate(segment_rows(ledger.height, 1, reader.bands)):
        symbols = np.empty((rows.stop - rows.start, ledger.width), np.int32)
        for plane, (name, element) in enumerate(planes):
            ledger.charge(name, element, reader.meter(band, plane, symbols), ledger.across(1, 1, rows))
        _describe_tile(ledger, names, rows, slice(0, ledger.width))


def _charge_pixels(
    ledger: Ledger, page: np.ndarray, colour: Colour, names: list[str], rows: slice, columns: slice
) -> None:
    place = Place(_pixels.METERED_SIDE, _pixels.METERED_SIDE, rows, columns)
    for index, channel in enumerate(pixels.channel_order(colour, len(names))):
        ledger.charge(names[channel], "residuals", page[..., index], place)
    if page[..., -1].any():
        ledger.charge("all planes" if len(names) > 1 else names[0], "repeats", page[..., -1], place)


def _meter_tiles(ledger: Ledger, streams: Streams, out: np.ndarray, names: list[str]) -> None:
    for segment, tile in arrays.segments_with_tiles(streams, out[np.newaxis]):
        corner = np.unravel_index((tile.ctypes.data - out.ctypes.data) // out.itemsize, out.shape)
        rows, columns, channels = (
            slice(int(start), int(start) + size) for start, size in zip(corner, tile.shape[1:], strict=True)
        )
        with metering() as pages:
            tiles.decode(Reader(segment), tile)
        own_names, method = names[channels], segment[0]
        if method == tiles.GRAPHIC:
            _charge_pixels(ledger, pages[0], graphics.colour_of(tile), own_names, rows, columns)
        elif method in (tiles.STORED, tiles.CONSTANT):
            bits = np.full((1, 1), 8 * (len(segment) - 1) / len(own_names))
            for name in own_names:
                ledger.charge(
                    name, "stored samples", bits, Place(tile.shape[1], tile.shape[2], rows, columns)
                )
        else:
            # A mosaic's four planes are all of one channel, at half its size.
            side = _wavefront.METERED_SIDE * (1 if method == tiles.WAVEFRONT else 2)
            for index, page in enumerate(pages):
                for element, at in _wavefront.ELEMENTS.items():
                    name = own_names[index % len(own_names)]
                    ledger.charge(name, element, page[..., at], Place(side, side, rows, columns))
        _describe_tile(ledger, own_names, rows, columns)
