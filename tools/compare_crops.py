"""Codes an image to one size with cabac's two tunes, AVIF and JPEG XL, and sets crops side by side."""

from pathlib import Path

import click
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import cabaccli
from cabaccli.bench.codecs.contestants import PEER_MAKERS

SIDE, ZOOM, GAP, CAPTION = 80, 3, 4, 26
JXL_DISTANCES = np.geomspace(25, 0.3, 60)


def smallest_at_least(
    name: str, settings: np.ndarray, pixels: np.ndarray, size: int
) -> tuple[int, np.ndarray]:
    """Peers get the benefit of their coarse settings: their first file that is no smaller than `size`."""
    peer = PEER_MAKERS["lossy"][name]()
    low, high = 0, len(settings) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (
            (middle + 1, high) if len(peer.encode(pixels, settings[middle].item())) < size else (low, middle)
        )
    data = peer.encode(pixels, settings[low].item())
    return len(data), peer.decode(data)


@click.command(help=__doc__)
@click.argument("image", type=click.Path(exists=True, path_type=Path))
@click.argument("output", type=click.Path(path_type=Path))
@click.option("--size", type=int, required=True, help="Bytes.")
@click.option("--at", "corners", type=(int, int), multiple=True, required=True, help="A crop's left and top.")
def main(image: Path, output: Path, size: int, corners: tuple[tuple[int, int], ...]) -> None:
    pixels = np.asarray(Image.open(image).convert("RGB"))
    columns = {"Original": pixels}
    for tune in ("visual", "psnr"):
        data = cabaccli.encode(pixels, size=size, tune=tune)
        columns[f"cabac {tune}, {len(data):,} B"] = cabaccli.decode(data)
    for label, name, settings in ("AVIF", "avif", np.arange(101)), ("JPEG XL", "jxl", JXL_DISTANCES):
        length, decoded = smallest_at_least(name, settings, pixels, size)
        columns[f"{label}, {length:,} B"] = decoded

    pitch = SIDE * ZOOM + GAP
    sheet = Image.new("RGB", (pitch * len(columns) - GAP, CAPTION + pitch * len(corners) - GAP), "white")
    for column, (label, decoded) in enumerate(columns.items()):
        ImageDraw.Draw(sheet).text((column * pitch + GAP, GAP), label, "black", ImageFont.load_default(16))
        for row, (left, top) in enumerate(corners):
            crop = decoded[top : top + SIDE, left : left + SIDE].repeat(ZOOM, 0).repeat(ZOOM, 1)
            sheet.paste(Image.fromarray(crop), (column * pitch, CAPTION + row * pitch))
    sheet.save(output, optimize=True)


if __name__ == "__main__":
    main()
