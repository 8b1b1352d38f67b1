"""The picture of an image file that is kept exactly."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from cabaccli import images
from cabaccli.base.fields import Buffer
from cabaccli.errors import USE_EXACT, LimitError, UnsupportedError
from cabaccli.exact.limits import MAX_PIECE_BYTES
from cabaccli.images.catalogue import SIGNATURE_BYTES, reader_of
from cabaccli.images.core.request import Warn, ignore
from cabaccli.picture import Picture

MAX_BYTES_A_PIXEL = 16
PNM_KINDS = {"pbm": b"14", "pgm": b"25", "ppm": b"36", "pam": b"7", "pnm": b"123456"}
RESTORE_IT = "restore the file itself"


def first_picture(
    file: bytes | Path | BinaryIO,
    max_pixels: int,
    warn: Warn | None = None,
    advice: str = RESTORE_IT,
    if_several: Callable[[], None] | None = None,
) -> Picture:
    """`advice` says how to get every byte, in the place of the readers' advice to use --exact.

    `if_several` is for a caller who wants to hear of further pictures, and of nothing else.
    """
    how_to_keep = f"{advice} to keep every byte"
    is_wanted, warn = warn or if_several, warn or ignore
    if is_wanted:
        with suppress(UnsupportedError):
            return images.read_picture(file, None, max_pixels, warn, how_to_keep)
    try:
        # Any refusal but that of a file with several pictures comes again.
        picture = images.read_picture(file, 0, max_pixels, warn, how_to_keep)
    except UnsupportedError as error:
        raise error.advising(*(advice if each == USE_EXACT else each for each in error.remedies)) from error
    warn(f"only the first of this file's pictures is written; {advice} to keep them all")
    if if_several:
        if_several()
    return picture


def picture_in(
    blocks: Iterable[Buffer],
    size: int,
    max_pixels: int,
    warn: Warn | None = None,
    if_several: Callable[[], None] | None = None,
) -> Picture:
    """`blocks` restore a file of `size` bytes. A large one goes through a temporary file."""
    head, blocks = peek(blocks)
    if not images.is_image(head):
        raise UnsupportedError("the file that it holds is not an image that cabac reads", RESTORE_IT)
    if size <= MAX_PIECE_BYTES:
        return first_picture(b"".join(blocks), max_pixels, warn, if_several=if_several)
    if size > MAX_PIECE_BYTES + MAX_BYTES_A_PIXEL * max_pixels:
        raise LimitError(f"a file of {size:,} bytes is too large to take a picture from", RESTORE_IT)
    from tempfile import NamedTemporaryFile

    with NamedTemporaryFile() as file:
        file.writelines(blocks)
        file.flush()
        return first_picture(Path(file.name), max_pixels, warn, if_several=if_several)


def peek(blocks: Iterable[Buffer]) -> tuple[bytes, Iterable[Buffer]]:
    """The first bytes, which tell the format, and all the blocks again."""
    rest, taken, head = iter(blocks), [], b""
    while len(head) < SIGNATURE_BYTES and (block := next(rest, None)) is not None:
        taken.append(block)
        head += block[:SIGNATURE_BYTES]
    return head, chain((taken.pop(0) for _ in range(len(taken))), rest)


def is_in_format(head: bytes, format: str) -> bool:
    if format in PNM_KINDS:
        return reader_of(head) == "pnm" and head[1] in PNM_KINDS[format]
    return head.startswith(b"\x93NUMPY") if format == "npy" else reader_of(head) == format
