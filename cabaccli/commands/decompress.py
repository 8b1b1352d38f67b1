import os
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from cabaccli.commands import help_page, shared
from cabaccli.images import OUTPUT_FORMATS, format_of_suffix
from cabaccli.system.terminal import size_text


class FormatName(click.Choice):
    """Also takes a format's suffixes, such as jpg and tif."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(format_of_suffix(value) or value, param, ctx)


@click.command(
    cls=help_page.Command,
    short_help="Restore images and exact files.",
    examples={
        "cabac decompress photo.jpg.cabac -o copy.jpg": "the original's bytes",
        "cabac decompress -r archive -o restored": "a whole folder",
    },
    sections={
        "Previews and damaged files": "--max-side --no-thumbnail --salvage",
        "Many files": "--exclude --skip-existing --dry-run --rm -j --scheduler",
        "Scripts": "--json --quiet --max-pixels",
    },
)
@shared.inputs("FILE")
@click.option(
    "--format",
    type=FormatName(OUTPUT_FORMATS),
    metavar="NAME",
    help=f"Write this format: {', '.join(OUTPUT_FORMATS)}.  [default: the suffix of -o, or the original's]",
)
@click.option(
    "--max-side", type=shared.AtLeast(1), metavar="N", help="Write a preview: scale down to fit N×N."
)
@click.option("--no-thumbnail", is_flag=True, help="Make the preview from the picture itself.")
@click.option("--salvage", is_flag=True, help="Write what is left of a damaged file, and exit with 1.")
@shared.output_options
@shared.batch_options
def decompress(
    names: tuple[str, ...],
    format: str | None,
    max_side: int | None,
    no_thumbnail: bool,
    salvage: bool,
    output: str | None,
    force: bool,
    skip_existing: bool,
    remove: bool,
    dry_run: bool,
    recursive: bool,
    exclude: tuple[str, ...],
    max_pixels: int,
    **running: Any,
) -> None:
    """Restore images and exact files.

    Exact and lossless files get their name back. A lossy photo.png.cabac becomes photo.decoded.png.
    A FILE of - is standard input.
    """
    from cabaccli.base.names import is_compressed
    from cabaccli.commands.jobs.decompress import decompress_file, suggesting_salvage
    from cabaccli.commands.plans.inputs import Inputs
    from cabaccli.commands.plans.outputs import Outputs
    from cabaccli.commands.running import Batch

    if remove and (max_side or salvage):
        flag = "--max-side" if max_side else "--salvage"
        raise click.UsageError(f"{flag} does not give the original back, so nothing may go; drop --rm")
    if no_thumbnail and not max_side:
        raise click.UsageError("--no-thumbnail is only for previews; add --max-side N, or drop it")
    inputs = Inputs(names, recursive, is_compressed, find_namesakes=True, exclude=exclude)
    outputs = Outputs(inputs, output, force, skip_existing, remove, dry_run, fills_empty=bool(max_side))
    named = format_of_suffix(os.path.splitext(outputs.file or "")[1])
    if format and named and format != named:
        raise click.UsageError(f"--format {format} contradicts the suffix of {output}; drop one")
    job = partial(decompress_file, format or named, max_pixels)
    if max_side:
        from cabaccli.commands.jobs.preview import preview_file

        job = partial(preview_file, format or named, max_side, not no_thumbnail, max_pixels)
    if salvage:
        from cabaccli.commands.jobs.salvage import with_salvage

        job = partial(with_salvage, job, format or named, max_side, max_pixels)
    else:
        job = partial(suggesting_salvage, job)
    if remove:
        from cabaccli.commands.jobs.proof import with_proof

        job = partial(with_proof, job, False, max_pixels)
    Batch(inputs, outputs, **running).run(job, summary)


def summary(fields: dict[str, Any]) -> Iterator[str]:
    sizes = f"{size_text(fields['input_bytes'])} -> {size_text(fields['output_bytes'])}"
    what = fields["mode"]
    if "salvage" in fields:
        what = "salvaged"
    elif "from_thumbnail" in fields:
        what = f"a preview of {fields['width']}×{fields['height']}"
        what += " from an embedded thumbnail" if fields["from_thumbnail"] else ""
    yield f"{shared.route(fields)}: {sizes}, {what}, {fields['seconds']:.2f} s"
