"""The wavefront coder's trained networks and tables, laid out for its kernel."""

from cabaccli.codec.engines.lanes.model import Build, LanesModel, Tables
from cabaccli.codec.engines.learned.model import Arrays
from cabaccli.codec.lossless.wavefront.kernels import _wavefront

FAMILY, MODEL = "wavefront", 1


class Model(LanesModel):
    """One network, and the tables that all of them share."""

    family = FAMILY
    kernel = _wavefront

    def __init__(self, arrays: Arrays, network: str, build: Build) -> None:
        super().__init__(arrays, network, build)
        self.nlms_taps = int(arrays[f"{network}.nlms_taps"][0])
        self.tables = Tables(arrays)
