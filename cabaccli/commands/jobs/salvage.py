"""decompress --salvage, and info on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from cabaccli import images
from cabaccli.commands.jobs import names
from cabaccli.commands.jobs.spooling import rereadable, starts_like_cabac
from cabaccli.commands.jobs.stored import ORIGINAL_FORMAT, open_compressed
from cabaccli.commands.jobs.task import Job, Task
from cabaccli.errors import CabacError, CorruptError, UnsupportedError, damaged, with_salvage_hint
from cabaccli.exact.original import Original
from cabaccli.files.held_picture import is_in_format, peek, picture_in
from cabaccli.files.names import usual_format
from cabaccli.images.core.request import ignore
from cabaccli.images.formats.npy import write_array
from cabaccli.picture import Picture
from cabaccli.salvage import salvage
from cabaccli.salvage.description import describe_remains
from cabaccli.salvage.evidence import LIKELY_BYTES
from cabaccli.salvage.framing import ends_as_exact
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import OriginalBytes, Salvaged
from cabaccli.system.sparse import write_sparsely


def with_salvage(job: Job, asked: str | None, max_side: int | None, max_pixels: int, task: Task) -> None:
    """Leaves a sound file to `job`."""
    with rereadable(task):
        damage = _damage_in_chunks(task)
        if damage is None:
            try:
                job(task)
                return
            except CorruptError as error:  # it was damaged before its CRCs were made
                if not task.drafts:  # a pipe may have had some of it
                    raise
                damage = error
        task.aim_if_named()
        with _opened_again(task, damage) as file:
            wants_picture = partial(_wants_picture, asked, max_side)
            salvaged = salvage(file, task.threads, max_pixels, wants_picture=wants_picture)
            task.result.damage = salvaged.in_words()
            format, written = _write(salvaged, asked, max_side, max_pixels, task)
    task.result.fields |= {
        "mode": salvaged.mode,
        "format": format,
        "input_bytes": file.size,
        "output_bytes": written,
        "salvage": salvaged.outcome,
        "lost_rows": salvaged.lost_rows,
        "lost_columns": salvaged.lost_columns,
        "lost_bytes": salvaged.lost_bytes,
        "doubtful_bytes": salvaged.doubtful_bytes,
    }


def describe_damaged(error: CabacError, task: Task) -> None:
    """Raises `error`, which is why the file was refused, if it has nothing to add."""
    try:
        with _opened_again(task, error) as file:
            remains = Remains(file)
            fields = describe_remains(remains)
    except CabacError:
        raise error from None
    if remains.is_intact and not isinstance(error, CorruptError):
        raise error
    task.result.fields |= fields
    cause = error if isinstance(error, CorruptError) else damaged("a checksum does not match")
    guessed = [chunk.size for chunk in remains.chunks if chunk.is_guessed]
    if remains.is_sound and remains.mended_bits and max(guessed, default=0) <= LIKELY_BYTES:
        if not guessed:
            task.result.damage = "the file is damaged by a flipped bit; decompress --salvage mends that"
            return
        cause = damaged("a checksum does not match, perhaps for a flipped bit")
    task.result.damage = str(with_salvage_hint(cause))


def _damage_in_chunks(task: Task) -> CabacError | None:
    """Checks CRCs and framing. A sound file from a newer version is refused."""
    try:
        with open_compressed(task) as file:
            file.check_chunks()
    except CorruptError as error:
        return error
    except CabacError as error:  # damage can pass for a limit, or for a newer version
        try:
            with _opened_again(task, error) as original:
                remains = Remains(original)
        except CabacError:
            raise error from None
        if remains.is_intact:
            raise
        return error
    return None


@contextmanager
def _opened_again(task: Task, error: CabacError) -> Iterator[Original]:
    """Raises `error` for a foreign file."""
    with task.open() as file:
        original = Original(file)
        if not starts_like_cabac(original.head) and not ends_as_exact(original):
            raise error
        yield original


def _wants_picture(asked: str | None, max_side: int | None, head: bytes) -> bool:
    return bool(max_side or (asked and not is_in_format(head, asked)))


def _write(
    salvaged: Salvaged, asked: str | None, max_side: int | None, max_pixels: int, task: Task
) -> tuple[str, int]:
    """Returns the format and the size. No output has the original's name, time or permissions."""
    content = salvaged.content
    if isinstance(content, np.ndarray):
        if max_side or asked not in (None, "npy"):
            raise UnsupportedError("the file holds an array, not a picture", "decompress it to .npy")
        task.aim(names.marked_name(task, names.SALVAGED, "npy"))
        return "npy", task.write(partial(write_array, content), None)
    if isinstance(content, OriginalBytes):
        head, blocks = peek(content.blocks)
        if not _wants_picture(asked, max_side, head):
            task.aim(names.marked_name(task, names.SALVAGED, None))
            written = task.write(lambda output: write_sparsely(output, blocks), None, as_it_comes=True)
            return asked or ORIGINAL_FORMAT, written
        content = picture_in(blocks, content.size, max_pixels, task.warn)
    return _write_picture(content, asked, max_side, task)


def _write_picture(picture: Picture, asked: str | None, max_side: int | None, task: Task) -> tuple[str, int]:
    names.check_suffix(task, asked)
    if max_side:
        from cabaccli.preview.display import reduced

        picture = reduced(picture, max_side)
    format = asked or ("tiff" if picture.metadata.get("format") == b"tiff" else usual_format(picture))
    task.aim(names.marked_name(task, names.SALVAGED, format))
    warn = ignore if max_side else task.warn  # a preview is lossy anyway
    write = partial(images.write_picture, picture, format=format, warn=warn, threads=task.threads)
    return format, task.write(write, None)
