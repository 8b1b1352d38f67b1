from dataclasses import replace

import numpy as np
import pytest
from pictures import compressed, textured

from cabaccli import api, format
from cabaccli.files.quality.likeness import could_be_original
from cabaccli.images.metadata.png_chunks import colour_chunks
from cabaccli.picture import Picture

both_transforms = pytest.mark.parametrize("scheme", ["huffpos", "learned"])


def judge_of(picture, scheme, q):
    contents = format.read(compressed(picture, scheme, q=q, effort=2).data)
    decoded, header = api.decompress(contents), contents.header
    return lambda pixels: could_be_original(
        replace(picture, pixels=pixels), decoded, header.coding, header.q, contents.curve
    )


@both_transforms
@pytest.mark.parametrize("q", [0.01, 1, 8, 90, 1024])
def test_a_true_original_passes(scheme, q):
    noise = np.random.default_rng(0).integers(0, 256, (70, 70, 3), np.uint8)
    pictures = [
        Picture(noise, "rgb", 255),
        Picture(noise[:3, :5], "rgb", 255) if scheme == "huffpos" else textured(20, 20, "lab"),
        textured(70, 90, "grey", 65535),
        textured(40, 40, "cmyk", 1000),
        replace(textured(64, 64), metadata={"png.colour": colour_chunks(1, 8)}),
    ]
    for picture in pictures:
        assert judge_of(picture, scheme, q)(picture.pixels)


@both_transforms
def test_a_near_miss_fails(scene, scheme):
    pixels = (250 * scene).astype(np.uint8)
    retouched = pixels.copy()
    retouched[40:52, 60:72] = pixels[40:52, 60:72] * 0.9
    judge = judge_of(Picture(pixels, "rgb", 255), scheme, 8)
    assert judge(pixels)
    for other in (np.roll(pixels, 1, axis=1), pixels + 2, retouched, pixels[..., ::-1]):
        assert not judge(other)
