"""The name and format that a compressed file is restored under."""

import os
from contextlib import suppress
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cabaccli import format as container
from cabaccli import images
from cabaccli.archive.layout import fitted, original_name
from cabaccli.batch.task import Task
from cabaccli.commands.jobs.geography import is_georeferenced
from cabaccli.commands.plans.inputs import APPROXIMATION
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.images.catalogue import FORMATS
from cabaccli.picture import Picture

# Follows the name of a compressed file that does not tell its original's.
UNNAMED = ".restored"
# Precede the suffix of an output that must not be taken for the original.
PREVIEW, SALVAGED = ".preview", ".salvaged"


class Restored(NamedTuple):
    stem: str
    ending: str
    format: str

    @property
    def name(self) -> str:
        return self.stem + self.ending


def stand_in(header: container.PictureHeader, metadata: dict[str, bytes]) -> Picture:
    """One pixel of the same kind, which tells the name without decoding."""
    pixel = np.zeros((1, 1, header.channels), np.min_scalar_type(header.max_value))
    return Picture(pixel, header.colour, header.max_value, metadata)


def exact_name(path: str, asked: str | None) -> Restored:
    original, stem, _ = _split(path)
    format = asked or "jpeg"
    if format == "jpeg" and original:
        return Restored(original, "", format)
    approximate = format != "jpeg" and FORMATS[format].lossy
    return Restored(stem, APPROXIMATION * approximate + images.suffix_of(format), format)


def file_name(path: str, asked: str | None) -> Restored:
    """For a streamed file. The format is empty unless one is asked that the original's name does not have."""
    name, (_, stem, suffix) = os.path.basename(path), _split(path)
    if asked and asked != images.format_of_suffix(suffix):
        return Restored(stem, APPROXIMATION * FORMATS[asked].lossy + images.suffix_of(asked), asked)
    return (
        Restored(original_name(name), "", "")
        if original_name(name) not in ("", name)
        else Restored(name, UNNAMED, "")
    )


def picture_name(path: str, mode: str, picture: Picture, asked: str | None) -> Restored:
    original, stem, suffix = _split(path)
    if mode == "lossless":
        source = picture.metadata.get("format", b"").decode("ascii", "replace")
        named = images.format_of_suffix(suffix)
        # The stored format only picks from the table of formats. No stored text reaches a path.
        candidates = [named, source] if not asked else [asked] if asked == named else []
        for format in candidates:
            if format and images.can_hold(format, picture):
                return Restored(original or stem, "" if original else images.suffix_of(format), format)
    format = asked or usual_format(picture)
    ending = images.suffix_of(format)
    # Only a perfect copy may take the original's name.
    if mode == "lossy" or FORMATS[format].lossy or (asked and stem + ending == original):
        ending = APPROXIMATION + ending
    return Restored(stem, ending, format)


def usual_format(picture: Picture) -> str:
    return "tiff" if is_georeferenced(picture.metadata) else images.default_format(picture)


def check_suffix(task: Task, asked: str | None) -> None:
    """For a picture, whose format must not belie the name that -o gives it."""
    if task.output and task.drafts and not asked and (suffix := os.path.splitext(task.output)[1]):
        raise UnsupportedError(f"cannot write {suffix} files", "end -o with .png or .tiff, or give --format")


def marked_name(task: Task, mark: str, format: str | None) -> str:
    """photo.preview.png, or photo.jpg.preview.png beside a namesake. Without `format`, the suffix stays."""
    name = original_name(os.path.basename(task.nominal))
    stem, suffix = os.path.splitext(name)
    if format is None:
        return _fitted(task, name if task.namesakes else stem, mark + suffix)
    is_plain = suffix.lower() in (*images.IMAGE_SUFFIXES, images.suffix_of(format))
    return _fitted(task, stem if is_plain and not task.namesakes else name, mark + images.suffix_of(format))


def _fitted(task: Task, stem: str, ending: str) -> str:
    return fitted(stem, ending, task.locate(task.folder))


def name_among_namesakes(task: Task, wish: Restored, asked: str | None) -> str:
    """Of files that want one name, all but one keep their old suffix in it: x.png, and x.avif.png.

    An original's own name comes first, and then the order of the files' names. Each task works out the whole
    answer, so that it does not depend on which of them run.
    """
    if not wish.ending:
        return wish.name
    if not task.namesakes:
        return _fitted(task, wish.stem, wish.ending)
    folder, own = os.path.split(task.name)
    wishes = {own: wish}
    for name in task.namesakes:
        if name != own:
            with suppress(CabacError, OSError):  # that file will fail, and needs no name
                wishes[name] = _wish_of(task.locate(os.path.join(folder, name)), asked)
    order = sorted(wishes, key=lambda name: (bool(wishes[name].ending), name))
    owners = {wishes[name].name: name for name in reversed(order)}
    for name in order:
        if owners[wishes[name].name] != name:
            stems = chain([original_name(name)], (f"{original_name(name)}.{number}" for number in count(2)))
            longer = (stem + wishes[name].ending for stem in stems)
            owners[next(each for each in longer if each not in owners)] = name
    chosen = next(output for output, owner in owners.items() if owner == own)
    return _fitted(task, chosen.removesuffix(wish.ending), wish.ending)


def _wish_of(path: str, asked: str | None) -> Restored:
    with open(path, "rb") as file:
        if container.is_streamed(file.read(container.HEAD_BYTES)):
            return file_name(path, asked)
    contents = container.read(Path(path).read_bytes())
    header = contents.header
    if isinstance(header, container.JpegHeader):
        return exact_name(path, asked)
    return picture_name(path, header.mode, stand_in(header, contents.metadata), asked)


def _split(path: str) -> tuple[str, str, str]:
    """The original's name if the path tells it, that name less an image suffix, and its suffix."""
    name = os.path.basename(path)
    base = original_name(name)
    stem, suffix = os.path.splitext(base)
    original = base if suffix and base != name else ""
    return original, stem if original and suffix.lower() in images.IMAGE_SUFFIXES else base, suffix
