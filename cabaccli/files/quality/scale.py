"""The scale that steps and PSNR refer to: a picture as it is seen, rather than all that its type can hold."""

from dataclasses import dataclass

import numpy as np

from cabaccli.codec.core import measures
from cabaccli.files.quality.curve import srgb_curve, to_coded
from cabaccli.files.quality.gamma import declared_gamma
from cabaccli.files.quality.transparency import visible_pixels
from cabaccli.format import CODED_MAX, Curve
from cabaccli.picture import Picture

# Below this gamma, even steps are too coarse in the shadows. Display spaces have 1.8 or more.
LINEAR_BELOW = 1.5
# A picture that spans this share of its range is taken to use all of it. Sixteen bits are often a mere
# container, while a maximum such as 4095 was stated on purpose, and is believed for longer.
FULL_SHARE, FULL_SHARE_IF_STATED = 2 / 3, 1 / 4
# At either end, this share of the samples, or this many pixels of a small picture, may be outliers.
OUTLIER_SHARE, OUTLIER_PIXELS, MOST_OUTLIERS = 0.005, 16, 0.05
MASKING_STRIPS = 16


@dataclass(frozen=True)
class Scale:
    """`pixels` are the colour channels after `curve`, up to `max_value`. They span `low` to `high`."""

    pixels: np.ndarray
    curve: Curve | None
    max_value: int
    low: int
    high: int
    # The pixels that count, if some are clear.
    visible: np.ndarray | None = None

    @classmethod
    def of(cls, picture: Picture) -> "Scale":
        pixels, max_value, curve = measures.colour_channels(picture), picture.max_value, None
        gamma = declared_gamma(picture) if max_value >= 255 else None
        if gamma and gamma < LINEAR_BELOW:
            curve = srgb_curve(gamma)
            pixels, max_value = to_coded(pixels, curve, max_value), CODED_MAX
        visible = visible_pixels(picture)
        # Eight bits are shown as they are, so there a dark picture is meant to be dark.
        if picture.max_value > 255:
            shows_all_or_nothing = visible is None or not visible.any()
            low, high = occupied_range(pixels if shows_all_or_nothing else pixels[visible][:, np.newaxis])
            if high - low < max_value * (FULL_SHARE if picture.max_value == 0xFFFF else FULL_SHARE_IF_STATED):
                return cls(pixels, curve, max_value, low, high, visible)
        return cls(pixels, curve, max_value, 0, max_value, visible)

    @property
    def peak(self) -> int:
        return max(self.high - self.low, 1)

    @property
    def is_narrow(self) -> bool:
        return self.peak < self.max_value

    @property
    def remark(self) -> str | None:
        """What the PSNR refers to, if not to the stored range."""
        if self.visible is not None and not self.visible.any():
            return "every pixel is clear, so no colour is kept"
        if self.curve:
            return "linear light, measured as displayed"
        return f"measured on its range of {self.low} to {self.high}" if self.is_narrow else None

    def psnr(self, decoded: np.ndarray, max_value: int, threads: int = 1) -> float:
        """`decoded` has the picture's own colour samples, which run up to `max_value`."""
        seen = to_coded(decoded, self.curve, max_value) if self.curve else decoded
        return measures.psnr(self.pixels, seen, self.peak, threads, self.visible)

    def step_factor(self, masked: bool) -> float:
        """What to multiply q by, for the quality that the picture would get if it were stretched."""
        share = self.peak / self.max_value
        if not (masked and self.is_narrow):
            return share
        # Masking takes an unstretched picture for a smooth one, and refines its steps a second time.
        return share * 2 ** (self._masking(self.low, self.peak) - self._masking(0, self.max_value))

    def _masking(self, black: int, span: int) -> float:
        """The mean change of step, in octaves, over some strips of the picture shown on this range."""
        from cabaccli.codec.lossy.adaptive.masking import SCALE_SIDE, scale_indices

        tops = range(0, len(self.pixels), SCALE_SIDE)
        indices = []
        for top in tops[:: -(-len(tops) // MASKING_STRIPS)]:
            grey = self.pixels[top : top + SCALE_SIDE].mean(axis=2, dtype=np.float32)
            indices.append(scale_indices(np.clip((grey - black) * (255 / span), 0, 255) - 128, 1.0))
        return float(np.mean(indices)) / 8


def occupied_range(pixels: np.ndarray) -> tuple[int, int]:
    """The lowest and highest sample, leaving out hot pixels and fill values far from all others."""
    counts = measures.histogram(pixels)
    values = np.flatnonzero(counts)
    # The two extremes may mark saturation or missing data, however many pixels have them.
    inner = values[1:-1]
    if len(inner) < 2:
        return int(values[0]), int(values[-1])
    ranks = np.cumsum(counts[inner])
    total = int(ranks[-1])
    tail = max(OUTLIER_SHARE * total, min(OUTLIER_PIXELS * pixels.shape[2], MOST_OUTLIERS * total))
    low, high = inner[np.searchsorted(ranks, [tail, total - tail])]
    # As with Tukey's fences, what lies near the bulk belongs to it.
    near = values[(values >= 2 * low - high) & (values <= 2 * high - low)] if high > low else values
    return int(near[0]), int(near[-1])
