"""`cabac restore`. Folders come first and links last, so that nothing is written through a link."""

import errno
import os
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial

from cabaccli.archive.attributes import LINKS, Attributes
from cabaccli.archive.bundles import Bundle, Crew
from cabaccli.archive.earlier import is_earlier, is_earlier_folder
from cabaccli.archive.entries import EXCLUDED, FOLDER_LINK, Entry
from cabaccli.archive.extracting import Item, extract_all, place_link
from cabaccli.archive.folders import FolderTree
from cabaccli.archive.outcome import Outcome
from cabaccli.archive.pairing import Folders, Pair, walk
from cabaccli.base.names import is_compressed
from cabaccli.errors import CabacError
from cabaccli.files.opening import open_file
from cabaccli.system.atomic import REPLACE_IT, is_surely_draft, sole_use_of, writing
from cabaccli.system.paths import identity
from cabaccli.system.terminal import explain

# What a disk says when it has no symbolic links.
NO_LINKS = (errno.EPERM, errno.ENOSYS, errno.ENOTSUP)


@dataclass
class Restore:
    archive: str
    folder: str
    exclude: Sequence[str]
    latest: bool
    force: bool
    dry_run: bool
    crew: Crew

    def run(self) -> None:
        self._tree = FolderTree(self.folder, self.crew.listener, self.dry_run)
        self._links: list[tuple[Item, Outcome]] = []
        with ExitStack() as stack:
            with writing(self.folder):
                self._tree.enter_top(self.archive)
                if not self.dry_run:
                    stack.enter_context(sole_use_of(self.folder))
            stack.callback(self._tree.finish)
            self.crew.run(
                "Restoring", partial(extract_all, self.force, self.dry_run), self._survey(), self._settle
            )
            for item, outcome in self._links:
                with outcome.catching(), writing(item.target):
                    self._make_link(item, outcome)
                self.crew.listener.tell(outcome)

    def _survey(self) -> list[Item]:
        items, tell = [], self.crew.listener.tell
        top = Folders("", self.folder if os.path.isdir(self.folder) else None, self.archive)
        for folders in walk(top, self.folder, self.exclude):
            for path, error in folders.errors:
                tell(Outcome(path, error=explain(error)))
            if folders.errors:
                folders.below = []
                continue
            for stray in folders.strays:
                if stray.kind == FOLDER_LINK or is_compressed(stray.name):
                    tell(
                        Outcome(stray.path, skipped=stray.kind, warnings=[f"left out, as it is {stray.kind}"])
                    )
            folder = os.path.join(self.folder, folders.relative).rstrip(os.sep) or os.sep
            present = {pair.original.name: pair.original for pair in folders.pairs if pair.original}
            folders.below = [
                each for each in folders.below if each.mirror and self._enter(each, each.mirror, present)
            ]
            for pair in folders.pairs:
                items += self._items_for(pair, folder)
        return items

    def _enter(self, below: Folders, mirror: str, present: dict[str, Entry]) -> bool:
        path = os.path.join(self.folder, below.relative)
        if self.latest and is_earlier_folder(mirror):
            return False
        outcome = Outcome(mirror, path, skipped=EXCLUDED if below.is_excluded else None)
        if not outcome.skipped:
            with outcome.catching(), writing(path):
                if below.original and identity(path) == identity(self.archive):
                    raise CabacError(f"{path} is the archive itself", "restore to another folder")
                if os.path.basename(path) in present:
                    if not self.force:
                        raise CabacError(f"{path} exists, and is no folder", "restore elsewhere", REPLACE_IT)
                    if not self.dry_run:
                        os.unlink(path)
                try:
                    self._tree.enter(path, mirror, exists=bool(below.original))
                except FileExistsError:
                    raise _in_another_case(path) from None
        if outcome.skipped or outcome.error:
            self.crew.listener.tell(outcome)
        return not (outcome.skipped or outcome.error)

    def _items_for(self, pair: Pair, folder: str) -> list[Item]:
        name, items = os.path.basename(pair.relative), []
        if pair.original and not pair.copies and is_surely_draft(name) and not self.dry_run:
            with suppress(OSError):
                os.unlink(pair.original.path)
        for copy in pair.copies:
            outcome = Outcome(copy.path, skipped=EXCLUDED if pair.is_excluded else None)
            with outcome.catching():
                if name in ("", os.curdir, os.pardir):
                    raise CabacError("no file can have the name that this one stands for", "rename it")
                if not outcome.skipped and not (self.latest and is_earlier(copy.path)):
                    items.append(
                        Item(copy.path, folder, name, os.path.getsize(copy.path), bool(pair.original))
                    )
            if outcome.skipped or outcome.error:
                self.crew.listener.tell(outcome)
        return items

    def _settle(self, bundle: Bundle, outcomes: list[Outcome]) -> None:
        assert bundle.drafts
        for item, outcome in zip(bundle.members, outcomes, strict=True):
            if outcome.link_target is not None and not outcome.error:
                self._links.append((item, outcome))
                continue
            if outcome.draft is not None and not outcome.error:
                with outcome.catching(), writing(item.target):
                    if not bundle.drafts.publish(outcome.draft, item.target, self.force and item.is_present):
                        raise _in_another_case(item.target)
            self.crew.listener.tell(outcome)

    def _make_link(self, item: Item, outcome: Outcome) -> None:
        assert outcome.link_target
        with open(item.path, "rb") as stored:
            attributes = Attributes.stored_in(open_file(stored).metadata)
        try:
            outcome.lost = place_link(
                outcome.link_target, item.target, attributes, self.force and item.is_present
            )
        except FileExistsError:
            raise _in_another_case(item.target) from None
        except OSError as error:
            if error.errno not in NO_LINKS:
                raise
            outcome.skipped, outcome.lost = "the disk has no symbolic links", [LINKS]


def _in_another_case(path: str) -> CabacError:
    return CabacError(
        f"something else has the name {path}, perhaps in another case", "restore it to another folder or disk"
    )
