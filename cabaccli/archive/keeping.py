"""A worker's part of `cabac archive`: judges each source against its copy, and drafts a new one."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from cabaccli.archive import removal
from cabaccli.archive.attributes import Attributes
from cabaccli.archive.bundles import Bundle
from cabaccli.archive.origin import is_labelled_with, label, was_archived_as
from cabaccli.archive.outcome import ADDED, CHANGED, RETOUCHED, UNCHANGED, Outcome
from cabaccli.archive.sources import Source, open_source
from cabaccli.archive.survey import Item, Policy
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container.relabelling import relabel
from cabaccli.errors import CorruptError, changed_meanwhile
from cabaccli.files.cabac_file import CabacFile, Decoding
from cabaccli.files.link_file import pack_link
from cabaccli.files.opening import open_file
from cabaccli.files.packing import pack_file
from cabaccli.files.rival import same_bytes
from cabaccli.images.soundness import damage_warnings
from cabaccli.options import Options
from cabaccli.system.atomic import Fingerprint, set_time, sync, writing
from cabaccli.system.reflinks import NearCopy

BIT_ROT = (
    "its content has changed, but not its size or modification time, which may be bit rot; "
    "the earlier copy is kept, so compare the two"
)
COPIED = "the archive has its content already"


def keep_all(policy: Policy, bundle: Bundle) -> None:
    for number, item in enumerate(bundle.members):
        outcome = Outcome(item.path, item.copy)
        bundle.result.parts.append(outcome)
        with outcome.catching():
            path = bundle.locate(item.path)
            if policy.remove and not os.path.islink(path):
                removal.check_removable(path)
            with open_source(path, item.digest) as source:
                _Keeper(policy, bundle, number, source, outcome).run(item)


class _Keeper:
    def __init__(self, policy: Policy, bundle: Bundle, number: int, source: Source, outcome: Outcome) -> None:
        self._policy, self._bundle, self._number = policy, bundle, number
        self._source, self._outcome = source, outcome
        self._decoding = Decoding(Workers(bundle.threads))

    def run(self, item: Item) -> None:
        outcome, source, policy = self._outcome, self._source, self._policy
        outcome.action, outcome.input_bytes = ADDED, source.status.st_size
        copy = item.copy and self._bundle.locate(item.copy)
        is_current = bool(copy and self._judge(copy))
        has_content = outcome.action in (UNCHANGED, RETOUCHED)
        if item.donor and not has_content:
            outcome.reason = "; ".join(filter(None, [outcome.reason, COPIED]))
        if policy.dry_run:
            outcome.digest = source.digest if policy.follow_moves else None
            return
        if copy and is_current:
            outcome.output_bytes = os.path.getsize(copy)
        elif copy and has_content:
            try:
                self._relabel(copy)
            except CorruptError:
                self._note_damage(is_only_copy=False)
                self._write(self._code)
        elif not (item.donor and self._borrow(self._bundle.locate(item.donor))):
            outcome.reason = (outcome.reason or "").removesuffix(COPIED).rstrip("; ") or None
            self._write(self._code)
        source.check_unchanged()
        if policy.remove:
            assert self._bundle.drafts
            path = str(copy) if outcome.draft is None else self._bundle.drafts.path(outcome.draft)
            outcome.proof = removal.prove(
                source.path, Fingerprint.of(source.status), path, True, self._decoding
            )

    def _judge(self, copy: str) -> bool:
        """Sets the action, and says whether the copy can stay as it is."""
        outcome, source, is_same = self._outcome, self._source, False
        try:
            with open(copy, "rb") as stored:
                file = open_file(stored)
                attributes = Attributes.stored_in(file.metadata)
                is_same = self._has_same_content(file)
                if is_same and file.digest and (self._policy.checksum or self._policy.remove):
                    file.check_chunks()
        except CorruptError:
            self._note_damage(is_only_copy=not is_same)
            return False
        if not is_same:
            self._note_change(file, attributes)
            return False
        differences = source.attributes.differences(attributes)
        outcome.action = RETOUCHED if differences else UNCHANGED
        outcome.reason = f"new {' and '.join(differences)}" if differences else None
        is_labelled = is_labelled_with(source.origin, file.metadata)
        return not differences and (is_labelled or (self._policy.remove and bool(file.digest)))

    def _has_same_content(self, file: CabacFile) -> bool:
        source = self._source
        if (file.original_bytes, file.head.is_link) != (source.status.st_size, source.is_link):
            return False
        if file.digest:
            return file.digest == source.digest
        return same_bytes(file.restore(self._decoding), source.rewound())

    def _note_change(self, file: CabacFile, attributes: Attributes) -> None:
        outcome, status = self._outcome, self._source.status
        is_silent = (file.original_bytes, attributes.mtime) == (status.st_size, status.st_mtime_ns)
        # An earlier copy of another file may have had this name first.
        is_another = was_archived_as(os.path.basename(self._source.path), file.metadata) is False
        outcome.action, outcome.sets_aside = CHANGED, is_silent or is_another or not self._policy.replace
        outcome.reason = "new content" if file.mode == "exact" else f"its copy is {file.mode}"
        if is_silent:
            outcome.warnings.append(BIT_ROT)

    def _note_damage(self, is_only_copy: bool) -> None:
        """A damaged copy of something else may be all that is left of that."""
        outcome = self._outcome
        outcome.action, outcome.reason, outcome.sets_aside = CHANGED, "its copy is damaged", is_only_copy
        outcome.warnings.append(
            "its copy in the archive is damaged, and is made again; check the archive's disk"
        )

    def _borrow(self, donor: str) -> bool:
        with suppress(FileNotFoundError, CorruptError), open(donor, "rb") as stored:
            if self._has_same_content(file := open_file(stored)) and self._suits_name(file):
                self._relabel_from(stored)
                return True
        return False

    def _suits_name(self, file: CabacFile) -> bool:
        return self._has_suffix or not file.restored_format

    @property
    def _has_suffix(self) -> bool:
        """`decompress` would add one to the name of a plain JPEG."""
        return bool(os.path.splitext(self._source.path)[1])

    def _relabel(self, copy: str) -> None:
        with open(copy, "rb") as stored:
            self._relabel_from(stored)

    def _relabel_from(self, stored: BinaryIO) -> None:
        def fill(draft: BinaryIO) -> None:
            stored.seek(0)
            near_copy = NearCopy(draft, stored)
            relabel(stored, near_copy.write, self._metadata())
            near_copy.finish()

        self._write(fill)

    def _code(self, draft: BinaryIO) -> None:
        source = self._source
        _, checksum = source.sums
        if source.is_link:
            pack_link(source.rewound().read(), draft.write, self._metadata())
            return
        self._outcome.warnings += damage_warnings(source.path, source.rewound())
        options = Options(effort=self._policy.effort, threads=self._bundle.threads)
        packed = pack_file(
            source.rewound(),
            draft.write,
            options,
            self._metadata(),
            plain_jpeg=self._has_suffix,
            indexed=True,
        )
        if packed.checksum != checksum:
            raise changed_meanwhile()

    def _metadata(self) -> dict[str, bytes]:
        return label(self._source.origin, self._source.digest) | self._source.attributes.entries()

    def _write(self, fill: Callable[[BinaryIO], None]) -> None:
        """The draft is synced, since a later run trusts its first bytes."""
        drafts, outcome = self._bundle.drafts, self._outcome
        assert drafts
        source, folder = self._source, self._bundle.members[0].folder
        with writing(f"into {folder}"), drafts.filling(source.access, self._number) as (number, draft):
            fill(draft)
            draft.flush()
            source.access.grant(draft.fileno())
            set_time(draft.fileno(), source.status.st_mtime_ns)
            sync(draft.fileno())
            outcome.output_bytes = draft.tell()
        outcome.draft = number
