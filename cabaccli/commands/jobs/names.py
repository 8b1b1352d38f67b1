"""Names for outputs: fitted to the disk, and kept apart from those of namesakes."""

import os
from contextlib import suppress
from itertools import chain, count

from cabaccli import images
from cabaccli.archive.layout import fitted
from cabaccli.base.names import original_name
from cabaccli.commands.jobs.task import Task
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.files.cabac_file import Restored
from cabaccli.files.opening import open_file

# Precede the suffix of an output that must not be taken for the original.
PREVIEW, SALVAGED = ".preview", ".salvaged"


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
        return open_file(file).restored_name(path, asked)
