"""decompress --salvage, and info on a damaged file."""

from functools import partial

import numpy as np

from cabaccli import format as container
from cabaccli import images
from cabaccli.batch.jobs import names
from cabaccli.batch.jobs.exact import ORIGINAL_FORMAT, is_in_format
from cabaccli.batch.jobs.stored import open_compressed
from cabaccli.batch.task import Job, Task
from cabaccli.errors import CabacError, CorruptError, UnsupportedError, damaged, with_salvage_hint
from cabaccli.exact.picture import peek, picture_in
from cabaccli.images.npy import write_array
from cabaccli.images.request import ignore
from cabaccli.picture import Picture
from cabaccli.salvage import salvage
from cabaccli.salvage.description import describe_remains
from cabaccli.salvage.remains import Remains, resembles_cabac
from cabaccli.salvage.result import OriginalBytes, Salvaged


def with_salvage(job: Job, asked: str | None, max_side: int | None, max_pixels: int, task: Task) -> None:
    """Leaves a sound file to `job`."""
    with task.open() as file:
        if task.size is None:
            task.held = file.read()
    try:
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
        data = _read_again(task, damage)
    finally:
        task.held = None
    salvaged = salvage(data, task.threads, max_pixels)
    task.result.damage = salvaged.in_words()
    format, written = _write(salvaged, asked, max_side, max_pixels, task)
    task.result.fields |= {
        "mode": salvaged.mode,
        "format": format,
        "input_bytes": len(data),
        "output_bytes": written,
        "salvage": salvaged.outcome,
        "lost_rows": salvaged.lost_rows,
        "lost_columns": salvaged.lost_columns,
    }


def describe_damaged(data: bytes | None, error: CabacError, task: Task) -> None:
    """Raises `error`, which is why the file was refused, if it has nothing to add."""
    try:
        remains = Remains(_read_again(task, error) if data is None else data)
        fields = describe_remains(remains)
    except CabacError:
        raise error from None
    if remains.is_sound and not remains.mended_bits and not isinstance(error, CorruptError):
        raise error
    task.result.fields |= fields
    if remains.is_sound and remains.mended_bits:
        task.result.damage = "the file is damaged, it seems by a flipped bit; decompress --salvage mends that"
    else:
        cause = error if isinstance(error, CorruptError) else damaged("a checksum does not match")
        task.result.damage = str(with_salvage_hint(cause))


def _damage_in_chunks(task: Task) -> CabacError | None:
    """Checks CRCs and framing. A sound file from a newer version is refused."""
    try:
        with open_compressed(task) as file:
            if isinstance(file, bytes):
                container.required_chunks(file)
            else:
                file.skip_to_end()
    except CorruptError as error:
        return error
    except CabacError as error:  # damage can pass for a limit, or for a newer version
        try:
            remains = Remains(_read_again(task, error))
        except CabacError:
            raise error from None
        if remains.is_sound and not remains.mended_bits:
            raise
        return error
    return None


def _read_again(task: Task, error: CabacError) -> bytes:
    """Raises `error` for a foreign file, however large it is."""
    with task.open() as file:
        head = file.read(container.HEAD_BYTES)
        if not resembles_cabac(head):
            raise error
        return task.read(file, head)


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
        if not max_side and (not asked or is_in_format(head, asked)):
            task.aim(names.marked_name(task, names.SALVAGED, None))
            written = task.write(lambda output: output.writelines(blocks), None, as_it_comes=True)
            return asked or ORIGINAL_FORMAT, written
        content = picture_in(blocks, content.size, max_pixels, task.warn)
    return _write_picture(content, asked, max_side, task)


def _write_picture(picture: Picture, asked: str | None, max_side: int | None, task: Task) -> tuple[str, int]:
    names.check_suffix(task, asked)
    if max_side:
        from cabaccli.preview.display import reduced

        picture = reduced(picture, max_side)
    format = asked or ("tiff" if picture.metadata.get("format") == b"tiff" else names.usual_format(picture))
    task.aim(names.marked_name(task, names.SALVAGED, format))
    warn = ignore if max_side else task.warn  # a preview is lossy anyway
    write = partial(images.write_picture, picture, format=format, warn=warn, threads=task.threads)
    return format, task.write(write, None)
