import os
from collections.abc import Iterator
from contextlib import contextmanager

from cabaccli.base.names import original_name
from cabaccli.commands.jobs.stored import decoding_for, open_compressed, rival_named
from cabaccli.commands.jobs.task import STREAM, Task
from cabaccli.container.chunks import NAME_A_CABAC_FILE
from cabaccli.errors import CabacError, CorruptError

# The fields of a comparison that has not succeeded.
NO_MATCH = {"psnr": None, "identical": False, "match": None}


def verify_file(against: str | None, exact: bool, frame: int | None, max_pixels: int, task: Task) -> None:
    fields = task.result.fields
    if task.is_earlier:
        against = None
    if against or task.digests:
        fields |= NO_MATCH
        if task.against:
            against = task.against
        elif against and against != STREAM and os.path.isdir(task.locate(against)):
            against = os.path.join(against, original_name(task.relative))
    with _hinting_at_against(against, task), open_compressed(task) as file:
        if (exact or task.digests) and file.mode != "exact":
            raise CabacError(
                f"it is {file.mode}, so it lacks its original's bytes",
                "keep that, and compress it to another folder with --exact",
            )
        fields["mode"], decoding = file.mode, decoding_for(task, max_pixels)
        if not against:
            file.verify(decoding)
            return
        fields["against"] = against
        if task.digests:
            if file.head.is_link or set(task.digests) != {file.decoded_digest(decoding)}:
                raise CabacError(
                    f"its original's SHA-256 is not the one in {against}", "keep any other copy of it"
                )
            fields |= {"identical": True, "match": "bytes"}
            return
        rival = rival_named(against, task, frame=frame, warn=task.warn, bytes_only=exact, findings=fields)
        file.compare(rival, decoding)


@contextmanager
def _hinting_at_against(against: str | None, task: Task) -> Iterator[None]:
    try:
        yield
    except CorruptError as error:
        if against or task.digests or error.remedies != (NAME_A_CABAC_FILE,):
            raise
        raise error.advising(NAME_A_CABAC_FILE, "put --against before an original") from error
