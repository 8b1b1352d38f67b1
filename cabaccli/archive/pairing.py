"""One walk of an archive and its originals together, which pairs their names.

Whatever judges an archive reads this listing, so that no two walks can disagree on what it holds.
"""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cabaccli.archive.entries import FILE, FOLDER, Entry, is_excluded, listing
from cabaccli.archive.layout import ANNEX, original_folder
from cabaccli.base.names import is_compressed, original_name


class Pair(NamedTuple):
    """An original that is no folder, and the archive's files for it. Either side may be missing."""

    relative: str
    original: Entry | None
    copies: list[Entry]
    is_excluded: bool


@dataclass
class Folders:
    """A folder of originals, and its mirror in the archive. Either may be missing."""

    relative: str = ""
    original: str | None = None
    mirror: str | None = None
    # Set if only these entries of the mirror count: each name's own, or the ones below it.
    chosen: "Chosen | None" = None
    is_excluded: bool = False
    pairs: list[Pair] = field(default_factory=list)
    below: "list[Folders]" = field(default_factory=list)
    # The mirror's entries that stand for no original.
    strays: list[Entry] = field(default_factory=list)
    errors: list[tuple[str, OSError]] = field(default_factory=list)


Chosen = dict[str, "Entry | Chosen"]


def walk(top: Folders, originals: str, exclude: Sequence[str]) -> Iterator[Folders]:
    """Each folder, once it is listed, before those below it. A glob is asked only about an original's name.

    No link among the originals is followed, nor one to a folder in the archive.
    """
    pending = [top]
    while pending:
        folders = pending.pop()
        if not folders.is_excluded:
            _Pairing(folders, originals, exclude).fill()
        yield folders
        pending += reversed(folders.below)
        folders.pairs, folders.below = [], []  # so that memory does not grow with the tree


class _Pairing:
    def __init__(self, folders: Folders, originals: str, exclude: Sequence[str]) -> None:
        self._folders, self._originals, self._exclude = folders, originals, exclude
        self._copies: dict[str, list[Entry]] = defaultdict(list)
        self._below: dict[str, Folders] = {}

    def fill(self) -> None:
        folders, files = self._folders, {}
        for entry in self._listing(folders.original, None, literal=True):
            if entry.kind == FOLDER:
                self._folder(entry.name).original = entry.path
            else:
                files[entry.name] = entry
        for entry in self._listing(folders.mirror, folders.chosen):
            self._take_archived(entry)
        for name in sorted(files.keys() | self._copies.keys()):
            relative = os.path.join(folders.relative, name)
            is_left_out = self._is_excluded(relative, False)
            folders.pairs.append(Pair(relative, files.get(name), self._copies.get(name, []), is_left_out))
        folders.below = [self._below[name] for name in sorted(self._below)]

    def _take_archived(self, entry: Entry) -> None:
        named = (self._folders.chosen or {}).get(entry.name)
        chosen = named if isinstance(named, dict) else None
        if entry.kind == FOLDER and entry.name == ANNEX:
            for each in self._listing(entry.path, chosen):
                (self._copies[each.name] if each.kind == FILE else self._folders.strays).append(each)
        elif entry.kind == FOLDER:
            below = self._folder(original_folder(entry.name))
            below.mirror, below.chosen = entry.path, chosen
        elif entry.kind == FILE and (named or is_compressed(entry.name)):
            self._copies[original_name(entry.name)].append(entry)
        else:
            self._folders.strays.append(entry)

    def _listing(self, path: str | None, chosen: Chosen | None, literal: bool = False) -> list[Entry]:
        if path is None:
            return []
        if chosen is not None:
            return [
                each if isinstance(each, Entry) else Entry(name, os.path.join(path, name), FOLDER)
                for name, each in chosen.items()
            ]
        try:
            return listing(path, literal)
        except OSError as error:
            self._folders.errors.append((path, error))
            return []

    def _folder(self, name: str) -> Folders:
        if name not in self._below:
            relative = os.path.join(self._folders.relative, name)
            self._below[name] = Folders(relative, is_excluded=self._is_excluded(relative, True))
        return self._below[name]

    def _is_excluded(self, relative: str, is_folder: bool) -> bool:
        exclude = self._exclude
        return bool(exclude) and is_excluded(
            exclude, os.path.join(self._originals, relative), relative, is_folder
        )
