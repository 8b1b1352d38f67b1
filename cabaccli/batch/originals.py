"""The other half of `verify --against FOLDER`: what the folder holds and the archive does not."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from cabaccli.batch.entries import FILE, listing
from cabaccli.batch.inputs import EXCLUDED, Inputs, any_file, claims_to_be_image
from cabaccli.batch.jobs.verify import NO_MATCH
from cabaccli.batch.layout import ANNEX, archived_folder, is_compressed, nominal_path, original_name
from cabaccli.batch.report import Report
from cabaccli.batch.task import Result, Task
from cabaccli.images.formats import SIGNATURE_BYTES
from cabaccli.system.atomic import is_draft
from cabaccli.system.terminal import complain, counted, explain, size_text, warn

EXAMPLES = 3
MISSING = "it is missing from the archive; compress it, or keep this original"


def audit_archive(archive: Inputs, against: str, exact: bool, report: Report) -> bool:
    is_empty = not report.counts["done"] and not report.counts["failed"]
    if is_empty:
        complain(
            f"the archive is empty: found no compressed file in {', '.join(archive.names)}; check the name"
        )
    if os.path.isdir(against):
        (_report_each_unarchived if exact else _report_unarchived)(archive, against, report)
    return not is_empty


def _report_each_unarchived(archive: Inputs, folder: str, report: Report) -> None:
    """Each regular file and empty folder fails, and whatever else is left out is named."""
    originals = Inputs([folder], True, any_file, exclude=archive.exclude)
    originals.visits_folders = True
    for task in _unarchived(archive, originals):
        failure = Result({**NO_MATCH, "against": task.name}, task.result.error or MISSING)
        report.add(task, task.result if task.result.skipped else failure)


def _report_unarchived(archive: Inputs, originals: str, report: Report) -> None:
    """Each image fails. The other files share one warning."""
    count, size, examples = 0, 0, []
    inputs = Inputs([originals], True, lambda name: not is_draft(name), exclude=archive.exclude)
    for task in _unarchived(archive, inputs):
        if task.result.skipped == EXCLUDED:
            report.add(task, task.result)
            continue
        if error := task.result.error or (not task.result.skipped and _why_it_fails(task.name)):
            report.add(task, Result({**NO_MATCH, "against": task.name}, error))
            continue
        count, size = count + 1, size + task.size_on_disk()
        if count <= EXAMPLES:
            examples.append(task.relative)
    if count:
        names = ", ".join(examples + ["..."] * (count > EXAMPLES))
        warn(
            f"the archive lacks {counted(count, 'other file')} in {originals}, of {size_text(size)}: {names}"
        )


def _unarchived(archive: Inputs, originals: Inputs) -> Iterator[Task]:
    def mirror_of(folder: str) -> str:
        return os.path.join(archive.root, archived_folder(folder))

    @lru_cache(maxsize=1)
    def archived(folder: str) -> set[str]:
        path = mirror_of(folder)
        # A file that the walk has not reached has not been compared.
        if originals.takes_all and not archive.cover(path):
            return set()
        names = {original_name(name) for name in _files_in(path) if is_compressed(name)}
        return names | set(_files_in(os.path.join(path, ANNEX)))

    def is_part_of_archive(path: str) -> bool:
        """The archive may lie among its originals."""
        return is_compressed(nominal_path(path)) and archive.include(path)

    for task in originals:
        folder, name = os.path.split(task.relative)
        if task.visit:
            is_due = task.visit.is_empty and task.visit.leaving and not archive.cover(task.name)
            if is_due and not os.path.isdir(mirror_of(task.relative)):
                yield task
        elif (
            task.result.error
            or task.result.skipped == EXCLUDED
            or (name not in archived(folder) and not is_part_of_archive(task.name))
        ):
            yield task


def _files_in(folder: str) -> list[str]:
    with suppress(OSError):
        return [name for name, kind in listing(folder) if kind == FILE]
    return []


def _why_it_fails(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            head = file.read(SIGNATURE_BYTES)
    except OSError as error:
        return f"it is missing from the archive, and cannot be read: {explain(error)}"
    if claims_to_be_image(path, head):
        return MISSING
    return None
