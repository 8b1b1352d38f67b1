from typing import Any

from cabaccli.base.names import original_name
from cabaccli.commands.jobs.spooling import rereadable
from cabaccli.commands.jobs.stored import decoding_for, open_compressed
from cabaccli.commands.jobs.task import Task
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.files.opening import open_file
from cabaccli.images.catalogue import SIGNATURE_BYTES
from cabaccli.system.terminal import printable


def describe_file(codebooks: bool, task: Task) -> None:
    with rereadable(task):
        try:
            with open_compressed(task) as file:
                task.result.fields |= file.describe(codebooks)
        except CabacError as error:
            from cabaccli.commands.jobs.salvage import describe_damaged

            describe_damaged(error, task)


def digest_file(max_pixels: int, task: Task) -> None:
    """A file that holds no SHA-256 is decoded for it. A link has none that sha256sum could check."""
    with open_compressed(task) as file:
        if file.mode != "exact":
            raise UnsupportedError(
                f"it is {file.mode}, so it lacks its original's bytes", "leave it out with --exclude"
            )
        digest = (
            None if file.head.is_link else file.digest or file.decoded_digest(decoding_for(task, max_pixels))
        )
    task.result.fields |= {"original": original_name(task.relative), "sha256": digest and digest.hex()}


def analyse_file(codebooks: bool, max_pixels: int, task: Task) -> None:
    """Writes a report too, if the task has an output."""
    from cabaccli.analysis import analyse, analyse_heic, is_heic

    decoding, wants_page = decoding_for(task, max_pixels), bool(task.output)
    with rereadable(task, takes=is_heic), task.open() as source:
        is_bare = is_heic(source.read(SIGNATURE_BYTES))
        source.seek(0)
        file = None if is_bare else open_file(source)
        if task.output:
            task.aim(task.output)
        if file:
            ledger, picture = analyse(file, decoding, wants_page, task.warn)
            source.seek(0)
            fields = open_file(source).describe(codebooks)
        else:
            ledger, picture = analyse_heic(source.read(), max_pixels, wants_page)
            fields = {
                "format": "heic",
                "width": ledger.width,
                "height": ledger.height,
                "file_bytes": source.tell(),
            }
    if wants_page:
        from cabaccli.analysis.report import page

        if not ledger.planes:
            raise UnsupportedError("its picture is kept as plain bytes, so it has no blocks to show")
        coding = (
            "HEVC, as the HEIC file's own encoder wrote it" if ledger.by_element else coding_in_words(fields)
        )
        task.write(page(ledger, picture, printable(task.name), coding), None)
    task.result.fields |= fields | {"bits": ledger.totals()}


def coding_in_words(fields: dict[str, Any]) -> str:
    coding = [fields["mode"], fields["scheme"], fields["transform"], fields["q"] and f"q {fields['q']:g}"]
    return ", ".join(filter(None, coding))
