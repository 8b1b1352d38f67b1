"""Options that several subcommands have."""

import os
import re
from collections.abc import Callable
from typing import Any

import click

from cabaccli.errors import CabacError
from cabaccli.options import DEFAULT_EFFORT, DEFAULT_MAX_PIXELS, MAX_EFFORT, MIN_EFFORT

Decorator = Callable[[Any], Any]

# Nothing is checked here: an unreadable input fails alone, and is no wrong usage.
PATH = click.Path(readable=False, allow_dash=True)

UNMODELLED = ("general", "stored")
KIND_WORDS = {
    "general": "general-purpose compression",
    "stored": "stored as it is",
    "jpeg": "JPEG coefficients",
    "hevc": "HEVC syntax and levels",
    "bytes": "other bytes",
    "predictor": "a TIFF predictor",
    "png-filter": "PNG filters",
    "deflate": "Deflate",
    "lzw": "LZW",
    "packbits": "PackBits",
    "ccitt": "CCITT",
    "bit-order": "reversed bits",
    "lossless-jpeg": "lossless JPEG",
    "byte-planes": "planes of bytes",
    "ascii85": "ASCII85",
}


class ByteCount(click.ParamType):
    name = "bytes"
    _PATTERN = re.compile(r"(\d{1,18}(?:\.\d{0,9})?|\.\d{1,9}) ?(?:([kmg])(i?))?b?", re.IGNORECASE | re.ASCII)

    def convert(self, value: str, param: click.Parameter | None, ctx: click.Context | None) -> int:
        if match := self._PATTERN.fullmatch(value):
            number, prefix, binary = match.groups()
            unit = (1024 if binary else 1000) ** (" kmg".index(prefix.lower()) if prefix else 0)
            whole, _, decimals = number.partition(".")
            if count := int(whole + decimals) * unit // 10 ** len(decimals):
                return count
        self.fail(f"{value!r} is not a size; write it like 50000, 50k, 1.5M or 64KiB", param, ctx)


class AtLeast(click.ParamType):
    """As click.IntRange, with plainer help and errors."""

    name = "integer"

    def __init__(self, lowest: int) -> None:
        self._lowest = lowest

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number: int = click.INT.convert(value, param, ctx)
        if number < self._lowest:
            self.fail(f"{number} is too small; give {self._lowest} or more", param, ctx)
        return number


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def inputs(metavar: str) -> Decorator:
    return click.argument("names", nargs=-1, required=True, type=PATH, metavar=f"{metavar}...")


force = click.option("-f", "--force", is_flag=True, help="Replace outputs that exist.")
jobs = click.option("-j", "--jobs", type=AtLeast(1), metavar="N", help="Cores to use.  [default: all]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object a line.")
quiet = click.option("--quiet", is_flag=True, help="Print no results or progress, only problems.")
max_pixels = click.option(
    "--max-pixels",
    type=AtLeast(1),
    default=DEFAULT_MAX_PIXELS,
    show_default=True,
    metavar="N",
    help="Refuse larger images.",
)
effort = click.option(
    "--effort",
    type=int,
    default=DEFAULT_EFFORT,
    show_default=True,
    metavar="N",
    help=f"From {MIN_EFFORT} to {MAX_EFFORT}: higher is slower and smaller.",
)
dry_run = click.option("--dry-run", is_flag=True, help="Say what would be done, and write nothing.")
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on a Dask cluster that shares these files."
)
verbose = click.option("-v", "--verbose", is_flag=True, help="Print a line for each file.")
latest = click.option("--latest", is_flag=True, help="Leave the earlier copies of changed files out.")
frame = click.option(
    "--frame", type=AtLeast(0), metavar="N", help="Take this frame or page, counting from 0."
)
recursive = click.option("-r", "--recursive", is_flag=True, help="Take the files in folders, at any depth.")
exclude = click.option(
    "--exclude", multiple=True, metavar="GLOB", help="Leave out these names or paths; repeatable."
)

output_options = together(
    click.option(
        "-o",
        "--output",
        type=PATH,
        metavar="PATH",
        help="A file, - for standard output, or a folder that mirrors the inputs' tree.",
    ),
    force,
    click.option("--skip-existing", is_flag=True, help="Pass over inputs whose output exists, to resume."),
    click.option(
        "--rm",
        "remove",
        is_flag=True,
        help="Delete each input once its exact output is verified and on disk.",
    ),
    dry_run,
)
batch_options = together(
    recursive,
    exclude,
    jobs,
    scheduler,
    max_pixels,
    as_json,
    quiet,
)
tree_options = together(dry_run, exclude, verbose, jobs, scheduler, as_json, quiet)


def existing_folder(path: str) -> str:
    """Without a slash at its end."""
    if not os.path.isdir(path):
        why = "is not a folder" if os.path.exists(path) else "does not exist"
        raise CabacError(f"{path} {why}", "check the name")
    return path.rstrip(os.sep) or os.sep


def folder_to_fill(path: str) -> str:
    if path in ("", "-") or (os.path.lexists(path) and not os.path.isdir(path)):
        raise click.UsageError(f"{path!r} is not a folder; name one, which need not exist yet")
    return path.rstrip(os.sep) or os.sep


def kind_in_words(kind: str) -> str:
    """A key of `kept_as`, such as samples+png-filter+deflate."""
    source, *recipes = (KIND_WORDS.get(name, name) for name in kind.split("+"))
    return f"{source} under {', '.join(recipes)}" if recipes else source


def what_was_modelled(kept_as: dict[str, int] | None) -> str | None:
    if not kept_as:
        return None
    modelled = {kind: size for kind, size in kept_as.items() if kind not in UNMODELLED}
    if not modelled:
        return f"nothing modelled; {KIND_WORDS['general' if 'general' in kept_as else 'stored']}"
    total = sum(kept_as.values())
    shares = [f"{max(100 * size // total, 1)}% {kind_in_words(kind)}" for kind, size in modelled.items()]
    return f"modelled: {'; '.join(shares)}"


def route(fields: dict[str, Any]) -> str:
    return f"{fields['input']} -> {'standard output' if fields['output'] == '-' else fields['output']}"
