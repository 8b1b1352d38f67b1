from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
import reference
from pictures import chunks_of, compressed

import cabaccli
from cabaccli import format
from cabaccli.images.metadata.png_chunks import pack_chunks
from cabaccli.picture import Picture

GAMMA_ONE = (b"gAMA", (100_000).to_bytes(4))


def chunks(*pairs):
    return {"png.colour": pack_chunks(pairs)}


def profile(space, gamma):
    primaries = {"primaries": [0.64, 0.33, 1, 0.3, 0.6, 1, 0.15, 0.06, 1]} if space == "rgb" else {}
    return {"icc": imagecodecs.cms_profile(space, whitepoint=[0.3127, 0.329, 1], gamma=gamma, **primaries)}


def displayed(light):
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def picture_of(values, metadata, max_value=65535):
    pixels = np.rint(values * max_value).astype(np.min_scalar_type(max_value))
    return Picture(pixels, "rgb" if values.shape[2] > 2 else "grey", max_value, metadata)


@pytest.mark.parametrize(
    ("channels", "metadata", "options"),
    [
        (3, chunks(GAMMA_ONE), {"scheme": "learned"}),
        (1, chunks(GAMMA_ONE), {"psnr": 38}),
        (3, chunks((b"cICP", bytes([1, 8, 0, 1]))), {"size": 6000}),
        (3, profile("rgb", 1.0), {}),
        (1, profile("gray", 1.0), {}),
    ],
)
def test_linear_light_looks_as_good_as_srgb(scene, channels, metadata, options):
    light = scene[..., :channels] ** 3
    shown = displayed(light)

    def quality(result, show):
        return -10 * np.log10(
            np.mean((show(np.atleast_3d(cabaccli.decode(result.data)) / 65535) - shown) ** 2)
        )

    linear = compressed(picture_of(light, metadata), **options)
    plain = compressed(picture_of(shown, {}), **options)
    assert quality(linear, displayed) == pytest.approx(quality(plain, np.asarray), abs=0.7)
    assert linear.psnr == pytest.approx(quality(linear, displayed), abs=0.2)


@pytest.mark.parametrize(
    "metadata",
    [
        chunks((b"gAMA", (45455).to_bytes(4))),
        chunks((b"gAMA", bytes(4))),
        chunks(GAMMA_ONE, (b"sRGB", b"\0")),
        chunks(GAMMA_ONE, (b"cICP", bytes([9, 16, 0, 1]))),
        chunks(GAMMA_ONE) | profile("rgb", 1.8),
        {"icc": b"no profile", "png.colour": b"no chunks"},
    ],
)
def test_other_pictures_get_no_curve(scene, metadata):
    assert format.read(compressed(picture_of(scene[:8, :8], metadata)).data).curve is None


@pytest.mark.parametrize("max_value", [255, 4095, 65535])
@pytest.mark.parametrize("gamma", [100_000, 250_000])
def test_the_reference_decoder_agrees_and_alpha_is_untouched(scene, max_value, gamma):
    picture = picture_of(scene[::8, ::8, :2], chunks((b"gAMA", gamma.to_bytes(4))), max_value)
    data = compressed(picture).data
    assert format.read(data).curve and np.array_equal(cabaccli.decode(data), reference.decode(data))
    assert np.array_equal(cabaccli.decode(data)[..., 1], picture.pixels[..., 1])


@pytest.mark.parametrize(
    "body", [b"", b"\0\0", b"\0\0\1\0\2", b"\1\0\1\0", np.arange(257, dtype="<u2").tobytes()]
)
def test_a_malformed_curve_is_refused(scene, body):
    data = compressed(picture_of(scene[:8, :8], chunks(GAMMA_ONE))).data
    forged = format.join_chunks([(kind, [body] if kind == b"C" else own) for kind, own in chunks_of(data)])
    with pytest.raises(cabaccli.CorruptError):
        format.read(forged)


def test_a_lossless_file_cannot_have_a_curve(scene):
    contents = format.read(compressed(picture_of(scene[:8, :8], chunks(GAMMA_ONE)), lossless=True).data)
    with pytest.raises(cabaccli.CorruptError):
        format.read(format.write(replace(contents, curve=(0, 65535))))
