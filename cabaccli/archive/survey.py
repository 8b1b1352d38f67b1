"""The plan of `cabac archive`: one walk of both trees, which reads only each copy's first bytes."""

import os
import stat
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from unicodedata import normalize

from cabaccli.archive.earlier import FOLDER_FLAG, is_earlier_folder, set_aside
from cabaccli.archive.entries import EXCLUDED, FILE, SPECIAL, Entry
from cabaccli.archive.folders import FolderTree
from cabaccli.archive.layout import ANNEX, archived_folder
from cabaccli.archive.origin import has_origin, origin_of
from cabaccli.archive.outcome import UNCHANGED, Listener, Outcome
from cabaccli.archive.pairing import Folders, Pair, walk
from cabaccli.base.names import original_name
from cabaccli.errors import CabacError
from cabaccli.system.atomic import is_draft, rename_exclusively, writing
from cabaccli.system.terminal import explain


@dataclass(frozen=True)
class Policy:
    effort: int
    checksum: bool
    replace: bool
    follow_moves: bool
    remove: bool
    dry_run: bool


@dataclass(slots=True)
class Item:
    """A source that must be read."""

    path: str
    folder: str  # in the archive
    size: int
    mtime: int
    copy: str | None  # the archive's file of its name
    # A file of the archive that seems to have its content.
    donor: str | None = None
    # Its SHA-256, if that has been taken, and its origin at the time.
    digest: tuple[bytes, bytes] | None = None


@dataclass
class Plan:
    items: list[Item] = field(default_factory=list)
    # The archive's files whose source has gone, and its folders likewise, each with that source.
    orphans: list[tuple[str, str]] = field(default_factory=list)
    orphan_folders: list[str] = field(default_factory=list)


@dataclass
class Survey:
    """Unless it is a dry run, it also makes the archive's folders, and clears what is in their way."""

    source: str
    archive: str
    exclude: Sequence[str]
    policy: Policy
    tree: FolderTree
    listener: Listener
    plan: Plan = field(default_factory=Plan)

    def run(self) -> Plan:
        top = Folders("", self.source, self.archive if os.path.isdir(self.archive) else None)
        for folders in walk(top, self.source, self.exclude):
            if folders.is_excluded and folders.original:
                self.listener.tell(Outcome(folders.original, skipped=EXCLUDED))
            for path, error in folders.errors:
                self.listener.tell(Outcome(path, error=explain(error)))
            if folders.errors:  # what cannot be listed has not gone
                folders.below = []
            elif not folders.is_excluded:
                self._take(folders)
        return self.plan

    def _take(self, folders: Folders) -> None:
        mirror = folders.mirror or os.path.join(self.archive, archived_folder(folders.relative))
        for stray in folders.strays:
            is_stale = is_draft(stray.name) or (stray.name == FOLDER_FLAG and folders.original)
            if stray.kind == FILE and is_stale and not self.policy.dry_run:
                with suppress(OSError):
                    os.unlink(stray.path)
        if not folders.original and is_earlier_folder(mirror):
            folders.below = []
            return
        if not folders.original:
            self.plan.orphan_folders.append(mirror)
        elif folders.below:
            pairs = {os.path.basename(pair.relative): pair for pair in folders.pairs}
            folders.below = [
                each for each in folders.below if self._settle_folder(each, folders, mirror, pairs)
            ]
        self._take_files(folders.pairs, mirror)

    def _take_files(self, pairs: list[Pair], mirror: str) -> None:
        unchanged, reads_all, shows_all = (
            0,
            self.policy.checksum or self.policy.remove,
            self.listener.shows_all,
        )
        for relative, original, copies, is_excluded in pairs:
            if is_excluded:
                if original:
                    self.listener.tell(Outcome(original.path, skipped=EXCLUDED))
            elif not original:
                self.plan.orphans += [(copy.path, os.path.join(self.source, relative)) for copy in copies]
            elif original.kind == SPECIAL:
                self.listener.tell(
                    Outcome(original.path, skipped=SPECIAL, warnings=[f"left out, as it is {SPECIAL}"])
                )
            else:
                try:
                    status = os.lstat(original.path)
                except OSError as error:
                    self.listener.tell(Outcome(original.path, error=explain(error)))
                    continue
                copy = copies[0].path if copies else None
                if reads_all or not copy or not has_origin(copy, origin_of(status, original.name)):
                    size = status.st_size if stat.S_ISREG(status.st_mode) else 0
                    self.plan.items.append(Item(original.path, mirror, size, status.st_mtime_ns, copy))
                elif shows_all:
                    outcome = Outcome(original.path, copy, UNCHANGED, input_bytes=status.st_size)
                    with outcome.catching():
                        outcome.output_bytes = os.path.getsize(copy)
                    self.listener.tell(outcome)
                else:
                    unchanged += 1
        self.listener.count_unchanged(unchanged)

    def _settle_folder(self, below: Folders, parent: Folders, mirror: str, pairs: dict[str, Pair]) -> bool:
        """Whether the walk goes into it. A file and a folder of one name could not both be restored."""
        name = os.path.basename(below.relative)
        namesake = pairs.get(name)
        if below.is_excluded:
            return True
        outcome = Outcome(os.path.join(self.source, below.relative))
        path = below.mirror or os.path.join(mirror, archived_folder(name))
        goes_in = False
        with outcome.catching(), writing(path):
            if below.original:
                while namesake and namesake.copies:
                    outcome.earlier = set_aside(
                        namesake.copies.pop().path, outcome.input, self.policy.dry_run
                    )
                if not below.mirror and not self.policy.dry_run and os.path.lexists(path):
                    self._make_room(below, parent, path, pairs.get(original_name(name)))
                self.tree.enter(path, below.original, exists=bool(below.mirror))
            elif (
                namesake
                and namesake.original
                and namesake.original.kind != SPECIAL
                and not namesake.is_excluded
            ):
                outcome.earlier = set_aside(path, outcome.input, self.policy.dry_run)
            goes_in = bool(below.original) or not outcome.earlier
        if outcome.earlier:
            kind = "file" if below.original else "folder"
            outcome.warnings.append(f"the {kind} that had this name is set aside as {outcome.earlier}")
        if outcome.error or outcome.warnings:
            self.listener.tell(outcome)
        return goes_in

    def _make_room(self, below: Folders, parent: Folders, path: str, holder: Pair | None) -> None:
        """For a new folder whose name is taken: by the file x.cabac, or by itself in another case."""
        if holder and holder.copies and holder.copies[0].path == path:
            name = os.path.basename(holder.relative)
            annexed = os.path.join(os.path.dirname(path), ANNEX, name)
            os.makedirs(os.path.dirname(annexed), exist_ok=True)
            if rename_exclusively(path, annexed):
                holder.copies[0] = Entry(name, annexed, FILE)
                return
        # By name, since such disks may give each spelling an inode of its own.
        twin = next((each for each in parent.below if _folded(each.mirror or "") == _folded(path)), None)
        if os.path.islink(path) or not twin or twin.original or not twin.mirror:
            raise CabacError(
                f"the archive's disk has something else under the name {path}, or ignores case",
                "rename one of them",
            )
        os.rename(twin.mirror, path)
        # Where both spellings are one inode, that may have done nothing.
        if os.path.basename(path) not in os.listdir(os.path.dirname(path)):
            detour = os.path.join(os.path.dirname(path), f"renamed-{os.urandom(8).hex()}")
            os.rename(twin.mirror, detour)
            os.rename(detour, path)
        below.mirror, twin.mirror = path, None


def _folded(path: str) -> str:
    return normalize("NFD", os.path.basename(path)).casefold()
