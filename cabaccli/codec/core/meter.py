"""The analyser's view into the coders. While a meter is on, they write down what each part cost.

They do so on pages: arrays of bits, one for each plane or segment, in the order of coding.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_pages: ContextVar[list[np.ndarray] | None] = ContextVar("pages", default=None)


@contextmanager
def metering() -> Iterator[list[np.ndarray]]:
    """Gathers the pages of the coders that run on this thread."""
    pages: list[np.ndarray] = []
    token = _pages.set(pages)
    try:
        yield pages
    finally:
        _pages.reset(token)


def new_page(*shape: int) -> np.ndarray | None:
    """None unless a meter is on."""
    pages = _pages.get()
    if pages is None:
        return None
    pages.append(np.zeros(shape))
    return pages[-1]
