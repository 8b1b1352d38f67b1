"""Planes of 8×8 blocks, for the grid and swath coders."""

import numpy as np
from hypothesis import strategies as st
from pictures import textured
from scipy.fft import dctn

from cabaccli.codec.engines.grid import MAX_LEVEL, GridPlane

FACTORS = st.tuples(st.integers(1, 4), st.integers(1, 4))
STEPS = {
    "finest": np.ones(64, int),
    "usual": 16 * (4 + np.add.outer(range(8), range(8)).ravel()),
    "coarsest": np.full(64, 16 * 65535),
    "mixed": 1 << np.arange(64) * 5 % 21,
}
KINDS = ["photo", "empty", "sparse", "noise", "extreme", "constant"]


def levels_of(kind, rows, columns, dtype, seed):
    random, shape = np.random.default_rng(seed), (rows, columns, 64)
    most = MAX_LEVEL if dtype == np.int32 else 32767
    if kind == "photo":
        samples = textured(8 * rows, 8 * columns).pixels[..., seed % 3].reshape(rows, 8, columns, 8)
        levels = np.rint(dctn(samples.swapaxes(1, 2) - 128.0, axes=(2, 3), norm="ortho") / 12).reshape(shape)
    elif kind == "extreme":
        levels = random.choice([-most - (dtype == np.int16), 0, most], shape)
    elif kind == "constant":
        # One sign throughout drives every border and sum to its limit.
        levels = np.full(shape, most if seed % 2 else -most)
    else:
        share = {"empty": 0, "sparse": 0.03, "noise": 1}[kind]
        levels = random.integers(-most, most, shape) >> random.integers(24, size=shape)
        levels *= random.random(shape) < share
    return levels.astype(dtype)


def planes_of(kind="photo", samplings=((2, 2), (1, 1), (1, 1)), size=(2, 2), steps="usual", dtype=np.int32):
    return [
        GridPlane(levels_of(kind, size[0] * v, size[1] * h, dtype, index), STEPS[steps], (h, v))
        for index, (h, v) in enumerate(samplings)
    ]


def listed(planes):
    return [plane.levels.tolist() for plane in planes]
