"""The swath coder's trained networks and tables, laid out for its kernel."""

import numpy as np

from cabaccli.codec.core.memory import aligned_copy
from cabaccli.codec.engines.lanes.model import Build, LanesModel, Tables
from cabaccli.codec.engines.learned.dct import ONE, border_shares
from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.jpeg.swath.kernels import _swath

FAMILY, MODEL = "swath", 1


def step_features(steps: np.ndarray) -> np.ndarray:
    """[frequency, feature]: a quarter of the doublings of its step, and from there to three others."""
    exponents = np.frexp(steps.astype(np.float64))[1] - 1
    logs = (128 * (exponents - 1) + (steps.astype(np.int64) << 7 >> exponents)).reshape(8, 8)
    padded = np.pad(logs, (0, 1), mode="edge")
    others = padded[:8, 1:] + padded[1:, :8] >> 1, logs[0, 0], logs[2, 2]
    features = np.stack([logs - 6 * 128, *(other - logs for other in others)], axis=-1)
    return features.reshape(64, -1) << _swath.FEATURE_BITS - 9


class Model(LanesModel):
    """One network, and the tables that all of them share."""

    family = FAMILY
    kernel = _swath

    def __init__(self, arrays: Arrays, network: str, build: Build) -> None:
        super().__init__(arrays, network, build)
        self.shared_weights = build.grouped(arrays[f"{network}.shared_weights"])
        self.step_weights = arrays[f"{network}.step_weights"]
        self.frequency_biases = arrays[f"{network}.frequency_biases"]
        self.predictors = arrays["predictors"] << 5
        self.learning_period, *self.rates = arrays[f"{network}.learning"].tolist()
        self.shares = build.repeated(border_shares(ONE // 4))
        self.tables = Tables(arrays, _swath.SETS_A_SCALE)
        scores = np.pad(arrays["scores"].reshape(3, -1).T, ((0, 0), (0, 1)))
        self.scores = aligned_copy(scores, np.int8).view(np.uint8).ravel()

    def first_biases(self, references: int, steps: np.ndarray) -> np.ndarray:
        """[frequency, neuron], with all that is the same throughout a plane."""
        products = step_features(steps)[:, None] * self.step_weights >> 16
        return self.build.repeated(self.frequency_biases[references] + products.sum(-1))
