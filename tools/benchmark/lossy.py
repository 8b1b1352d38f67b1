"""Lossy coding's speed beside AVIF's, on the folder's PNG files, and the portable build's beside this one.

cabac is at -q 8 with --tune psnr, and AVIF at quality 80, speed 6 and 4:4:4 with tune=psnr.
"""

import time
from functools import partial
from pathlib import Path

import click
from measure import Report, each_of, fastest, folder_argument, png_files, portably, read_rgb, repeats_option

import cabaccli
from cabaccli.bench.codecs.contestants import PEER_MAKERS


@click.command(help=__doc__)
@folder_argument
@repeats_option
def main(folder: Path, repeats: int) -> None:
    report, avif = Report(), PEER_MAKERS["lossy"]["avif-psnr"]()
    pictures = list(map(read_rgb, png_files(folder)))
    encode, peer_encode = (
        partial(cabaccli.encode, q=8, tune="psnr"),
        lambda each: avif.encode(each, avif.usual),
    )
    files, peer_files = list(map(encode, pictures)), list(map(peer_encode, pictures))
    for direction, work, inputs, peer, peer_inputs, target in (
        ("decode", cabaccli.decode, files, avif.decode, peer_files, 5),
        ("encode", encode, pictures, peer_encode, pictures, 0.8),
    ):
        one, two = (partial(each_of, partial(work, threads=threads), inputs) for threads in (1, 2))
        jobs = {"ours": one, "peer": partial(each_of, peer, peer_inputs), "portable": portably(one)}
        times = fastest(jobs, repeats, time.process_time)
        report.time_ratio(f"{direction}: CPU time / AVIF's", times["ours"], times["peer"], target)
        report.time_ratio(f"{direction}: the portable build / this one", times["portable"], times["ours"], 2)
        wall = fastest({"one": one, "two": two}, repeats)
        report.at_least(f"{direction}: speed-up on two threads", wall["one"] / wall["two"], 1.7)
    report.finish()


if __name__ == "__main__":
    main()
