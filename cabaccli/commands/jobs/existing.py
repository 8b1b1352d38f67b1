"""What an output that exists must hold for --skip-existing to pass over its input.

Its content is decoded and compared. A size and a CRC prove nothing: all files that end in their own CRC
share one.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cabaccli import images
from cabaccli.archive.layout import compressed_name
from cabaccli.codec.core.pipeline import Workers
from cabaccli.commands.jobs.stored import rival_named, warn_of_damage
from cabaccli.commands.jobs.task import TargetExists, Task
from cabaccli.container.keys import stored_mode, stored_mtime
from cabaccli.errors import CabacError, CorruptError, UnsupportedError
from cabaccli.files.cabac_file import CabacFile, Decoding
from cabaccli.files.opening import open_file
from cabaccli.files.rival import MismatchError, same_bytes
from cabaccli.system.atomic import COARSEST_TIME_NS
from cabaccli.system.terminal import explain

ANOTHER_FILE = "holds another file, and may be the only copy of that"
NOT_THIS = "is not what this file holds, and may be the only copy of another"


class _Unfit(Exception):
    """Completes the words "the output exists, but"."""


@contextmanager
def _judging(task: Task, may_be_empty: bool = False) -> Iterator[Path]:
    target = task.result.fields["output"]
    path = Path(task.locate(target))
    try:
        if not path.is_file():
            raise _Unfit("is not a regular file")
        if not path.stat().st_size and not may_be_empty:
            raise _Unfit("is empty")
        yield path
        task.result.fields |= {"input_bytes": task.size or 0, "output_bytes": path.stat().st_size}
    except _Unfit as why:
        raise CabacError(f"{target} exists, but {why}", "rename it, and run this again") from None
    except CorruptError:
        raise
    except (CabacError, OSError) as error:
        raise CabacError(f"{target} exists, but cannot be checked: {explain(error)}") from error


def aim_compressed(
    task: Task,
    mode: str,
    max_pixels: int,
    frame: int | None = None,
    may_be_lossless: Callable[[], bool] = lambda: False,
) -> None:
    """Settles the output of `compress`. `mode` is the one that was asked for."""
    try:
        task.aim(compressed_name(task.locate(task.name), task.locate(task.folder), mode == "exact"), mode)
    except TargetExists:
        if not task.resuming:
            task.result.is_taken = _seems_taken(task)
            raise
        with _judging(task) as path, path.open("rb") as source:
            try:
                _check_compressed(task, open_file(source), mode, max_pixels, frame, may_be_lossless)
            except CorruptError:
                raise _Unfit("is damaged, and may be all that is left of another file") from None
        raise


def _seems_taken(task: Task) -> bool:
    """Whether the output is a compressed file that is not evidently this input's."""
    path = Path(task.locate(task.result.fields["output"]))
    with suppress(CabacError, OSError):
        if path.is_file():
            with path.open("rb") as source:
                file = open_file(source)
            is_own = (file.original_bytes, stored_mtime(file.metadata)) == (task.size, task.mtime)
            return task.removes or (file.mode == "exact" and not is_own)
    return task.removes


def _check_compressed(
    task: Task,
    file: CabacFile,
    mode: str,
    max_pixels: int,
    frame: int | None,
    may_be_lossless: Callable[[], bool],
) -> None:
    if file.mode != mode and not ((mode, file.mode) == ("lossy", "lossless") and may_be_lossless()):
        raise _Unfit(f"is {file.mode}, not {mode} as asked")
    if task.size is None:
        raise _Unfit("cannot be compared with a pipe")
    if file.original_bytes not in (None, task.size) or file.head.is_link:
        raise _Unfit(ANOTHER_FILE)
    try:
        rival = rival_named(task.name, task, frame=frame, bytes_only=True)
        file.compare(rival, Decoding(Workers(task.threads), max_pixels))
    except MismatchError:
        raise _Unfit(ANOTHER_FILE) from None
    if file.mode == "exact":
        if task.removes:
            with rival.open() as original:
                warn_of_damage(task, original)
        _compare_stamps(task, file.metadata, Path(task.locate(task.name)), 0)
    elif (made := stored_mtime(file.metadata)) is not None and (task.mtime or made) > made:
        task.warn("it was modified after its output was made, which has the same picture but older metadata")


def _compare_stamps(task: Task, metadata: dict[str, bytes], original: Path, tolerance: int) -> None:
    """The bytes are the same, so the input may be deleted now."""
    status, mtime, mode = original.stat(), stored_mtime(metadata), stored_mode(metadata)
    changed = ["modification time"] * (mtime is not None and abs(mtime - status.st_mtime_ns) > tolerance)
    changed += ["permissions"] * (mode not in (None, status.st_mode & 0o777, (task.mode or 0) & 0o777))
    if changed:
        output = task.result.fields["output"]
        task.warn(f"{output} has the same bytes, but not the same {' and '.join(changed)}")


def check_restored(task: Task, file: CabacFile, decoding: Decoding) -> None:
    with _judging(task, may_be_empty=file.original_bytes == 0) as path, path.open("rb") as output:
        if file.original_bytes not in (None, path.stat().st_size) or not same_bytes(
            file.restore(decoding), output
        ):
            raise _Unfit(NOT_THIS)
        if task.removes:
            _compare_stamps(task, file.metadata, path, COARSEST_TIME_NS)


def check_link(task: Task, target: bytes) -> None:
    output = task.result.fields["output"]
    if not os.path.islink(path := task.locate(output)) or os.readlink(os.fsencode(path)) != target:
        raise CabacError(f"{output} exists, but {NOT_THIS}", "rename it, and run this again")


def check_converted(task: Task, file: CabacFile, format: str, decoding: Decoding) -> None:
    with _judging(task) as path:
        if not file.could_convert_to(_samples_in(path, format, decoding.max_pixels), format, decoding):
            raise _Unfit(NOT_THIS)


def check_preview(task: Task, format: str, max_side: int, max_pixels: int) -> None:
    with _judging(task) as path:
        if max(_samples_in(path, format, max_pixels).shape[:2]) > max_side:
            raise _Unfit(f"is larger than {max_side}×{max_side}")


def _samples_in(path: Path, format: str, max_pixels: int) -> np.ndarray:
    try:
        if format == "npy":
            return np.atleast_3d(np.load(path, mmap_mode="r"))
        return images.read_picture(path, max_pixels=max_pixels).pixels
    except (UnsupportedError, ValueError, EOFError):
        raise _Unfit("is damaged, or no picture") from None
