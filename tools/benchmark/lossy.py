"""Lossy coding's speed beside AVIF's, on the folder's PNG files, and the portable build's beside this one.

cabac is at -q 8 with --tune psnr, and AVIF at quality 80, speed 6 and 4:4:4 with tune=psnr.
"""

from functools import partial
from pathlib import Path

import click
from measure import Report, compare_speeds, folder_argument, png_files, read_rgb, repeats_option

import cabaccli
from cabaccli.bench.codecs.contestants import PEER_MAKERS


@click.command(help=__doc__)
@folder_argument
@click.option(
    "--decoding", default=4.0, show_default=True, help="Target over AVIF's time; 10 for screenshots."
)
@repeats_option
def main(folder: Path, decoding: float, repeats: int) -> None:
    report, avif = Report(), PEER_MAKERS["lossy"]["avif-psnr"]()
    pictures = list(map(read_rgb, png_files(folder)))
    encode, peer_encode = (
        partial(cabaccli.encode, q=8, tune="psnr"),
        lambda each: avif.encode(each, avif.usual),
    )
    files, peer_files = list(map(encode, pictures)), list(map(peer_encode, pictures))
    compare_speeds(
        report,
        "AVIF",
        repeats,
        ("decode", cabaccli.decode, files, avif.decode, peer_files, decoding),
        ("encode", encode, pictures, peer_encode, pictures, 0.8),
    )
    report.finish()


if __name__ == "__main__":
    main()
