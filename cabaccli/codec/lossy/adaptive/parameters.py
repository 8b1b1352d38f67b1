"""What a decoder needs besides the segments: the models, the colour axes and the steps."""

from dataclasses import dataclass, replace

import construct as c
import numpy as np

from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.errors import damaged

FAMILY = "adaptive"
NO_FILTER = 0
MAX_BASE_STEP = 1 << 20
MAX_AXIS = 1 << 14  # 1.0
MAX_SCALE_INDEX = _blocks.MAX_SCALE_INDEX
# The step's factor in 1/256 for each index of the scale map: eight to a doubling.
SCALES = np.rint(256 * 2 ** (np.arange(-MAX_SCALE_INDEX, MAX_SCALE_INDEX + 1) / 8)).astype(np.int32)

_LAYOUT = c.Struct(
    "model" / c.Byte,
    "filter_model" / c.Byte,
    "varied" / c.OneOf(c.Byte, (0, 1)),
    "steps" / c.ExprValidator(c.Int24ul, lambda step, _: 1 <= step <= MAX_BASE_STEP)[c.this._.channels],
    "step_growths" / c.Byte[c.this._.channels],
    "axes" / c.ExprValidator(c.Int16sl, lambda entry, _: abs(entry) <= MAX_AXIS)[c.this._.channels**2],
    c.Terminated,
)


@dataclass(frozen=True)
class Parameters:
    model: int
    filter_model: int
    varied: bool  # whether segments start with a scale map
    steps: list[int]  # by plane, in 1/256 of an 8-bit sample
    step_growths: list[int]  # by plane: how the step grows with frequency
    axes: list[int]  # [channel, plane], flattened

    @property
    def version(self) -> int:
        """The first version of the format that has these models."""
        return 1 if max(self.model, self.filter_model) == 1 else 2

    @property
    def matrix(self) -> np.ndarray:
        return np.array(self.axes, np.int32).reshape(len(self.steps), -1)

    def spread_over(self, gains: tuple[int, ...]) -> "Parameters":
        """From one channel to several, which take its plane times their `gains`, and no other plane."""
        others = len(gains) - 1
        return replace(
            self,
            steps=self.steps * len(gains),
            step_growths=self.step_growths * len(gains),
            axes=[entry for gain in gains for entry in (gain * self.axes[0], *[0] * others)],
        )

    def zone_steps(self, plane: int) -> np.ndarray:
        along = np.arange(_blocks.ZONE_SIDE)
        distance = np.add.outer(along, along).ravel()
        return (self.steps[plane] * (256 + self.step_growths[plane] * distance) >> 8).astype(np.int32)

    def to_bytes(self) -> bytes:
        return _LAYOUT.build(vars(self), channels=len(self.steps))

    @classmethod
    def from_bytes(cls, data: bytes, channels: int) -> "Parameters":
        try:
            found = _LAYOUT.parse(data, channels=channels)
        except c.ConstructError:
            raise damaged("its transform parameters make no sense") from None
        return cls(
            found.model, found.filter_model, bool(found.varied), found.steps, found.step_growths, found.axes
        )
