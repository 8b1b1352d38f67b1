"""Rate and PSNR of the table schemes. The targets are for Kodak."""

from pathlib import Path

import click
import numpy as np
from measure import Report, folder_argument, png_files, read_rgb, require

import cabaccli
from cabaccli.api import describe, psnr
from cabaccli.options import SCHEMES


@click.command(help=__doc__)
@folder_argument
def main(folder: Path) -> None:
    rows = []
    for path in png_files(folder):
        pixels = read_rgb(path)
        files = {scheme: cabaccli.encode(pixels, q=8, scheme=scheme, transform="dct8") for scheme in SCHEMES}
        decoded = cabaccli.decode(files["huffpos"])
        for scheme, data in files.items():
            require(np.array_equal(cabaccli.decode(data), decoded), f"{scheme} differs on {path.name}")
        lossy = describe(files["huffpos"])
        lossless = describe(cabaccli.encode(pixels, lossless=True, scheme="huffpos"))
        overhead = 100 * (lossy["header_bytes"] + lossy["codebook_bytes"]) / lossy["file_bytes"]
        rows.append((lossy["bpp"], psnr(pixels, decoded, 255), lossless["bpp"], overhead))

    click.echo(f"{len(rows)} images; all {len(SCHEMES)} schemes decode to identical pixels")
    bpp, quality, lossless_bpp, _ = np.mean(rows, axis=0)
    report = Report()
    report.at_most("huffpos -q 8: mean bpp", bpp, 2.95)
    report.at_least("huffpos -q 8: mean RGB PSNR, dB", quality, 40.35)
    report.at_most("huffpos -q 8: header and codebooks, worst %", max(row[3] for row in rows), 1)
    report.at_most("huffpos --lossless: mean bpp", lossless_bpp, 10.3)
    report.finish()


if __name__ == "__main__":
    main()
