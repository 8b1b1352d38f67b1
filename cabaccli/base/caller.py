"""Warnings for a program that uses cabac as a library."""

import sys
import warnings


def warn_caller(message: str) -> None:
    """Points at the code that called cabac or Pillow, so that each such place is warned once."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("cabaccli", "PIL"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
