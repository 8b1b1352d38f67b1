"""Allocates for the kernels. Everything starts on a cache line, so that no vector load straddles two."""

import numpy as np

CACHE_LINE = 64


def structs(struct_bytes: int, count: int = 1) -> np.ndarray:
    """Zeroed room for C structs, whose size the kernel exports."""
    size = struct_bytes * count
    room = np.zeros(size + CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    return room[start : start + size]


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    return structs(np.dtype(dtype).itemsize, int(np.prod(shape))).view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: type) -> np.ndarray:
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy
