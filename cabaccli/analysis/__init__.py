"""Where a picture's bits go: by plane, syntax element and place."""

from cabaccli import format
from cabaccli.analysis.jpeg_bits import meter_jpeg
from cabaccli.analysis.ledger import Ledger
from cabaccli.analysis.lossless_bits import meter_lossless
from cabaccli.analysis.lossy_bits import meter_adaptive, meter_dct8
from cabaccli.codec.core.pipeline import Settings
from cabaccli.options import DEFAULT_Q
from cabaccli.picture import COLOUR_CHANNELS

CHANNEL_NAMES = {"grey": ["grey"], "rgb": [*"RGB"], "cmyk": [*"CMYK"], "lab": [*"Lab"]}
# A cell of the ledger is at least as large as the smallest block.
ADAPTIVE_CELL, CELL = 4, 8


def analyse(contents: format.Contents, max_pixels: int) -> Ledger:
    """For a file that is known to decode."""
    header, streams, alpha = contents.header, contents.streams, contents.alpha
    payload_bits = 8 * sum(map(len, streams.segments + (alpha.segments if alpha else [])))
    if isinstance(header, format.JpegHeader):
        ledger = Ledger(header.height, header.width, CELL, payload_bits)
        meter_jpeg(ledger, streams, header, max_pixels)
        return ledger
    cell = ADAPTIVE_CELL if header.coding == "adaptive" else CELL
    ledger = Ledger(header.height, header.width, cell, payload_bits)
    names = CHANNEL_NAMES[header.colour]
    if header.coding == "lossless":
        names = names + ["alpha"] * (header.channels > COLOUR_CHANNELS[header.colour] and not alpha)
        meter_lossless(ledger, streams, header.scheme, header.colour, header.max_value, names)
    elif header.coding == "adaptive":
        meter_adaptive(ledger, streams, len(names))
    else:
        settings = Settings(header.scheme, header.q or DEFAULT_Q)
        meter_dct8(ledger, streams, settings, ["Y", "Cb", "Cr"] if header.colour == "rgb" else names)
    if alpha:
        meter_lossless(ledger, alpha, header.scheme, "grey", header.max_value, ["alpha"])
    return ledger
