"""The other half of `verify --against FOLDER`: what the folder holds and the archive does not."""

import os
from collections.abc import Iterator
from functools import lru_cache

from cabaccli.batch.inputs import FILE, Inputs, claims_to_be_image, is_compressed, listing, original_name
from cabaccli.batch.jobs.verify import NO_MATCH
from cabaccli.batch.report import Report
from cabaccli.batch.task import Result, Task
from cabaccli.images.formats import SIGNATURE_BYTES
from cabaccli.system.atomic import is_draft
from cabaccli.system.terminal import complain, counted, explain, size_text, warn

EXAMPLES = 3


def audit_archive(archive: Inputs, against: str, report: Report) -> bool:
    is_empty = not report.counts["done"] and not report.counts["failed"]
    if is_empty:
        complain(
            f"the archive is empty: found no compressed file in {', '.join(archive.names)}; check the name"
        )
    if os.path.isdir(against):
        _report_unarchived(archive, against, report)
    return not is_empty


def _report_unarchived(archive: Inputs, originals: str, report: Report) -> None:
    """Each image fails. The other files share one warning."""
    count, size, examples = 0, 0, []
    for task in _unarchived(archive, originals):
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


def _unarchived(archive: Inputs, originals: str) -> Iterator[Task]:
    @lru_cache(maxsize=1)
    def archived(folder: str) -> set[str]:
        try:
            entries = listing(os.path.join(archive.root, folder))
        except OSError:
            return set()
        return {original_name(name) for name, kind in entries if kind == FILE and is_compressed(name)}

    for task in Inputs([originals], True, lambda name: not is_draft(name)):
        folder, name = os.path.split(task.relative)
        # The archive may lie among its originals.
        is_in_archive = name in archived(folder) or (is_compressed(name) and archive.include(task.name))
        if task.result.error or not is_in_archive:
            yield task


def _why_it_fails(path: str) -> str | None:
    try:
        with open(path, "rb") as file:
            head = file.read(SIGNATURE_BYTES)
    except OSError as error:
        return f"it is missing from the archive, and cannot be read: {explain(error)}"
    if claims_to_be_image(path, head):
        return "it is missing from the archive; compress it, or keep this original"
    return None
