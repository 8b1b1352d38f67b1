"""A guard for `Workers` that forgives damaged segments, and notes which samples were theirs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cabaccli.errors import CabacError


class Losses:
    def __init__(self) -> None:
        self._views: list[np.ndarray] = []

    def __call__(self, decode: Callable[[], Any], views: Sequence[np.ndarray]) -> Any:
        try:
            return decode()
        except CabacError:  # damage can also pass for a limit, or for a newer version
            for view in views:
                view[...] = 0
            self._views += views
            return None

    def masks(self) -> list[np.ndarray]:
        """One for each array that the decoder allocated and could not fill, true where it could not."""
        return [
            self._mask(owner) for owner in {id(_owner(view)): _owner(view) for view in self._views}.values()
        ]

    def within(self, view: np.ndarray) -> np.ndarray:
        """True for the samples of `view` that are lost."""
        return _like(view, self._mask(_owner(view)))

    def _mask(self, owner: np.ndarray) -> np.ndarray:
        mask = np.zeros(owner.shape, bool)
        for view in self._views:
            if _owner(view) is owner:
                _like(view, mask)[...] = True
        return mask


def _owner(view: np.ndarray) -> np.ndarray:
    return view.base if isinstance(view.base, np.ndarray) else view


def _like(view: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The part of `mask` that `view` is of its owner."""
    offset = (view.ctypes.data - _owner(view).ctypes.data) // view.itemsize
    return np.ndarray(view.shape, bool, mask, offset, [stride // view.itemsize for stride in view.strides])
