"""imagecodecs, which only some files need, with its log kept off standard error."""

import logging

import imagecodecs

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

__all__ = ["imagecodecs"]
