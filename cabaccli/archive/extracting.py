"""A worker's part of `cabac restore`: judges what is there already, and writes each original as a draft."""

import errno
import os
from dataclasses import dataclass
from hashlib import file_digest

from cabaccli.archive.attributes import Attributes
from cabaccli.archive.bundles import Bundle
from cabaccli.archive.outcome import RESTORED, Outcome
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError, CorruptError, with_salvage_hint
from cabaccli.files.cabac_file import CabacFile, Decoding
from cabaccli.files.opening import open_file
from cabaccli.files.rival import same_bytes
from cabaccli.system import interrupts
from cabaccli.system.atomic import REPLACE_IT, Access, Drafts, finish, rename_exclusively, writing
from cabaccli.system.sparse import write_sparsely

THE_SAME = "it is there already"


@dataclass(slots=True)
class Item:
    path: str  # of the archive's file
    folder: str
    name: str
    size: int
    # Whether the folder had an entry of exactly this name. No other is ever replaced.
    is_present: bool

    @property
    def target(self) -> str:
        return os.path.join(self.folder, self.name)


def extract_all(force: bool, dry_run: bool, bundle: Bundle) -> None:
    decoding = Decoding(Workers(bundle.threads))
    for number, item in enumerate(bundle.members):
        outcome = Outcome(item.path, item.target, RESTORED, input_bytes=item.size)
        bundle.result.parts.append(outcome)
        with outcome.catching():
            try:
                if _is_wanted(bundle, item, force, decoding, outcome) and not dry_run:
                    _extract(bundle, number, decoding, outcome)
            except CorruptError as error:
                raise with_salvage_hint(error) from error


def _is_wanted(bundle: Bundle, item: Item, force: bool, decoding: Decoding, outcome: Outcome) -> bool:
    with open(bundle.locate(item.path), "rb") as stored:
        file, target = open_file(stored), bundle.locate(item.target)
        if file.original_bytes is None:
            raise CabacError(f"it is {file.mode}, so it lacks its original's bytes", "use cabac decompress")
        outcome.output_bytes = file.original_bytes
        if os.path.isdir(target) and not os.path.islink(target):
            raise CabacError(f"{item.target} is a folder", "restore it to another folder")
        if item.is_present and _is_there(file, target, decoding):
            outcome.skipped = THE_SAME
        elif item.is_present and not force:
            raise CabacError(f"{item.target} exists, and is not the same", "restore elsewhere", REPLACE_IT)
    return not outcome.skipped


def _is_there(file: CabacFile, target: str, decoding: Decoding) -> bool:
    if file.head.is_link or os.path.islink(target):
        return os.path.islink(target) and file.link_target(decoding) == os.readlink(os.fsencode(target))
    if not os.path.isfile(target) or os.path.getsize(target) != file.original_bytes:
        return False
    with open(target, "rb") as there:
        if file.digest:
            return file_digest(there, "sha256").digest() == file.digest
        return same_bytes(file.restore(decoding), there)


def _extract(bundle: Bundle, number: int, decoding: Decoding, outcome: Outcome) -> None:
    item = bundle.members[number]
    assert bundle.drafts
    with open(bundle.locate(item.path), "rb") as stored:
        file = open_file(stored)
        if (target := file.link_target(decoding)) is not None:
            outcome.link_target = target
            return
        attributes, access = (
            Attributes.stored_in(file.metadata),
            Access.of(stored.fileno(), os.fstat(stored.fileno())),
        )
        if attributes.mode is None:
            attributes = attributes._replace(mode=access.mode)
        with writing(item.target), bundle.drafts.filling(access, number) as (attempt, draft):
            write_sparsely(draft, file.restore(decoding))
            finish(draft, replacing=item.is_present)
            outcome.lost = attributes.give_to(draft.fileno())
        outcome.draft = attempt


def place_link(target: bytes, path: str, attributes: Attributes, replace: bool) -> list[str]:
    """Returns the kinds of attribute that did not hold."""
    drafts = Drafts(os.path.dirname(path))
    with interrupts.cleaning_up(drafts.discard):
        os.symlink(target, os.fsencode(draft := drafts.path(0)))
        lost = attributes.give_to(draft)
        if replace:
            os.replace(draft, path)
        elif not rename_exclusively(draft, path):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
    return lost
