"""The swath coder's trained networks and tables, laid out for its kernel."""

from functools import cache

import numpy as np

from cabaccli.codec.core.memory import aligned_copy
from cabaccli.codec.engines.lanes.model import Build, Tables
from cabaccli.codec.engines.learned.dct import ONE, dct_matrix
from cabaccli.codec.engines.learned.model import Arrays, load_arrays
from cabaccli.codec.jpeg.swath.kernels import _swath
from cabaccli.errors import damaged

FAMILY, MODEL = "swath", 1
# A network's place here is its number in a file.
NETWORKS = ("tiny", "small", "medium", "large")


def step_features(steps: np.ndarray) -> np.ndarray:
    """[frequency, feature]: a quarter of the doublings of its step, and from there to three others."""
    exponents = np.frexp(steps.astype(np.float64))[1] - 1
    logs = (128 * (exponents - 1) + (steps.astype(np.int64) << 7 >> exponents)).reshape(8, 8)
    padded = np.pad(logs, (0, 1), mode="edge")
    others = padded[:8, 1:] + padded[1:, :8] >> 1, logs[0, 0], logs[2, 2]
    features = np.stack([logs - 6 * 128, *(other - logs for other in others)], axis=-1)
    return features.reshape(64, -1) << _swath.FEATURE_BITS - 9


def border_shares() -> np.ndarray:
    """See `Shares` in levels.pxd."""
    lines = dct_matrix(8) * np.sqrt(8)
    shares = [-lines[:, 0], lines[:, 1] - lines[:, 0], lines[:, 7], lines[:, 7] - lines[:, 6]]
    return np.rint(np.stack(shares, axis=1) * ONE / 4)


class Model:
    """One network, and the tables that all of them share."""

    def __init__(self, arrays: Arrays, network: str, build: Build) -> None:
        self.build = build
        self.features = arrays[f"{network}.0.weights"].shape[1]
        self.layers = build.layers_of(arrays, network)
        self.shared_weights = build.grouped(arrays[f"{network}.shared_weights"])
        self.step_weights = arrays[f"{network}.step_weights"]
        self.frequency_biases = arrays[f"{network}.frequency_biases"]
        self.predictors = arrays["predictors"] << 5
        self.learning_period, *self.rates = arrays[f"{network}.learning"].tolist()
        self.shares = build.repeated(border_shares())
        self.tables = Tables(arrays, _swath.SETS_A_SCALE)
        scores = np.pad(arrays["scores"].reshape(3, -1).T, ((0, 0), (0, 1)))
        self.scores = aligned_copy(scores, np.int8).view(np.uint8).ravel()

    def first_biases(self, references: int, steps: np.ndarray) -> np.ndarray:
        """[frequency, neuron], with all that is the same throughout a plane."""
        products = step_features(steps)[:, None] * self.step_weights >> 16
        return self.build.repeated(self.frequency_biases[references] + products.sum(-1))


def load_model(number: int, network: int) -> Model:
    return laid_out(number, network, Build(*_swath.BUILD))


@cache
def laid_out(number: int, network: int, build: Build) -> Model:
    arrays = load_arrays(FAMILY, number)
    if network >= len(NETWORKS):
        raise damaged("it names a network that its model does not have")
    return Model(arrays, NETWORKS[network], build)
