"""From the q that is asked for to the step that a file has."""

from cabaccli.codec.core import measures
from cabaccli.files.quality.banding import grain_factor
from cabaccli.files.quality.scale import Scale
from cabaccli.files.quality.transparency import with_cheap_hidden_colour
from cabaccli.options import MAX_Q, MIN_Q, Q_UNITS, Options
from cabaccli.picture import Picture

# Below this step, the adaptive transform's own rounding adds more than a decibel of error.
FINEST_ADAPTIVE_STEP = 0.035


class Steps:
    """Its `scale` has the samples to code."""

    def __init__(self, picture: Picture, options: Options) -> None:
        picture = with_cheap_hidden_colour(picture)
        self.scale = Scale.of(picture)
        adaptive = options.lossy_transform == "adaptive"
        visual = adaptive and options.lossy_tune == "visual"
        may_band = picture.max_value == 255 and picture.colour in ("grey", "rgb") and not self.scale.curve
        grain = grain_factor(measures.colour_channels(picture)) if visual and may_band else 1.0
        self._factor = self.scale.step_factor(visual) * grain
        self._finest_step = FINEST_ADAPTIVE_STEP if adaptive else MIN_Q
        self.remark = "finer, to keep dark gradients from banding" if grain < 1 else self.scale.remark

    @property
    def q_range(self) -> tuple[float, float]:
        """The values of q that give the finest and the coarsest step that a file can have."""
        return max(MIN_Q / self._factor, MIN_Q), MAX_Q / self._factor

    def step(self, q: float) -> float:
        return round(min(max(q * self._factor, MIN_Q), MAX_Q) * Q_UNITS) / Q_UNITS

    def is_too_fine(self, q: float) -> bool:
        """Whether a narrow range takes this q below the finest step that the transform does well."""
        return self.scale.is_narrow and q * self._factor < self._finest_step
