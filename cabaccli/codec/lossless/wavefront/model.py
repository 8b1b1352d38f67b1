"""The wavefront coder's trained networks and tables, laid out for its kernel."""

from functools import cache

from cabaccli.codec.engines.lanes.model import Build, Tables
from cabaccli.codec.engines.learned.model import Arrays, load_arrays
from cabaccli.codec.lossless.wavefront.kernels import _wavefront
from cabaccli.errors import damaged

FAMILY, MODEL = "wavefront", 1
# A network's place here is its number in a file.
NETWORKS = ("tiny", "small", "medium", "large")


class Model:
    """One network, and the tables that all of them share."""

    def __init__(self, arrays: Arrays, network: str, build: Build) -> None:
        self.nlms_taps = int(arrays[f"{network}.nlms_taps"][0])
        self.features = arrays[f"{network}.0.weights"].shape[1]
        self.layers = build.layers_of(arrays, network)
        self.tables = Tables(arrays)


def load_model(number: int, network: int) -> Model:
    return laid_out(number, network, Build(*_wavefront.BUILD))


@cache
def laid_out(number: int, network: int, build: Build) -> Model:
    arrays = load_arrays(FAMILY, number)
    if network >= len(NETWORKS):
        raise damaged("it names a network that its model does not have")
    return Model(arrays, NETWORKS[network], build)
