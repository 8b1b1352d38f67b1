import io
from copy import copy

import numpy as np
import pytest
from image_files import ODD_PROFILE, XMP, camera_exif, noise, opened, saved
from PIL import Image, ImageOps, PngImagePlugin

import cabaccli
import cabaccli.pillow
from cabaccli import api

LOSSLESS = {"lossless": True, "scheme": "huffpos"}


def test_saving_and_opening_by_name(tmp_path, samples):
    image = Image.open(samples / "landscape.png")
    image.save(tmp_path / "a.cabac", q=12, scheme="ueg")
    info = api.describe((tmp_path / "a.cabac").read_bytes())
    assert (info["q"], info["scheme"]) == (12, "ueg")
    with Image.open(tmp_path / "a.cabac") as result:
        assert (result.format, result.mode, result.size) == ("CABAC", "RGB", image.size)
        assert 0 < np.abs(np.asarray(result, int) - image).mean() < 5


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK", "LAB", "I;16"])
def test_every_mode_comes_back_and_can_be_edited(mode):
    image = Image.fromarray(noise(1, 65535)[..., 0] if mode == "I;16" else noise(4))
    image = (image.convert("RGB") if mode in ("LAB", "P") else image).convert(mode)
    result = opened(saved(image, "CABAC", **LOSSLESS))
    assert result.mode == mode and result.tobytes() == image.tobytes()
    assert result.getpalette() == image.getpalette()
    result.putpixel((0, 0), result.getpixel((1, 1)))
    assert result.getpixel((0, 0)) == image.getpixel((1, 1))


@pytest.mark.parametrize("mode", ["P", "L", "RGB"])
def test_a_transparent_colour_is_kept(mode):
    image = Image.fromarray(noise(3)).convert(mode)
    image.info["transparency"] = image.getpixel((0, 0))
    assert np.array_equal(opened(saved(image, "CABAC", **LOSSLESS)).convert("RGBA"), image.convert("RGBA"))


@pytest.mark.parametrize("exact", [False, True])
def test_metadata_is_there_before_decoding_and_orientation_is_applied_once(exact, monkeypatch):
    jpeg = saved(
        noise(3, height=64, width=96),
        "JPEG",
        icc_profile=ODD_PROFILE,
        exif=camera_exif(6),
        xmp=XMP,
        dpi=(300, 150),
    )
    data = cabaccli.pack_jpeg(jpeg, scheme="huffpos") if exact else saved(opened(jpeg), "CABAC", **LOSSLESS)
    with monkeypatch.context() as patch:
        patch.setattr(api, "decompress", None)
        image = opened(data)
        assert (image.size, image.info["dpi"]) == ((64, 96), (150, 300))
        assert (image.info["icc_profile"], image.info["xmp"]) == (ODD_PROFILE, XMP)
        assert (image.getexif()[271], image.getexif()[274]) == ("Maker", 1)
    assert np.array_equal(image, ImageOps.exif_transpose(opened(jpeg)))


def test_arguments_replace_or_strip_the_images_metadata():
    image = opened(saved(noise(3), "PNG", exif=camera_exif(), icc_profile=ODD_PROFILE))
    assert set(opened(saved(image, "CABAC", icc_profile=None, dpi=(72, 72), **LOSSLESS)).info) == {
        "exif",
        "dpi",
    }
    assert set(opened(saved(image, "CABAC", strip=True, **LOSSLESS)).info) == {"icc_profile"}


def test_deep_colour_warns_that_pillow_holds_eight_bits():
    image = opened(cabaccli.encode(noise(3, 65535), **LOSSLESS))
    with pytest.warns(UserWarning, match="8 of this image's 16 bits"):
        assert np.array_equal(image, noise(3, 65535) >> 8)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (Image.new("F", (2, 2)), {}, "floating-point"),
        (Image.new("I", (2, 2), 70000), {}, "65535"),
        (Image.new("L", (2, 2)), {"q": 8, "lossless": True}, "lossless"),
        (Image.new("L", (2, 2)), {"save_all": True, "append_images": [Image.new("L", (2, 2))]}, "one frame"),
    ],
)
def test_what_cannot_be_saved_is_refused_and_leaves_no_file(image, options, cause, tmp_path):
    with pytest.raises(cabaccli.CabacError, match=cause):
        image.save(tmp_path / "a.cabac", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keyword", "hint"), [("quality", "larger is coarser"), ("losless", "'lossless'"), ("zzz", "'zzz'")]
)
def test_an_unknown_keyword_is_named_where_it_was_given(keyword, hint):
    with pytest.warns(UserWarning, match=hint) as caught:
        Image.new("L", (2, 2)).save(io.BytesIO(), "CABAC", scheme="huffpos", **{keyword: 1})
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_known_keywords_are_silent_and_transparency_counts():
    image = Image.fromarray(noise(3)).quantize(4)
    data = saved(
        image, "CABAC", transparency=2, dpi=(72, 72), strip=False, save_all=True, threads=1, **LOSSLESS
    )
    assert opened(data).info["transparency"] == 2


@pytest.mark.parametrize("transparency", [None, 0, 2, b"\xff\x80\x00"])
def test_a_palette_image_behaves_as_one_from_png_does(transparency):
    image = Image.frombytes("P", (13, 11), noise(1, 3).tobytes())
    image.putpalette([9, 9, 9, 5, 6, 7, 9, 9, 9, 200, 0, 0])
    png = saved(image, "PNG", **({} if transparency is None else {"transparency": transparency}))
    data = saved(opened(png), "CABAC", **LOSSLESS)
    ours, theirs = opened(data), opened(png)
    assert (ours.has_transparency_data, ours.info) == (theirs.has_transparency_data, theirs.info)
    assert ours.palette.getdata() == theirs.palette.getdata()
    assert ours.tobytes() == image.tobytes()
    assert np.array_equal(ours.convert("RGBA"), theirs.convert("RGBA"))
    if not isinstance(transparency, bytes):
        assert saved(opened(data), "GIF") == saved(opened(png), "GIF")


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB", "RGBA", "CMYK", "I;16"])
def test_loaded_pixels_can_be_written_to(mode):
    image = opened(saved(Image.new(mode, (2, 2)), "CABAC", **LOSSLESS))
    value = Image.new(mode, (1, 1), 255).getpixel((0, 0))
    image.load()[1, 1] = value
    assert image.getpixel((1, 1)) == value != image.getpixel((0, 0))


def test_a_damaged_file_is_an_os_error_and_a_cabac_error():
    with pytest.raises(OSError, match="cut short") as caught:
        Image.open(io.BytesIO(cabaccli.encode(noise(3), **LOSSLESS)[:-5]))
    assert isinstance(caught.value, cabaccli.CabacError)


def with_raw_exif(key):
    exif, text = camera_exif(6), PngImagePlugin.PngInfo()
    text.add_text(f"Raw profile type {key}", f"\n{key}\n{len(exif):8}\n{exif.hex()}\n", zip=True)
    return opened(saved(noise(3), "PNG", pnginfo=text))


@pytest.mark.parametrize(
    ("key", "prepare"), [("exif", copy), ("APP1", copy), ("exif", ImageOps.exif_transpose)]
)
def test_exif_in_a_png_text_chunk_counts(key, prepare):
    result = opened(saved(prepare(with_raw_exif(key)), "CABAC", **LOSSLESS))
    assert np.array_equal(result, np.rot90(noise(3), -1))
    assert (result.getexif()[271], result.getexif().get(274, 1)) == ("Maker", 1)


def test_a_picture_that_was_turned_by_hand_can_be_called_upright():
    turned = opened(saved(noise(3), "PNG", exif=camera_exif(6))).transpose(Image.Transpose.ROTATE_270)
    result = opened(saved(turned, "CABAC", upright=True, **LOSSLESS))
    assert np.array_equal(result, turned) and result.getexif()[274] == 1


@pytest.mark.parametrize("dpi", [None, (1, 1), (72, 72)])
@pytest.mark.parametrize("format", ["TIFF", "JPEG"])
def test_only_a_stated_resolution_is_kept(format, dpi):
    exif = Image.Exif()
    exif[271] = "Maker"
    image = opened(saved(noise(3), format, exif=exif, **({"dpi": dpi} if dpi else {}))).convert("L")
    assert opened(saved(image, "CABAC", **LOSSLESS)).info.get("dpi") == dpi


@pytest.mark.parametrize("mode", ["L", "LA", "CMYK"])
def test_a_profile_for_another_mode_is_left_out(mode):
    image = opened(saved(noise(3), "PNG", icc_profile=ODD_PROFILE)).convert(mode)
    with pytest.warns(UserWarning, match="left out the ICC profile, which is for RGB"):
        assert "icc_profile" not in opened(saved(image, "CABAC", **LOSSLESS)).info


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("read", [cabaccli.decode, opened])
@pytest.mark.parametrize("format", ["TIFF", "MPO"])
def test_an_exact_stack_warns_that_it_has_more_pictures(format, read):
    first = Image.fromarray(noise(3))
    stack = saved(first, format, save_all=True, append_images=[first.rotate(180)])
    with pytest.warns(UserWarning, match="only the first") as caught:
        assert np.array_equal(read(cabaccli.pack(stack)), opened(stack))
    assert len(caught) == 1
    assert np.asarray(read(cabaccli.pack(saved(first, format) + b"a trailer"))).shape == noise(3).shape
