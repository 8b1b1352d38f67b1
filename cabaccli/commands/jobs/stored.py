"""What the jobs share about compressed files."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

from cabaccli.codec.core.pipeline import Workers
from cabaccli.commands.jobs.task import STREAM, Task
from cabaccli.container.keys import mode_entry, mtime_entry
from cabaccli.files.cabac_file import CabacFile, Decoding
from cabaccli.files.opening import open_file
from cabaccli.files.rival import Rival
from cabaccli.images.soundness import damage_warnings

# What `format` is in the JSON of a file that is restored as it was.
ORIGINAL_FORMAT = "original"


@contextmanager
def open_compressed(task: Task) -> Iterator[CabacFile]:
    with task.open() as file:
        yield open_file(file)


def decoding_for(task: Task, max_pixels: int) -> Decoding:
    return Decoding(Workers(task.threads, task.progress), max_pixels)


def rival_named(name: str, task: Task, **details: Any) -> Rival:
    return Rival(name, partial(task.open_named, name), "" if name == STREAM else task.locate(name), **details)


def file_entries(task: Task) -> dict[str, bytes]:
    """What an exact file keeps of its original, besides the bytes."""
    if task.mode is None:
        return mtime_entry(task.mtime)
    if task.mode & ~0o777:
        task.warn("its set-uid, set-gid or sticky bit is not kept")
    return mtime_entry(task.mtime) | mode_entry(task.mode & 0o777)


def warn_of_damage(task: Task, file: BinaryIO) -> None:
    if task.size is not None:
        task.result.warnings += damage_warnings(task.name, file)
