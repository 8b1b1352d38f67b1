"""A guess at the memory that a file's picture takes to code, from its header."""

import warnings
from contextlib import suppress

from cabaccli.batch.budget import batch_budget
from cabaccli.files.opening import open_file
from cabaccli.format import MAGIC

# Peak memory over a picture's raw size.
PICTURE_FACTOR = 6
PILLOW_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "AVIF", "BMP", "GIF", "PPM")


def picture_memory(path: str) -> int:
    with suppress(Exception):  # the job will say what is wrong with the file
        return PICTURE_FACTOR * _raw_bytes(path)
    return 0


def _raw_bytes(path: str) -> int:
    with open(path, "rb") as file:
        if file.peek().startswith(MAGIC):
            return open_file(file).head.header.raw_bytes
    from PIL import Image

    with warnings.catch_warnings(action="ignore"):
        try:
            with Image.open(path, formats=PILLOW_FORMATS) as image:
                return image.width * image.height * (3 if image.mode == "P" else len(image.getbands()))
        except Image.DecompressionBombError:
            return batch_budget()
