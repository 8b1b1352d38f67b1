import textwrap
from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from cabaccli.commands import shared
from cabaccli.system.terminal import counted

PARTS = ("header", "codebook", "metadata", "payload")
WIDTH = 100


@click.command(short_help="Show what files hold, and where their bytes went.")
@shared.inputs("FILE")
@click.option("--codebooks", is_flag=True, help="Show the codebooks too.")
@shared.recursive
@shared.exclude
@shared.as_json
def info(
    names: tuple[str, ...], codebooks: bool, recursive: bool, exclude: tuple[str, ...], as_json: bool
) -> None:
    """Show what files hold, and where their bytes went. Nothing is decoded."""
    from cabaccli.batch.inputs import Inputs
    from cabaccli.batch.jobs.info import describe_file
    from cabaccli.batch.layout import is_compressed
    from cabaccli.batch.run import Batch

    batch = Batch(
        Inputs(names, recursive, is_compressed, exclude=exclude), None, 1, None, as_json, quiet=False
    )
    batch.run(partial(describe_file, codebooks), summary)


def summary(fields: dict[str, Any]) -> Iterator[str]:
    yield fields["input"]
    coding = [fields["mode"], fields["scheme"], fields["transform"], fields["q"] and f"q {fields['q']:g}"]
    yield f"  coding    {', '.join(filter(None, coding))}; format version {fields['format_version']}"
    if "kept_as" in fields:
        yield f"  original  {fields['original_bytes']:>11,} bytes"
        for kind, size in fields["kept_as"].items():
            share = size / (fields["original_bytes"] or 1)
            yield f"  {'':<9} {size:>11,} bytes {share:>7.2%}  {shared.kind_in_words(kind)}"
    else:
        yield f"  image     {_image(fields)}"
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
    if fields.get("codebooks") == []:
        yield "  no codebooks"
    for number, codebook in enumerate(fields.get("codebooks", ())):
        yield f"  codebook {number}"
        for key, value in codebook.items():
            text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
            yield from textwrap.wrap(text, WIDTH, initial_indent=f"    {key:<9} ", subsequent_indent=" " * 14)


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
