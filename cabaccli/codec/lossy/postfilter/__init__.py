"""Networks that correct the planes of an `adaptive` picture once its blocks are decoded."""

from functools import cache

from cabaccli.codec.engines.lanes.model import Build
from cabaccli.codec.engines.learned.model import load_arrays
from cabaccli.codec.lossy.postfilter.gated import GatedFilter
from cabaccli.codec.lossy.postfilter.kernels import _gated
from cabaccli.codec.lossy.postfilter.plain import PlainFilter

FAMILY = "filter"


def load_filter(model: int) -> GatedFilter | PlainFilter:
    return laid_out(model, Build(*_gated.BUILD))


@cache
def laid_out(model: int, build: Build) -> GatedFilter | PlainFilter:
    arrays = load_arrays(FAMILY, model)
    return GatedFilter(arrays, build) if "0.analysis" in arrays else PlainFilter(arrays)
