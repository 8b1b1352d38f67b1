import math
import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from cabaccli.commands import help_page, shared
from cabaccli.system.terminal import warn


@click.command(
    cls=help_page.Command,
    short_help="Check that files decode, and compare them with originals.",
    examples={
        "cabac verify photo.png.cabac": "is it sound?",
        "cabac verify -r archive --against photos": "does it hold every image?",
    },
    sections={
        "Many files": "--exclude -j --scheduler",
        "Pictures": "--frame --max-pixels",
        "Scripts": "--json --quiet",
    },
)
@shared.inputs("FILE")
@click.option(
    "--against",
    type=shared.PATH,
    metavar="ORIGINAL",
    help="Compare with this image, or with the originals in this folder.",
)
@click.option("--sums", type=shared.PATH, metavar="FILE", help="Compare with a list of SHA-256 checksums.")
@click.option("--exact", is_flag=True, help="Accept only exact files, and no original missing from a folder.")
@shared.frame
@shared.batch_options
def verify(
    names: tuple[str, ...],
    against: str | None,
    sums: str | None,
    exact: bool,
    frame: int | None,
    recursive: bool,
    exclude: tuple[str, ...],
    max_pixels: int,
    **running: Any,
) -> None:
    """Check every checksum and decode in full, writing nothing.

    With --against, an exact file must have its original's bytes, a lossless one its samples, and a lossy one
    must have been made from it. With -r, every image in that folder must be in the archive, and with
    --exact every file and empty folder.
    """
    from cabaccli.base.names import is_compressed
    from cabaccli.commands.jobs.verify import verify_file
    from cabaccli.commands.plans.inputs import Inputs
    from cabaccli.commands.plans.originals import ArchiveAndOriginals, is_populated
    from cabaccli.commands.report import Report
    from cabaccli.commands.running import Audit, Batch, is_stream

    if against == "":
        raise click.UsageError("--against is empty; name a file or a folder")
    if frame is not None and not against:
        raise click.UsageError("--frame picks a frame of the original; add --against")
    if frame is not None and exact:
        raise click.UsageError("--exact compares whole files, so it contradicts --frame; drop one")
    inputs = Inputs(names, recursive, is_compressed, exclude=exclude)
    if (
        against
        and is_stream(against)
        and (inputs.several or any(map(is_stream, names)) or running["scheduler"])
    ):
        raise click.UsageError("standard input can be the original of only one named file, on this machine")
    audit: Audit | None = None
    if sums is not None:
        from cabaccli.commands.plans.listed import ArchiveAndList

        if against or "-" in names:
            raise click.UsageError(
                "--sums checks named files against its list alone; drop --against, or the pipe"
            )
        inputs = ArchiveAndList(names, sums, exclude)
    elif against and against != "-" and os.path.isdir(against) and "-" not in names:
        if recursive:
            inputs = ArchiveAndOriginals(names, against, exact, exclude)
            audit = inputs.conclude
        elif exact and inputs.several:
            warn(f"only the named files are compared; add -r to check that they hold all of {against}")
    elif against and inputs.walks:

        def audit(report: Report) -> bool:
            return is_populated(names, report.counts["done"] + report.counts["failed"])

    job = partial(verify_file, against, exact, frame, max_pixels)
    Batch(inputs, None, tally="compared" if against or sums else "read", **running).run(job, summary, audit)


def summary(fields: dict[str, Any]) -> Iterator[str]:
    line = f"{fields['input']}: ok, {fields['mode']}"
    if fields.get("identical"):
        line += f", identical to {fields['against']} (the same {fields['match']})"
    elif "against" in fields:
        quality = "no loss" if fields["psnr"] == math.inf else f"PSNR {fields['psnr']:.2f} dB"
        line += f", {quality} against {'the luma of ' if fields.get('luma') else ''}{fields['against']}"
        line += " (an approximation)"
    yield line
