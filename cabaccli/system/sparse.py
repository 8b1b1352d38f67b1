"""Writes runs of zeros as holes, as xz does."""

import os
from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

PAGE_BYTES = 4096
_PAGE_WORDS = PAGE_BYTES // 8


def write_sparsely(file: BinaryIO, blocks: Iterable[bytes | bytearray | memoryview]) -> None:
    """`file` is new and empty, or else a pipe."""
    if not isinstance(file.name, str) or not file.seekable():
        file.writelines(blocks)
        return
    position, has_holes = 0, False
    for block in blocks:
        view, done = memoryview(block), 0
        for start, stop in _holes_in(view, -position % PAGE_BYTES):
            file.write(view[done:start])
            file.seek(stop - start, os.SEEK_CUR)
            done, has_holes = stop, True
        file.write(view[done:])
        position += len(view)
        del block, view  # before the next is made
    if has_holes:
        file.truncate()


def _holes_in(view: memoryview, first_page: int) -> list[list[int]]:
    if (count := (len(view) - first_page) // PAGE_BYTES) <= 0:
        return []
    pages = np.frombuffer(view, np.uint64, count * _PAGE_WORDS, first_page).reshape(count, _PAGE_WORDS)
    if pages[:, 0].all():
        return []
    edges = np.flatnonzero(np.diff(~pages.any(axis=1), prepend=False, append=False))
    return (first_page + PAGE_BYTES * edges).reshape(-1, 2).tolist()
