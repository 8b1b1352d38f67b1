"""The wavefront coder's trained networks and tables, laid out for its kernel."""

from functools import cache
from itertools import count, takewhile

import numpy as np

from cabaccli.codec.learned.model import Arrays, load_arrays
from cabaccli.codec.memory import aligned_copy
from cabaccli.codec.wavefront.kernels import _wavefront
from cabaccli.errors import damaged

FAMILY, MODEL = "wavefront", 1
# A network's place here is its number in a file.
NETWORKS = ("tiny", "small", "medium", "large")


def _twins(values: np.ndarray) -> np.ndarray:
    return aligned_copy(values << 16 | values & 0xFFFF, np.int32)


class Model:
    """One network, and the tables that all of them share."""

    def __init__(self, arrays: Arrays, network: str) -> None:
        self.nlms_taps = int(arrays[f"{network}.nlms_taps"][0])
        self.features = arrays[f"{network}.0.weights"].shape[1]
        self.layers = []
        for depth in takewhile(lambda depth: f"{network}.{depth}.weights" in arrays, count()):
            weights = arrays[f"{network}.{depth}.weights"]
            grouped = weights.reshape(-1, min(len(weights), _wavefront.NEURONS_AT_ONCE), weights.shape[1])
            self.layers.append((_twins(grouped.swapaxes(1, 2)), _twins(arrays[f"{network}.{depth}.biases"])))
        frequencies = arrays["frequencies"]
        self.slots_before = aligned_copy(np.append(frequencies.cumsum(-1) - frequencies, 0) - 1, np.int16)
        self.tokens = aligned_copy(np.stack([arrays["starts"] - 1, arrays["raw_bits"]], axis=1), np.int16)


@cache
def load_model(number: int, network: int) -> Model:
    arrays = load_arrays(FAMILY, number)
    if network >= len(NETWORKS):
        raise damaged("it names a network that its model does not have")
    return Model(arrays, NETWORKS[network])
