"""How much memory a batch may hold, and a guess at each file's need."""

import warnings
from contextlib import suppress

from cabaccli import format as container
from cabaccli.batch.task import Task
from cabaccli.system.resources import available_memory

# The rest is for the page cache and for other programs.
BATCH_SHARE = 0.5
# Python, the libraries and the models.
PROCESS_BYTES = 80 << 20
# Peak memory over a picture's raw size, and over a streamed file's size up to the most that streaming holds.
PICTURE_FACTOR, STREAM_FACTOR, MOST_STREAM_BYTES = 6, 20, 600 << 20
PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "AVIF", "BMP", "GIF", "PPM")


def batch_budget() -> int:
    return int(available_memory() * BATCH_SHARE)


def most_processes() -> int:
    return max(1, batch_budget() // PROCESS_BYTES)


def memory_needed(task: Task) -> int:
    size = 0 if task.dry_run else task.size_on_disk()
    need = min(STREAM_FACTOR * size, MOST_STREAM_BYTES)
    if size:
        with suppress(Exception):  # the job will say what is wrong with the file
            need = max(need, PICTURE_FACTOR * _raw_bytes(task.locate(task.name)))
    return PROCESS_BYTES + need


def _raw_bytes(path: str) -> int:
    """Of the picture that a file's header declares."""
    with open(path, "rb") as file:
        head = file.read(container.PEEK_BYTES)
    if head.startswith(container.MAGIC):
        header = container.peek_header(head)
        return header.width * header.height * header.channels * -(-header.bit_depth // 8)
    from PIL import Image

    with warnings.catch_warnings(action="ignore"):
        try:
            with Image.open(path, formats=PILLOW_FORMATS) as image:
                return image.width * image.height * (3 if image.mode == "P" else len(image.getbands()))
        except Image.DecompressionBombError:
            return batch_budget()
