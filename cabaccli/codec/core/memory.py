"""Allocates for the kernels. Everything starts on a cache line, so that no vector load straddles two."""

import threading

import numpy as np

CACHE_LINE = 64
MAX_KEPT_BYTES = 32 << 20

_kept = threading.local()


def structs(struct_bytes: int, count: int = 1) -> np.ndarray:
    """Zeroed room for C structs, whose size the kernel exports."""
    size = struct_bytes * count
    room = np.zeros(size + CACHE_LINE, np.uint8)
    start = -room.ctypes.data % CACHE_LINE
    return room[start : start + size]


def scratch(purpose: str, size: int) -> np.ndarray:
    """Room that holds anything, until this thread next asks for the same purpose.

    It is kept, since fresh pages can cost more than the work on a small tile.
    """
    room = vars(_kept).get(purpose)
    if room is None or len(room) < size:
        room = structs(size)
        if size <= MAX_KEPT_BYTES:
            vars(_kept)[purpose] = room
    return room[:size]


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    return structs(np.dtype(dtype).itemsize, int(np.prod(shape))).view(dtype).reshape(shape)


def aligned_copy(values: np.ndarray, dtype: type) -> np.ndarray:
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy
