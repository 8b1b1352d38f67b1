"""Speed of encode_symbols and decode_symbols on luma levels, against lzma. The targets are for Kodak."""

import lzma
from collections import Counter
from functools import partial
from pathlib import Path

import click
import numpy as np
from measure import Report, fastest, folder_argument, png_files, read_rgb, repeats_option, require

from cabaccli import decode_symbols, encode_symbols
from cabaccli.codec.core.pipeline import Settings
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.lossy.dct8.transform import Transform
from cabaccli.codec.schemes import TABLE_SCHEMES

ECB_SCHEMES = ("ecb", "ecb-interleaved")


def mean_times(folder: Path, q: float, schemes: tuple[str, ...], repeats: int) -> dict[str, float]:
    transform = Transform("rgb", 255, Settings("huffpos", q), ZIGZAG)
    paths = png_files(folder)
    totals: Counter[str] = Counter()
    for path in paths:
        values = transform.quantize(read_rgb(path))[0].reshape(-1)
        jobs = {"lzma": partial(lzma.decompress, lzma.compress(values.astype(np.int16).tobytes()))}
        for scheme in schemes:
            coded = encode_symbols(values, scheme)
            require(np.array_equal(decode_symbols(coded), values), f"{scheme} fails on {path.name}")
            jobs[f"decode {scheme}"] = partial(decode_symbols, coded)
            jobs[f"encode {scheme}"] = partial(encode_symbols, values, scheme)
        totals.update(fastest(jobs, repeats))
    return {name: total / len(paths) for name, total in totals.items()}


@click.command(help=__doc__)
@folder_argument
@repeats_option
def main(folder: Path, repeats: int) -> None:
    report = Report()
    times = mean_times(folder, 8, TABLE_SCHEMES, repeats)
    for scheme in TABLE_SCHEMES:
        for name, target in (f"decode {scheme}", 1.5 if scheme == "ueg" else 2), (f"encode {scheme}", 2.5):
            report.time_ratio(f"Q=8 {name} / lzma.decompress", times[name], times["lzma"], target)
    times = mean_times(folder, 2, ("ueg", *ECB_SCHEMES), repeats)
    for scheme in ECB_SCHEMES:
        report.time_ratio(f"Q=2 decode {scheme} / ueg", times[f"decode {scheme}"], times["decode ueg"], 2.5)
    report.finish()


if __name__ == "__main__":
    main()
