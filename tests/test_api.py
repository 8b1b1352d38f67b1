import math
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from pictures import compressed, textured
from PIL import Image

import cabaccli
from cabaccli import api
from cabaccli.codec.core import measures
from cabaccli.codec.lossless import predictive
from cabaccli.codec.still import pipeline_for
from cabaccli.errors import CabacError, LimitError, OptionError, UnsupportedError
from cabaccli.files import encoding as encoder
from cabaccli.options import Options
from cabaccli.picture import Picture


def stripes():
    pixels = np.zeros((64, 64, 3), np.uint8)
    pixels[:, 5::11], pixels[3::13] = (255, 40, 0), (0, 90, 255)
    return Picture(pixels, "rgb", 255)


def test_only_what_is_used_is_imported():
    script = """
import sys, cabaccli, cabaccli.options
assert not {"numpy", "PIL"} & set(sys.modules)
import numpy
cabaccli.encode(numpy.zeros((8, 8), "u1"), scheme="huffpos")
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "cabaccli.codec.lossy.dct8" in loaded
    unused = {f"cabaccli.codec.{name}" for name in ("engines.learned", "lossy.adaptive", "jpeg", "lossless")}
    assert all(map(find_spec, unused))
    assert not loaded & {"scipy", "PIL", *unused}


def test_every_public_name_exists():
    assert all(hasattr(cabaccli, name) for name in cabaccli.__all__)
    assert not hasattr(cabaccli, "nothing")


@pytest.mark.parametrize(
    "options",
    [
        *({"q": q} for q in (0, -1, 2000, math.nan, math.inf, "8", True)),
        {"size": 0},
        {"size": 1.5},
        {"psnr": math.inf},
        {"effort": 10},
        {"effort": None},
        {"threads": 0},
        {"max_pixels": 0},
        {"scheme": "zip"},
        {"transform": "wavelet"},
        {"tune": "film"},
        {"q": 8, "size": 100},
        {"lossless": True, "q": 8},
        {"lossless": True, "luma": True},
        {"lossless": True, "transform": "dct8"},
        {"scheme": "huffpos", "transform": "adaptive"},
        {"scheme": "huffpos", "tune": "psnr"},
        {"transform": "dct8", "tune": "visual"},
    ],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(OptionError):
        Options(**options)


def test_only_lossy_options_ask_for_lossy():
    assert not Options(scheme="ueg", effort=1, lossless=True, verify=False).asks_lossy
    for options in (
        {"q": 8},
        {"size": 9},
        {"psnr": 30},
        {"luma": True},
        {"transform": "dct8"},
        {"tune": "psnr"},
    ):
        assert Options(**options).asks_lossy
    assert Options(psnr=30).lossy_tune == "psnr"
    assert Options(psnr=30, tune="visual").lossy_tune == "visual"


@pytest.mark.parametrize(
    "pixels",
    [
        *(np.zeros((4, 4), dtype) for dtype in (float, np.int16, np.uint32, bool)),
        *(np.zeros(shape, np.uint8) for shape in ((4,), (0, 4), (4, 4, 0), (4, 4, 5), (2, 2, 2, 2))),
        [[1], [1, 2]],
        None,
        Image.new("P", (4, 4)),
        Image.new("CMYK", (4, 4)),
    ],
)
def test_what_is_not_an_image_is_refused(pixels):
    with pytest.raises(UnsupportedError):
        cabaccli.encode(pixels)


def test_samples_above_the_maximum_are_refused():
    with pytest.raises(UnsupportedError, match="maximum"):
        compressed(Picture(np.full((2, 2, 1), 16, np.uint8), "grey", 15))


def test_grey_is_two_dimensional_and_byte_order_does_not_matter():
    pixels = textured(5, 6, "grey", 65535).pixels[..., 0]
    data = cabaccli.encode(pixels.astype(">u2"), lossless=True, scheme="rice")
    for buffer in data, bytearray(data), memoryview(data):
        assert np.array_equal(cabaccli.decode(buffer), pixels)


def test_the_wrong_kind_of_data_is_named():
    data = compressed(textured(4, 4)).data
    with pytest.raises(UnsupportedError, match="use decode"):
        cabaccli.unpack_jpeg(data)
    with pytest.raises(UnsupportedError, match="not a JPEG"):
        cabaccli.pack_jpeg(data)
    with pytest.raises(UnsupportedError, match="bytes"):
        cabaccli.decode("photo.cabac")


def test_max_pixels_holds_in_both_directions():
    data = compressed(textured(4, 4), max_pixels=16).data
    with pytest.raises(LimitError):
        compressed(textured(4, 4), max_pixels=15)
    with pytest.raises(LimitError):
        cabaccli.decode(data, max_pixels=15)


def test_luma_gives_grey_and_keeps_alpha():
    picture = textured(16, 16, alpha=True)
    picture.metadata = {"icc": b"for RGB", "xmp": b"kept"}
    restored = api.decompress(compressed(picture, luma=True, q=0.01).data)
    assert (restored.colour, restored.metadata) == ("grey", {"xmp": b"kept"})
    errors = restored.pixels[..., 0] - picture.pixels[..., :3] @ [0.299, 0.587, 0.114]
    assert np.abs(errors[picture.pixels[..., 3] > 0]).max() < 0.51
    assert np.array_equal(restored.pixels[..., 1], picture.pixels[..., 3])
    with pytest.raises(UnsupportedError):
        compressed(textured(4, 4, "cmyk"), luma=True)


@pytest.mark.parametrize("lossless", [True, False], ids=["lossless", "alpha"])
def test_a_faulty_encoder_is_caught_unless_verify_is_off(lossless, monkeypatch):
    encode = predictive.encode
    monkeypatch.setattr(predictive, "encode", lambda pixels, *rest: encode(pixels ^ 1, *rest))
    picture = textured(8, 8, alpha=True)
    with pytest.raises(CabacError, match="does not decode to the image"):
        compressed(picture, lossless=lossless)
    assert compressed(picture, lossless=lossless, verify=False).data


def test_only_graphics_look_flat():
    assert measures.looks_flat(stripes().pixels)
    assert not measures.looks_flat(textured(64, 64).pixels)
    assert not measures.looks_flat(textured(64, 64, "grey").pixels)


def test_a_flat_graphic_is_lossless_when_that_is_smaller():
    result = compressed(stripes(), "learned", q=1)
    assert (result.mode, result.psnr) == ("lossless", None)
    assert "smaller" in result.note
    assert np.array_equal(cabaccli.decode(result.data), stripes().pixels)
    for options in {"luma": True}, {"transform": "dct8"}:
        assert compressed(stripes(), "learned", q=1, **options).mode == "lossy"


def test_a_photograph_is_not_tried_losslessly(monkeypatch):
    used = []
    monkeypatch.setattr(encoder, "pipeline_for", lambda *key: used.append(key[0]) or pipeline_for(*key))
    compressed(textured(32, 32), "learned")
    assert used == ["adaptive"]


def test_the_best_file_within_a_generous_size_is_lossless():
    assert compressed(textured(16, 16), "learned", size=10**6).mode == "lossless"


@pytest.mark.parametrize("options", [{}, {"lossless": True}, {"size": 900}], ids=str)
def test_progress_only_rises(options):
    seen = []
    api.compress_picture(textured(32, 32), Options(scheme="huffpos", **options), seen.append)
    assert seen == sorted(seen)
    assert 0 < seen[0] < seen[-1] <= 1


def test_describe_accounts_for_every_byte():
    picture = textured(9, 20, max_value=1023, alpha=True)
    picture.metadata = {"xmp": b"12345"}
    data = compressed(picture, q=2.25).data
    info = api.describe(data, codebooks=True)
    expected = {"mode": "lossy", "transform": "dct8", "q": 2.25, "width": 20, "channels": 4, "bit_depth": 10}
    assert expected.items() <= info.items()
    sizes = [info[f"{part}_bytes"] for part in ("header", "codebook", "metadata", "payload")]
    assert min(sizes) > 0
    assert sum(sizes) == len(data)
    assert sum(codebook["bytes"] for codebook in info["codebooks"]) == info["codebook_bytes"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("target", [{"q": np.float16(8)}, {"q": np.uint8(8)}, {"size": np.int16(900)}])
def test_numpy_numbers_act_as_pythons_do(target):
    pixels = np.random.default_rng(0).integers(0, 200, (32, 32), np.uint8)
    given = target | {"effort": np.uint8(3), "threads": np.int8(100), "max_value": np.uint8(255)}
    plain = {name: value.item() for name, value in given.items()}
    assert cabaccli.encode(pixels, **given) == cabaccli.encode(pixels, **plain)
