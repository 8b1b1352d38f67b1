"""Codes a JPEG file's DCT coefficients with the lanes engine, sixteen blocks at once."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from cabaccli.codec.core.memory import scratch, structs
from cabaccli.codec.engines.lanes.model import Build
from cabaccli.codec.engines.learned.model import check_end, reference_planes
from cabaccli.codec.engines.learned.planes import GridPlane, Resampling, resampling
from cabaccli.codec.jpeg.swath.kernels import _swath
from cabaccli.codec.jpeg.swath.model import Model


def encode_swaths(planes: Sequence[GridPlane], number: int, network: int) -> bytes:
    """Levels are int16, and contiguous."""
    model = Model.load(number, network)
    coder = swath_coder(model, None)
    code_planes(coder, model, planes)
    return coder.payload()


def decode_swaths(payload: bytes, planes: Sequence[GridPlane], number: int, network: int) -> None:
    """Fills each plane's levels."""
    model = Model.load(number, network)
    coder = swath_coder(model, bytes(payload) + bytes(_swath.PADDING))
    code_planes(coder, model, planes)
    check_end(coder)


def swath_coder(model: Model, payload: bytes | None) -> "_swath.SwathCoder":
    return _swath.SwathCoder(model, scratch("swath", _swath.WORKSPACE_BYTES), payload)


def code_planes(coder: "_swath.SwathCoder", model: Model, planes: Sequence[GridPlane]) -> None:
    memories: list[PlaneMemory] = []
    for index, plane in enumerate(plane for plane in planes if plane.levels.size):
        references = [ReferencePlane(memories[each], plane, model.build) for each in reference_planes(index)]
        memories.append(PlaneMemory(plane, model, len(references)))
        line = structs(_swath.LEGACY_BYTES, _swath.period_of(plane.levels.shape[1]))
        coder.code_plane(memories[-1], references, line)


class PlaneMemory:
    """See `Plane` in planes.pxd, and `Frequency` in levels.pxd."""

    def __init__(self, plane: GridPlane, model: Model, references: int) -> None:
        self.levels, self.sampling = plane.levels, plane.sampling
        self.steps = np.clip(plane.steps, _swath.LEAST_STEP, _swath.MAX_STEP).astype(np.int16).ravel()
        self.weights = model.predictors[references].astype(np.int16)
        self.biases = model.first_biases(references, self.steps)


class ReferencePlane:
    """An earlier plane as a later one sees it."""

    def __init__(self, memory: PlaneMemory, later: GridPlane, build: Build) -> None:
        self.memory = memory
        self.across, self.down = (
            _laid_out(memory.sampling[axis], later.sampling[axis], build) for axis in range(2)
        )


@cache
def _laid_out(reference_factor: int, own_factor: int, build: Build) -> Resampling:
    axis = resampling(reference_factor, own_factor)
    return axis._replace(merge=build.repeated(axis.merge))
