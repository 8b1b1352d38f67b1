"""What the jobs share about compressed files."""

from cabaccli.batch.task import Task
from cabaccli.format import MAGIC

MTIME_KEY = "mtime"
MTIME_BYTES = 8


def read_compressed(task: Task) -> bytes:
    with task.open() as file:
        head = file.read(len(MAGIC))
        # The start of a foreign file is enough to refuse it, however large it is.
        return task.read(file, head) if head == MAGIC else head + file.read(64)


def mtime_entry(nanoseconds: int | None) -> dict[str, bytes]:
    if nanoseconds is None or nanoseconds.bit_length() >= 8 * MTIME_BYTES:
        return {}
    return {MTIME_KEY: nanoseconds.to_bytes(MTIME_BYTES, "little", signed=True)}


def stored_mtime(metadata: dict[str, bytes]) -> int | None:
    entry = metadata.get(MTIME_KEY, b"")
    return int.from_bytes(entry, "little", signed=True) if len(entry) == MTIME_BYTES else None
