"""What a caller asks of a reader, and the refusals and warnings that all readers share."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from cabaccli.base.limits import check_sides
from cabaccli.errors import USE_EXACT, LimitError, UnsupportedError

Warn = Callable[[str], None]

_MAX_NAMES = 8


def ignore(message: str) -> None:
    """A `Warn` for callers who want no warnings."""


def unsupported(why: str, remedy: str = "") -> UnsupportedError:
    """For a sound file that a `Picture` cannot hold."""
    return UnsupportedError(why, *filter(None, (remedy, USE_EXACT)))


def floating_point_error() -> UnsupportedError:
    return unsupported("floating-point samples are not supported", "convert them to 16-bit integers")


def channels_error(channels: int, colour: str) -> UnsupportedError:
    return unsupported(f"{channels} channels are not {colour} with at most one alpha", "split the image")


def camera_raw_error() -> UnsupportedError:
    return unsupported("this is a camera raw file", "develop it to TIFF or PNG")


def one_line(problem: object) -> str:
    """A library's message or a name from a file, as short and printable text."""
    text = " ".join(str(problem).split())[:160] or type(problem).__name__
    return "".join(character if character.isprintable() else "?" for character in text)


def listed(names: Iterable[object]) -> str:
    """The distinct names, as one short line."""
    texts = (name.decode("ascii", "replace") if isinstance(name, bytes) else str(name) for name in names)
    distinct = list(dict.fromkeys(one_line(text.strip() or "?") for text in texts))
    more = f" and {len(distinct) - _MAX_NAMES} more" if len(distinct) > _MAX_NAMES else ""
    return ", ".join(distinct[:_MAX_NAMES]) + more


class Request(NamedTuple):
    frame: int | None
    max_pixels: int
    warn: Warn
    # The way to keep what a picture leaves out.
    how_to_keep: str = USE_EXACT
    # Whether to ask a second reader, where there is one.
    cross_check: bool = False

    def check_size(self, width: int, height: int) -> None:
        """Call before decoding, with the size that the header claims."""
        if width <= 0 or height <= 0:
            raise ValueError(f"its size is {width}×{height}")
        check_sides(width, height)
        if width * height > self.max_pixels:
            raise LimitError(
                f"{width}×{height} is more than the limit of {self.max_pixels} pixels", "raise --max-pixels"
            )

    def choose_frame(self, count: int) -> int:
        if self.frame is None and count > 1:
            raise unsupported(f"the file has {count} frames", f"pick one with --frame 0 to {count - 1}")
        if self.frame is not None and not 0 <= self.frame < count:
            remedy = f"pick one from 0 to {count - 1}" if count > 1 else "the only one is 0"
            raise UnsupportedError(f"the file has no frame {self.frame}", remedy)
        return self.frame or 0

    def changed(self, how: str) -> None:
        """Names a way in which the picture falls short of the file."""
        self.warn(f"{how}; {self.how_to_keep}")

    def left_out(self, what: str) -> None:
        self.changed(f"left out {what}")

    def left_out_each(self, what: str, names: Iterable[object]) -> None:
        """One warning for all of `names`, and none if there are none."""
        if text := listed(names):
            self.left_out(f"{what}: {text}")
