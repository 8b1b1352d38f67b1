"""Writes a ledger and its picture as one page, which needs no other file."""

import json
import zlib
from base64 import b64encode
from importlib.resources import files
from io import BytesIO
from string import Template

import numpy as np
from PIL import Image

from cabaccli.analysis.ledger import Ledger
from cabaccli.picture import COLOUR_CHANNELS, Picture

# A larger picture is shown reduced.
MAX_SHOWN_PIXELS = 1 << 23


def page(ledger: Ledger, picture: Picture | None, title: str, coding: str) -> bytes:
    """The script puts every string in as text, so none is markup."""
    data = {
        "title": title,
        "coding": coding,
        "width": ledger.width,
        "height": ledger.height,
        "cell": ledger.cell,
        "totals": list(ledger.totals().items()),
        "picture": picture and _png(picture),
        "planes": [
            {
                "name": name,
                "bits": {element: _packed(bits) for element, bits in plane.bits.items()},
                "blocks": {figure: _packed(values) for figure, values in plane.blocks.items()},
            }
            for name, plane in ledger.planes.items()
        ],
    }
    folder = files(__package__)
    template = Template((folder / "report.html").read_text("utf-8"))
    script = (folder / "report.js").read_text("utf-8")
    # Within a script element, only "<" could end the text early.
    return template.substitute(data=json.dumps(data).replace("<", "\\u003c"), script=script).encode()


def _packed(cells: np.ndarray) -> str:
    return b64encode(zlib.compress(cells.astype("<f4").tobytes(), 1)).decode()


def _png(picture: Picture) -> str:
    """As the samples are stored: without alpha, orientation or colour profile."""
    levels = (np.arange(picture.max_value + 1) * 255 / picture.max_value).round().astype(np.uint8)
    # Lab's lightness stands for its picture.
    shown = 1 if picture.colour == "lab" else COLOUR_CHANNELS[picture.colour]
    samples = np.ascontiguousarray(levels[picture.pixels[..., :shown]])
    height, width, _ = samples.shape
    image = Image.frombytes({1: "L", 3: "RGB", 4: "CMYK"}[shown], (width, height), samples.data)
    image = image.convert("RGB").reduce(int(np.ceil(np.sqrt(height * width / MAX_SHOWN_PIXELS))))
    file = BytesIO()
    image.save(file, "PNG", compress_level=1)
    return b64encode(file.getvalue()).decode()
