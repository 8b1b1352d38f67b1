from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from cabaccli import options
from cabaccli.commands import help_page, shared
from cabaccli.system.terminal import size_change, warn

# The numbers that people give a JPEG encoder.
JPEG_QUALITIES = (50, 100)


class SchemeName(click.Choice):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value not in self.choices:
            from cabaccli.bench.plan import BENCH_SCHEMES

            if value in BENCH_SCHEMES or ":" in value:
                self.fail(f"{value!r} writes no files; it is for cabac bench --scheme {value}", param, ctx)
        return super().convert(value, param, ctx)


@click.command(
    cls=help_page.Command,
    short_help="Compress images, or with --exact any file.",
    examples={
        "cabac compress photo.png": "lossy, to photo.png.cabac",
        "cabac compress -r --exact photos -o archive": "every byte of every file",
    },
    sections={
        "Many files": "--exclude --skip-existing --dry-run --rm -j --scheduler",
        "Pictures": "--psnr --tune --strip --frame --max-pixels",
        "Scripts": "--json --quiet --no-verify",
        "Research": "--scheme --transform --luma",
    },
)
@shared.inputs("INPUT")
@click.option(
    "-q",
    type=float,
    metavar="STEP",
    help=f"Quantization step: larger is smaller and coarser.  [default: {options.DEFAULT_Q:g}]",
)
@click.option("--lossless", is_flag=True, help="Keep every sample.")
@click.option("--exact", is_flag=True, help="Keep every byte, of any file.")
@click.option("--size", type=shared.ByteCount(), help="Make the best file within this size, such as 50k.")
@click.option("--psnr", type=float, metavar="DB", help="Make the smallest file that reaches this quality.")
@click.option(
    "--scheme",
    type=SchemeName(options.SCHEMES),
    default=options.DEFAULT_SCHEME,
    metavar="NAME",
    help=f"Entropy coder: {', '.join(options.SCHEMES)}.  [default: {options.DEFAULT_SCHEME}]",
)
@click.option(
    "--transform",
    type=click.Choice(options.TRANSFORMS),
    metavar="NAME",
    help="Lossy pipeline: adaptive or dct8.  [default: adaptive with learned, otherwise dct8]",
)
@click.option(
    "--tune",
    type=click.Choice(options.TUNES),
    metavar="NAME",
    help=f"Aim for the best look (visual) or the best psnr.  [default: {options.DEFAULT_TUNE}]",
)
@shared.effort
@click.option("--luma", is_flag=True, help="Keep only luma, as a grey image.")
@shared.frame
@click.option("--strip", is_flag=True, help="Drop metadata that does not change how the picture looks.")
@click.option("--no-verify", is_flag=True, help="Do not decode and compare lossless and exact results.")
@shared.output_options
@shared.batch_options
def compress(
    names: tuple[str, ...],
    exact: bool,
    frame: int | None,
    strip: bool,
    no_verify: bool,
    output: str | None,
    force: bool,
    skip_existing: bool,
    remove: bool,
    dry_run: bool,
    recursive: bool,
    exclude: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
    **coding: Any,
) -> None:
    """Compress images, or with --exact any file. Only --rm deletes an input.

    A JPEG is kept byte for byte unless a lossy option is given. Other images are lossy unless --lossless
    is given. An INPUT of - is standard input.
    """
    from cabaccli.commands.plans.inputs import Inputs, any_file, is_uncompressed
    from cabaccli.commands.plans.outputs import Outputs
    from cabaccli.commands.running import Batch

    if remove and no_verify:
        raise click.UsageError("--rm deletes only what is verified, so it contradicts --no-verify; drop one")
    if remove and coding["lossless"] and not exact:
        raise click.UsageError("--rm needs every byte kept; give --exact in place of --lossless")
    if exact or remove:
        _check_keeps_bytes(coding | {"frame": frame, "strip": strip}, "--exact" if exact else "--rm")
    if exact:
        from cabaccli.commands.jobs.compress_exactly import compress_exactly

        job = partial(compress_exactly, options.Options(verify=not no_verify, **coding))
    else:
        from cabaccli.commands.jobs.compress import compress_file

        job = partial(compress_file, options.Options(verify=not no_verify, threads=1, **coding), frame, strip)
    if remove:
        from cabaccli.commands.jobs.proof import with_proof

        job = partial(with_proof, job, True, coding["max_pixels"])
    inputs = Inputs(names, recursive, any_file if exact else is_uncompressed, exclude=exclude)
    outputs = Outputs(inputs, output, force, skip_existing, remove, dry_run)
    if (q := coding["q"]) and JPEG_QUALITIES[0] <= q <= JPEG_QUALITIES[1]:
        warn(
            f"-q is a step, not a JPEG quality: larger is coarser, and {q:g} is very coarse; "
            f"the default is {options.DEFAULT_Q:g}, and 4 is finer"
        )
    Batch(inputs, outputs, jobs, scheduler, as_json, quiet, "written").run(job, summary)


def _check_keeps_bytes(given: dict[str, Any], rival: str) -> None:
    for name in ("q", "size", "psnr", "transform", "tune", "luma", "frame", "strip"):
        if given[name] is not None and given[name] is not False:
            flag = "-q" if name == "q" else f"--{name}"
            raise click.UsageError(f"{flag} changes what is kept, so it contradicts {rival}; drop one")


def summary(fields: dict[str, Any]) -> Iterator[str]:
    parts = [size_change(fields["input_bytes"], fields["output_bytes"]), fields["mode"]]
    for key, layout in (("q", "q {:.3g}"), ("bpp", "{:.3f} bpp"), ("psnr", "PSNR {:.2f} dB")):
        if fields[key] is not None:
            parts.append(layout.format(fields[key]))
    if fields["eta"] is not None:
        parts.append(f"η {fields['eta']:+.2%}")
    remark = fields["note"] or shared.what_was_modelled(fields.get("kept_as"))
    note = f" ({remark})" if remark else ""
    yield f"{shared.route(fields)}: {', '.join(parts)}, {fields['seconds']:.2f} s{note}"
