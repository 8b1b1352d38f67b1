"""How often a segment's own end check notices a flipped bit. The CRCs are made right, so none is mended."""

import io
import random
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
from PIL import Image

from cabaccli import api, format
from cabaccli.codec.core import pipeline
from cabaccli.errors import CorruptError
from cabaccli.salvage import salvage

SIDE = 384
SEGMENT_PIXELS = SIDE * SIDE // 4
OUTCOMES = ("partial", "unlocated", "whole", "refused")


def files(pixels: np.ndarray) -> Iterator[tuple[str, bytes]]:
    yield "adaptive", api.encode(pixels)
    yield "dct8, learned", api.encode(pixels, transform="dct8")
    yield "lossless, wavefront", api.encode(pixels, lossless=True)
    yield "lossless, pixel coder", api.encode(pixels & 0x80, lossless=True)
    jpeg = io.BytesIO()
    Image.fromarray(pixels).save(jpeg, "JPEG", quality=90)
    yield "JPEG, learned", api.pack_jpeg(jpeg.getvalue())
    for scheme in ("ueg", "ecb", "huffpos"):
        yield f"dct8, {scheme}", api.encode(pixels, scheme=scheme)
    yield "lossless, huffpos", api.encode(pixels, lossless=True, scheme="huffpos")
    yield "JPEG, huffpos", api.pack_jpeg(jpeg.getvalue(), scheme="huffpos")


def with_flip(contents: format.Contents, generator: random.Random) -> bytes:
    segments = list(contents.streams.segments)
    first = isinstance(contents.header, format.JpegHeader)  # a JPEG's first has its headers
    (index,) = generator.choices(range(first, len(segments)), list(map(len, segments[first:])))
    segment, bit = bytearray(segments[index]), generator.randrange(8 * len(segments[index]))
    segment[bit // 8] ^= 1 << bit % 8
    segments[index] = bytes(segment)
    return format.write(replace(contents, streams=replace(contents.streams, segments=segments)))


@click.command(help=__doc__)
@click.argument("photo", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--flips", default=100, show_default=True, help="For each coder.")
def main(photo: Path, flips: int) -> None:
    pixels = np.asarray(Image.open(photo).convert("RGB"))[:SIDE, :SIDE]
    with patch.multiple(pipeline, ONE_SEGMENT_PIXELS=1, SEGMENT_PIXELS=SEGMENT_PIXELS):
        coded = list(files(pixels))
    click.echo(f"{'':<22}" + "".join(f"{outcome:>10}" for outcome in OUTCOMES))
    for name, data in coded:
        generator, counts = random.Random(1), Counter[str]()
        for _ in range(flips):
            try:
                counts[salvage(with_flip(format.read(data), generator)).outcome] += 1
            except CorruptError:
                counts["refused"] += 1
        click.echo(f"{name:<22}" + "".join(f"{counts[outcome]:>10}" for outcome in OUTCOMES))


if __name__ == "__main__":
    main()
