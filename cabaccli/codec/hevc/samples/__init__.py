"""Rebuilds the samples of an HEVC intra picture as they are before deblocking and SAO."""

import numpy as np

from cabaccli.codec.hevc.samples import _samples
from cabaccli.codec.hevc.syntax.bits import expect
from cabaccli.codec.hevc.syntax.outlines import Outline, Tape


def reconstruct(outline: Outline, tape: Tape) -> list[np.ndarray]:
    planes = [np.zeros(shape, np.uint16) for shape in outline.plane_shapes()]
    expect(_samples.rebuild(outline, tape, planes), "the tape is another picture's")
    return planes
