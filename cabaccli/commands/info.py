import os
import sys
import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from cabaccli.commands import help_page, shared
from cabaccli.system.terminal import counted, is_terminal

PARTS = ("header", "codebook", "metadata", "payload")
PAGE_SUFFIXES = (".html", ".htm")
WIDTH = 100


@click.command(
    cls=help_page.Command,
    short_help="Show what files hold, and where their bytes went.",
    examples={
        "cabac info photo.png.cabac": "its mode and sizes",
        "cabac info --bits photo.png.cabac": "what each syntax element cost",
    },
    sections={"Research": "--bits --report -f --codebooks --max-pixels"},
)
@shared.inputs("FILE")
@click.option("--sums", is_flag=True, help="Print the originals' SHA-256 and paths, as sha256sum does.")
@click.option("--codebooks", is_flag=True, help="Show the codebooks too.")
@click.option("--bits", is_flag=True, help="Split a picture's bits, or a HEIC file's, by syntax element.")
@click.option("--report", type=shared.PATH, metavar="PAGE.html", help="Also write a page that maps the bits.")
@shared.force
@shared.recursive
@shared.exclude
@shared.max_pixels
@shared.as_json
def info(
    names: tuple[str, ...],
    sums: bool,
    codebooks: bool,
    bits: bool,
    report: str | None,
    force: bool,
    recursive: bool,
    exclude: tuple[str, ...],
    max_pixels: int,
    as_json: bool,
) -> None:
    """Show what files hold, and where their bytes went. Only --bits and --report decode them."""
    from cabaccli.base.names import is_compressed
    from cabaccli.commands.jobs.info import analyse_file, describe_file, digest_file
    from cabaccli.commands.plans.inputs import Inputs
    from cabaccli.commands.plans.outputs import Outputs
    from cabaccli.commands.running import Batch

    inputs = Inputs(names, recursive or sums, is_compressed, exclude=exclude)
    if sums:
        if bits or codebooks or report:
            raise click.UsageError("--sums prints nothing else; drop --bits, --codebooks and --report")
        Batch(inputs, None, None, None, as_json, quiet=False, tally="none").run(
            partial(digest_file, max_pixels), _print_sum
        )
    outputs = None
    if report is not None:
        if inputs.several or not report.lower().endswith(PAGE_SUFFIXES) or os.path.isdir(report):
            raise click.UsageError("--report writes one page for one file; give it a name that ends in .html")
        outputs = Outputs(inputs, report, force, skip_existing=False)
    job = (
        partial(analyse_file, codebooks, max_pixels) if bits or outputs else partial(describe_file, codebooks)
    )
    Batch(inputs, outputs, 1, None, as_json, quiet=False).run(job, summary)


def _print_sum(fields: dict[str, Any]) -> Iterator[str]:
    """A list must have a name's own bytes, so only a terminal gets them escaped."""
    from cabaccli.archive.sums import line_for

    if fields["sha256"]:
        line = line_for(fields["sha256"], fields["original"])
        if is_terminal(sys.stdout):
            yield os.fsdecode(line[:-1])
        else:
            sys.stdout.buffer.write(line)
            sys.stdout.flush()


def summary(fields: dict[str, Any]) -> Iterator[str]:
    from cabaccli.commands.jobs.info import coding_in_words

    yield fields["input"]
    if "mode" not in fields:
        size = f"{fields['width']}×{fields['height']}"
        yield f"  image     {size}; a HEIC file of {fields['file_bytes']:,} bytes"
        yield from _bits(fields)
        return
    yield f"  coding    {coding_in_words(fields)}; format version {fields['format_version']}"
    if "kept_as" in fields:
        link = ", the target of a link" * ("link" in fields)
        yield f"  original  {fields['original_bytes']:>11,} bytes{link}"
        for kind, size in fields["kept_as"].items():
            share = size / (fields["original_bytes"] or 1)
            yield f"  {'':<9} {size:>11,} bytes {share:>7.2%}  {shared.kind_in_words(kind)}"
    else:
        yield f"  image     {_image(fields)}"
    if "sha256" in fields:
        yield f"  SHA-256   {fields['sha256']}"
    total = fields["file_bytes"]
    remarks = {
        "metadata": ", ".join(fields["metadata"]),
        "payload": counted(fields["segments"], "segment"),
    }
    for part in PARTS:
        size = fields[f"{part}_bytes"]
        yield f"  {part:<9} {size:>11,} bytes {size / total:>7.2%}  {remarks.get(part, '')}".rstrip()
    rate = f"  {fields['bpp']:.3f} bpp" if fields["bpp"] else ""
    yield f"  {'total':<9} {total:>11,} bytes {1:>7.2%}{rate}"
    yield from _bits(fields)
    if fields.get("codebooks") == []:
        yield "  no codebooks"
    for number, codebook in enumerate(fields.get("codebooks", ())):
        yield f"  codebook {number}"
        for key, value in codebook.items():
            text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
            yield from textwrap.wrap(text, WIDTH, initial_indent=f"    {key:<9} ", subsequent_indent=" " * 14)


def _bits(fields: dict[str, Any]) -> Iterator[str]:
    if "bits" in fields:
        is_heic = "kept_as" in fields or "mode" not in fields
        yield "  the HEIC file's bits" if is_heic else "  the payload's bits"
        total = sum(fields["bits"].values()) or 1
        for name, count in fields["bits"].items():
            yield f"  {count:>21,.0f} bits  {count / total:>7.2%}  {name}"
    if "output" in fields:
        yield f"  report    {fields['output']}"


def _image(fields: dict[str, Any]) -> str:
    if "shape" in fields:
        return f"an array of {fields['dtype']}, shape {tuple(fields['shape'])}"
    parts = []
    if fields["width"]:
        colour = fields["colour"] or counted(fields["channels"], "channel")
        alpha = " with alpha" if fields["alpha"] else ""
        parts.append(f"{fields['width']}×{fields['height']}, {colour}{alpha}, {fields['bit_depth']}-bit")
    if fields["original_bytes"] is not None:
        parts.append(f"a JPEG file of {fields['original_bytes']:,} bytes")
    return "; ".join(parts)
