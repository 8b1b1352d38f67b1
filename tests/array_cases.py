"""Arrays of every kind that the tile methods tell apart."""

import numpy as np

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]
FLOATS = ["f2", "f4", "f8"]


def field(shape, seed=0):
    """Smooth, from about −1 to 1."""
    random = np.random.default_rng(seed)
    grids = np.ogrid[tuple(slice(side) for side in shape)]
    waves = [np.sin(sum(random.uniform(0.01, 0.09) * grid for grid in grids) + turn) for turn in range(3)]
    return np.broadcast_to(sum(waves) / 3, shape)


def grain(shape, seed=1):
    return np.random.default_rng(seed).normal(size=shape)


def measured(shape, dtype, noise=0.01):
    """A field with noise, over most of an integer type's range."""
    values = 0.8 * field(shape) + noise * grain(shape)
    if np.dtype(dtype).kind == "f":
        return (100 * values).astype(dtype)
    limits = np.iinfo(dtype)
    return (limits.min + (np.clip(values, -0.99, 0.99) + 1) / 2 * (limits.max - limits.min)).astype(dtype)


def random_bits(shape, dtype, seed=2):
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer(np.random.default_rng(seed).bytes(size), dtype).reshape(shape)


def with_specials(array):
    """NaNs with payloads, infinities, both zeros and subnormals, and a corner of fill."""
    array, limits = array.copy(), np.finfo(array.dtype)
    flat = array.reshape(-1)
    specials = [np.inf, -np.inf, 0.0, -0.0, limits.smallest_subnormal, limits.max, limits.min, np.nan]
    flat[5 : 5 + 7 * len(specials) : 7] = specials
    bits = flat.view(f"u{array.itemsize}")
    bits[70:73] = np.iinfo(bits.dtype).max - np.array([0, 1, 77], bits.dtype)
    array[..., -4:, : array.shape[-1] // 3] = -9999
    return array


def bayer(shape, greens=0):
    y, x = np.ogrid[: shape[0], : shape[1]]
    gains = np.where((x + y) % 2 == greens, 1.0, np.where(y % 2, 0.3, 0.6))
    return (gains * (2000 + 1500 * field(shape)) + 4 * grain(shape)).astype(np.uint16)


def labels(shape, dtype):
    return (np.floor(4 * field(shape)) * 1001).astype(dtype)


def cases(side):
    """By name, on planes of about `side` × `side`."""
    shape = side, side + 5
    return {
        **{dtype: measured(shape, dtype) for dtype in INTEGERS + FLOATS},
        **{f"specials-{dtype}": with_specials(measured(shape, dtype)) for dtype in FLOATS},
        **{f"smooth-{dtype}": measured(shape, dtype, noise=0) for dtype in ("i4", "u8", "f4", "f8")},
        "positive-f4": np.exp(9 * field(shape) + 0.02 * grain(shape)).astype("f4"),
        "widened-f8": measured(shape, "f4").astype("f8"),
        "scaled-f4": (measured(shape, "u1") / np.float32(255)).astype("f4"),
        "repeating-f8": np.tile(grain((1, shape[1] * side // 2)), 2).reshape(2, -1, 1),
        "gaps-u2": measured(shape, "u1").astype("u2") * 257,
        "bayer": bayer((side + 1, side + 2)),
        "other-bayer": bayer((side, side + 3), greens=1),
        "stack": measured((4, *shape), "i2", 0.001),
        "colour-stack": measured((2, *shape, 3), "u1"),
        "bands": measured((*shape, 7), "u2", 0.001),
        "smooth-stack-f8": measured((5, side // 2, 17), "f8", 0),
        "labels-i2": labels(shape, "i2"),
        "labels-i8": labels(shape, "i8"),
        "mask": field(shape) > 0,
        "constant": np.full((*shape, 2), [3.5, -0.0]),
        "noise": random_bits(shape, "u2"),
        "signal": measured((side * side + 1,), "i2", 0.001),
        "complex": (measured(shape, "f4") + 1j * measured(shape, "f4", 0.02)).astype("c8"),
        "big-endian": measured(shape, "f4").astype(">f4"),
        "empty": np.zeros((3, 0, 2), "i4"),
        "scalar": np.array(-7, "i8"),
    }
