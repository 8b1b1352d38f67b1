"""Which pipeline codes a still picture. Each is imported on first use, to keep start-up short."""

from importlib import import_module
from typing import Protocol, cast

import numpy as np

from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Encoded, Settings, Workers
from cabaccli.picture import Colour


class Pipeline(Protocol):
    def encode(
        self, pixels: np.ndarray, colour: Colour, max_value: int, settings: Settings, workers: Workers
    ) -> Encoded: ...

    def decode(
        self,
        streams: Streams,
        out: np.ndarray,
        colour: Colour,
        max_value: int,
        settings: Settings,
        workers: Workers,
    ) -> None: ...


def pipeline_for(coding: str, scheme: str) -> Pipeline:
    """`coding` is "lossless" or the name of a lossy transform."""
    modules = {
        "dct8": "lossy.dct8",
        "adaptive": "lossy.adaptive",
        "lossless": "lossless.pictures" if scheme == "learned" else "lossless.predictive",
    }
    return cast(Pipeline, import_module(f"cabaccli.codec.{modules[coding]}"))
