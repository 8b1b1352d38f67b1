from typing import Any

from cabaccli import api, format
from cabaccli.batch.task import Task
from cabaccli.commands.jobs.spooling import rereadable
from cabaccli.commands.jobs.stored import open_compressed
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.picture import Picture
from cabaccli.system.terminal import printable


def describe_file(codebooks: bool, task: Task) -> None:
    with rereadable(task):
        try:
            with open_compressed(task) as file:
                if isinstance(file, bytes):
                    task.result.fields |= api.describe(file, codebooks)
                else:
                    from cabaccli.exact import unpacking

                    task.result.fields |= unpacking.describe(file, codebooks)
        except CabacError as error:
            from cabaccli.commands.jobs.salvage import describe_damaged

            describe_damaged(error, task)


def analyse_file(codebooks: bool, max_pixels: int, task: Task) -> None:
    """Writes a report too, if the task has an output."""
    from cabaccli.analysis import analyse

    with open_compressed(task) as file:
        if not isinstance(file, bytes) or format.holds_array(file):
            raise UnsupportedError(
                "--bits and --report take lossy, lossless and JPEG files, not arrays or other exact files"
            )
    if task.output:
        task.aim(task.output)
    fields, contents = api.describe(file, codebooks), format.read(file)
    decoded = api.decompress(contents, task.threads, max_pixels, task.progress)
    ledger = analyse(contents, max_pixels)
    if task.output:
        from cabaccli.analysis.report import page

        if not ledger.planes:
            raise UnsupportedError("this JPEG is kept as plain bytes, so it has no blocks to show")
        picture = _shown(decoded, max_pixels, task)
        task.write(page(ledger, picture, printable(task.name), coding_in_words(fields)), None)
    task.result.fields |= fields | {"bits": ledger.totals()}


def coding_in_words(fields: dict[str, Any]) -> str:
    coding = [fields["mode"], fields["scheme"], fields["transform"], fields["q"] and f"q {fields['q']:g}"]
    return ", ".join(filter(None, coding))


def _shown(decoded: Picture | api.ExactJpeg, max_pixels: int, task: Task) -> Picture | None:
    if isinstance(decoded, Picture):
        return decoded
    from cabaccli.files.held_picture import first_picture

    try:
        return first_picture(decoded.data, max_pixels, lambda message: None)
    except CabacError as error:
        task.warn(f"the report has maps but no picture: {error}")
        return None
