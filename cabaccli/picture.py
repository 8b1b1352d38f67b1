"""What passes between image files and the codec."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

Colour = Literal["grey", "rgb", "cmyk", "lab"]
COLOUR_CHANNELS: dict[Colour, int] = {"grey": 1, "rgb": 3, "cmyk": 4, "lab": 3}


@dataclass
class Picture:
    """Samples with their meaning.

    `pixels` is H×W×C: the colour channels, then alpha if there is one. Every channel runs from 0 to
    `max_value`, as uint8 up to 255 and uint16 above. The codec stores `metadata` without reading it.
    """

    pixels: np.ndarray
    colour: Colour
    max_value: int
    metadata: dict[str, bytes] = field(default_factory=dict)

    @property
    def has_alpha(self) -> bool:
        return self.pixels.shape[2] > COLOUR_CHANNELS[self.colour]

    @property
    def bit_depth(self) -> int:
        return self.max_value.bit_length()
