"""--rm on compress and decompress."""

from cabaccli.archive.removal import check_removable, prove
from cabaccli.codec.core.pipeline import Workers
from cabaccli.commands.jobs.task import Job, TargetExists, Task
from cabaccli.files.cabac_file import Decoding


def with_proof(job: Job, compresses: bool, max_pixels: int, task: Task) -> None:
    """Runs `job`, then checks its draft, or else the output that an earlier run left."""
    source, decoding = task.locate(task.name), Decoding(Workers(task.threads), max_pixels)

    def check(output: str) -> None:
        assert task.fingerprint
        task.result.proof = prove(source, task.fingerprint, output, compresses, decoding)

    check_removable(source)
    try:
        job(task)
    except TargetExists:
        if task.resuming and not task.dry_run:
            check(task.locate(task.result.fields["output"]))
        raise
    if task.drafts and task.result.draft is not None:
        check(task.drafts.path(task.result.draft))
