import os
from contextlib import suppress
from functools import partial

import numpy as np

from cabaccli import api, images
from cabaccli import format as container
from cabaccli.batch.inputs import is_compressed
from cabaccli.batch.jobs.stored import read_compressed, stored_mtime
from cabaccli.batch.task import SUFFIX, Task
from cabaccli.errors import UnsupportedError
from cabaccli.images.formats import FORMATS
from cabaccli.picture import Picture

APPROXIMATION = ".decoded"


def decompress_file(asked: str | None, max_pixels: int, resuming: bool, task: Task) -> None:
    """`asked` is the format that --format or the suffix of -o names."""
    data = read_compressed(task)
    if task.output:
        task.aim(task.output)
    contents = container.read(data)
    header, metadata, size = contents.header, contents.metadata, len(data)
    if isinstance(header, container.JpegHeader):
        format = asked or "jpeg"
        task.aim(_exact_name(task.name, format))
    elif task.output and task.drafts and not asked and (suffix := os.path.splitext(task.output)[1]):
        raise UnsupportedError(f"cannot write {suffix} files; end -o with .png or .tiff, or give --format")
    elif resuming:
        # What is done already is not decoded again: one pixel of the same kind tells its name.
        pixel = np.zeros((1, 1, header.channels), np.min_scalar_type(header.max_value))
        sample = Picture(pixel, header.colour, header.max_value, metadata)
        task.aim(_name_and_format(task.name, header.mode, sample, asked)[0])

    decoded = api.decompress(contents, task.threads, max_pixels, task.progress)
    del data, contents
    mtime = stored_mtime(metadata)
    if isinstance(decoded, api.ExactJpeg) and format == "jpeg":
        written = task.write(decoded.data, mtime)
    else:
        if isinstance(decoded, api.ExactJpeg):
            decoded = _first_picture(decoded.data, max_pixels, task)
        else:
            name, format = _name_and_format(task.name, header.mode, decoded, asked)
            task.aim(name)
        written = task.write(partial(images.write_picture, decoded, format=format, warn=task.warn), mtime)
    task.result.fields |= {
        "mode": header.mode,
        "format": format,
        "input_bytes": size,
        "output_bytes": written,
    }


def _first_picture(jpeg: bytes, max_pixels: int, task: Task) -> Picture:
    with suppress(UnsupportedError):
        return images.read_picture(jpeg, max_pixels=max_pixels, warn=task.warn)
    # Any refusal but that of a file with several pictures comes again.
    picture = images.read_picture(jpeg, frame=0, max_pixels=max_pixels, warn=task.warn)
    task.warn("only the first of this JPEG's pictures is written; decompress to .jpg to keep them all")
    return picture


def _split(path: str) -> tuple[str, str, str]:
    """The original's name if the path tells it, that name less an image suffix, and its suffix."""
    name = os.path.basename(path)
    base = name[: -len(SUFFIX)] if is_compressed(name) else name
    stem, suffix = os.path.splitext(base)
    original = base if suffix and base != name else ""
    return original, stem if original and suffix.lower() in images.IMAGE_SUFFIXES else base, suffix


def _exact_name(path: str, format: str) -> str:
    original, stem, _ = _split(path)
    if format == "jpeg" and original:
        return original
    approximate = format != "jpeg" and FORMATS[format].lossy
    return stem + APPROXIMATION * approximate + images.suffix_of(format)


def _name_and_format(path: str, mode: str, picture: Picture, asked: str | None) -> tuple[str, str]:
    original, stem, suffix = _split(path)
    if mode == "lossless":
        source = picture.metadata.get("format", b"").decode("ascii", "replace")
        named = images.format_of_suffix(suffix)
        # The stored format only picks from the table of formats. No stored text reaches a path.
        candidates = [named, source] if not asked else [asked] if asked == named else []
        for format in candidates:
            if format and images.can_hold(format, picture):
                return original or stem + images.suffix_of(format), format
    format = asked or images.default_format(picture)
    name = stem + images.suffix_of(format)
    # Only a perfect copy may take the original's name.
    if mode == "lossy" or FORMATS[format].lossy or (asked and name == original):
        name = stem + APPROXIMATION + images.suffix_of(format)
    return name, format
