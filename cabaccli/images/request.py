"""What a caller asks of a reader, and the refusals that all readers share."""

from collections.abc import Callable
from typing import NamedTuple

from cabaccli.errors import LimitError, UnsupportedError

Warn = Callable[[str], None]


def ignore(message: str) -> None:
    """A `Warn` for callers who want no warnings."""


def floating_point_error() -> UnsupportedError:
    return UnsupportedError("floating-point samples are not supported; convert them to 16-bit integers")


class Request(NamedTuple):
    frame: int | None
    max_pixels: int
    warn: Warn

    def check_size(self, width: int, height: int) -> None:
        """Call before decoding, with the size that the header claims."""
        if width <= 0 or height <= 0:
            raise ValueError(f"its size is {width}×{height}")
        if width * height > self.max_pixels:
            raise LimitError(
                f"{width}×{height} is more than the limit of {self.max_pixels} pixels; raise --max-pixels"
            )

    def choose_frame(self, count: int) -> int:
        if self.frame is None and count > 1:
            raise UnsupportedError(f"the file has {count} frames; pick one with --frame 0 to {count - 1}")
        if self.frame is not None and not 0 <= self.frame < count:
            remedy = f"pick one from 0 to {count - 1}" if count > 1 else "the only one is 0"
            raise UnsupportedError(f"the file has no frame {self.frame}; {remedy}")
        return self.frame or 0
