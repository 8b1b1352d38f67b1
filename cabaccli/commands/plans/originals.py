"""The inputs of `verify -r --against FOLDER`: each original is compared, fails, or is named as left out."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from cabaccli.archive.earlier import is_earlier, is_earlier_folder
from cabaccli.archive.entries import APPLE_DOUBLE, EXCLUDED, FILE, FOLDER, FOLDER_LINK, Entry, is_apple_double
from cabaccli.archive.layout import nominal_path
from cabaccli.archive.pairing import Chosen, Folders, Pair, walk
from cabaccli.base.names import is_compressed
from cabaccli.batch.work import Result
from cabaccli.commands.jobs.task import Task
from cabaccli.commands.jobs.verify import NO_MATCH
from cabaccli.commands.plans.inputs import DRAFT, Inputs
from cabaccli.commands.report import Report
from cabaccli.images.catalogue import SIGNATURE_BYTES, claims_to_be_image
from cabaccli.system.atomic import is_draft
from cabaccli.system.paths import absolute, lies_within
from cabaccli.system.terminal import complain, counted, explain, size_text, warn

EXAMPLES = 3
MISSING = "it is missing from the archive; compress it, or keep this original"


class ArchiveAndOriginals(Inputs):
    """With `exact`, every regular file and folder must be in the archive. Otherwise every image must."""

    def __init__(self, names: Sequence[str], originals: str, exact: bool, exclude: Sequence[str]) -> None:
        super().__init__(names, True, is_compressed, exclude=exclude)
        self.several = True
        self._originals, self._exact = originals, exact
        self._start_tally()

    def _start_tally(self) -> None:
        self._copies = self._others = self._other_bytes = 0
        self._examples: list[str] = []
        self._endangered = next(filter(self._is_among_originals, self.names), None)

    def _is_among_originals(self, path: str) -> bool:
        """Outputs beside their inputs are the default, and worth a word only before deleting."""
        is_beside = lies_within(self._originals, self.root) and lies_within(self.root, self._originals)
        return lies_within(path, self._originals) and (self._exact or not is_beside)

    def __iter__(self) -> Iterator[Task]:
        self._start_tally()
        for folders in walk(self._top(), self._originals, self.exclude):
            yield from self._tasks_below(folders)

    def _top(self) -> Folders:
        """The part of the archive that was named. A shell's * leaves hidden files out, for one."""
        chosen: Chosen = {}
        for name in self.names:
            *above, last = os.path.relpath(absolute(name), self.root).split(os.sep)
            if last == os.curdir:
                return Folders("", self._originals, name)
            node: Chosen | Entry = chosen
            for part in above:
                node = node.setdefault(part, {}) if isinstance(node, dict) else node
            if isinstance(node, dict):
                kind = FOLDER if os.path.isdir(name) else APPLE_DOUBLE if is_apple_double(name) else FILE
                node[last] = Entry(last, name, kind)
        return Folders("", self._originals, self.root, chosen)

    def _tasks_below(self, folders: Folders) -> Iterator[Task]:
        if folders.is_excluded and folders.original:
            yield Task(folders.original, folders.relative, result=Result(skipped=EXCLUDED))
        for path, error in folders.errors:
            yield _failing(path, explain(error))
        for entry in folders.strays:
            if entry.kind == FOLDER_LINK or is_compressed(entry.name):
                yield Task(entry.path, result=Result(skipped=entry.kind), is_stray=True)
        for pair in folders.pairs:
            yield from self._tasks_for(pair)
        if self._exact and folders.original and self._is_lost(folders, folders.original):
            yield _failing(folders.original, MISSING)

    def _is_lost(self, folders: Folders, original: str) -> bool:
        """Whether a folder would not come back, and nothing in it will fail for that."""
        if folders.mirror or folders.is_excluded or folders.errors or self.cover(original):
            return False
        has_files = any(
            each.original and each.original.kind == FILE for each in folders.pairs if not each.is_excluded
        )
        return not has_files and all(each.is_excluded for each in folders.below)

    def _tasks_for(self, pair: Pair) -> Iterator[Task]:
        original = pair.original
        if pair.copies and not pair.is_excluded:
            for copy in pair.copies:
                self._copies += 1
                if not self._endangered and os.path.islink(copy.path) and self._is_among_originals(copy.path):
                    self._endangered = copy.path
                against = os.path.join(self._originals, pair.relative)
                yield Task(
                    copy.path,
                    pair.relative,
                    found=True,
                    against=against,
                    is_earlier=not original and self._is_earlier(copy.path),
                )
        elif original and not self._is_part_of_archive(original):
            task = Task(original.path, pair.relative)
            if pair.is_excluded:
                task.result.skipped = EXCLUDED
            elif original.kind != FILE:
                task.leave_out(original.kind)
            elif is_draft(original.name) and self.cover(os.path.dirname(original.path)):
                task.result.skipped = DRAFT
            elif error := MISSING if self._exact else _why_it_fails(original.path):
                task = _failing(original.path, error)
            else:
                self._note_other(task)
                return
            yield task

    def _is_earlier(self, copy: str) -> bool:
        above = Path(absolute(copy)).parents
        return is_earlier(copy) or any(
            is_earlier_folder(str(each)) for each in above if each.is_relative_to(self.root)
        )

    def _is_part_of_archive(self, original: Entry) -> bool:
        path = original.path
        return original.kind == FILE and is_compressed(nominal_path(path)) and self.include(path)

    def _note_other(self, task: Task) -> None:
        self._others += 1
        self._other_bytes += task.size_on_disk()
        if self._others <= EXAMPLES:
            self._examples.append(task.relative)

    def conclude(self, report: Report) -> bool:
        """What holds for the archive as a whole. False if that fails it."""
        if self._others:
            report.counts["left out"] += self._others
            names = ", ".join(self._examples + ["..."] * (self._others > EXAMPLES))
            warn(
                f"the archive lacks {counted(self._others, 'other file')} in {self._originals}, "
                f"of {size_text(self._other_bytes)}: {names}"
            )
        if self._endangered:
            warn(
                f"{self._endangered} lies inside {self._originals}, and would be deleted with it; "
                "move the archive out before you delete that folder"
            )
        return is_populated(self.names, self._copies)


def is_populated(names: Sequence[str], files: int) -> bool:
    if not files:
        complain(f"the archive is empty: found no compressed file in {', '.join(names)}; check the name")
    return bool(files)


def _failing(original: str, error: str) -> Task:
    return Task(original, result=Result({**NO_MATCH, "against": original}, error))


def _why_it_fails(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            head = file.read(SIGNATURE_BYTES)
    except OSError as error:
        return f"it is missing from the archive, and cannot be read: {explain(error)}"
    return MISSING if claims_to_be_image(path, head) and not is_apple_double(path) else None
