"""Lets a job read a pipe more than once."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from io import BytesIO
from typing import BinaryIO, cast

from cabaccli.commands.jobs.task import Task
from cabaccli.exact.original import HEAD_BYTES, opened
from cabaccli.format import MAGIC


def starts_like_cabac(head: bytes) -> bool:
    """Whether a file has the signature, but for one byte at most."""
    return sum(ours == theirs for ours, theirs in zip(MAGIC, head, strict=False)) >= len(MAGIC) - 1


@contextmanager
def rereadable(task: Task, takes: Callable[[bytes], bool] = lambda head: False) -> Iterator[None]:
    """A long pipe goes to a temporary file. Of a foreign one, which may never end, just the start is kept.

    `takes` tells by its start whether a file of another format is wanted too.
    """
    with ExitStack() as stack:
        file = stack.enter_context(task.open())
        if task.size is None:
            head = file.read(HEAD_BYTES)
            spool = (
                stack.enter_context(opened(file, head)).file
                if starts_like_cabac(head) or takes(head)
                else BytesIO(head)
            )
            task.held = cast(BinaryIO, spool)
        try:
            yield
        finally:
            task.held = None
