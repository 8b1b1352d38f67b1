import struct

import numpy as np
import pytest
from image_files import ODD_PROFILE, SRGB, XMP, camera_exif, noise, opened, read, saved, tool, written
from PIL import Image, ImageOps, PngImagePlugin

from cabaccli import UnsupportedError, api, images
from cabaccli.images.core.metadata_keys import DESCRIPTIONS, Unit, pack_resolution
from cabaccli.options import Options
from cabaccli.picture import Picture

RICH_FORMATS = ["png", "jpeg", "tiff", "webp", "avif"]


def source(format, orientation=1, xmp=XMP, profile=ODD_PROFILE, **options):
    exif = Image.Exif()
    exif.load(camera_exif(orientation))
    if format == "tiff":
        exif[700] = xmp
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", xmp.decode())
    return saved(noise(3), format, icc_profile=profile, exif=exif, xmp=xmp, pnginfo=text, **options)


@pytest.mark.parametrize("target", RICH_FORMATS)
@pytest.mark.parametrize("format", RICH_FORMATS)
def test_icc_exif_and_xmp_cross_between_formats(format, target):
    image = opened(written(read(source(format)), target, warn=str))
    exif = image.getexif()
    assert image.info["icc_profile"] == ODD_PROFILE and image.info["xmp"] == XMP
    assert (exif[271], exif.get_ifd(0x8769)[36867], exif.get_ifd(0x8825)[1]) == (
        "Maker",
        "2020:01:02 03:04:05",
        "N",
    )


@pytest.mark.parametrize("target", ["png", "jpeg", "tiff", "bmp"])
@pytest.mark.parametrize("format", ["png", "jpeg", "tiff", "bmp"])
def test_resolution_crosses_between_formats(format, target):
    image = opened(written(read(saved(noise(3), format, dpi=(300, 150))), target, warn=str))
    assert tuple(map(float, image.info["dpi"])) == pytest.approx((300, 150), abs=0.02)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("format", RICH_FORMATS)
def test_orientation_takes_effect_exactly_once(format, orientation):
    data = source(format, orientation, b'<a tiff:Orientation="%d"/>' % orientation)
    picture = read(data)
    assert np.array_equal(picture.pixels, ImageOps.exif_transpose(opened(data)))
    for target in ("png", "tiff"):
        again = written(picture, target)
        assert np.array_equal(ImageOps.exif_transpose(opened(again)), picture.pixels)
        assert read(again).metadata["xmp"] == b'<a tiff:Orientation="1"/>'


def test_a_quarter_turn_swaps_sizes_and_resolution():
    xmp = b'<a exif:PixelXDimension="13" exif:PixelYDimension="11"/>'
    image = opened(written(read(source("jpeg", 6, xmp, dpi=(300, 150))), "png"))
    sizes = image.getexif().get_ifd(0x8769)
    assert image.size == (sizes[40962], sizes[40963]) == (11, 13)
    assert image.info["dpi"] == pytest.approx((150, 300), abs=0.02)
    assert b'PixelXDimension="11"' in image.info["xmp"]


def test_xmp_turns_a_picture_only_where_exif_is_silent():
    xmp = b"<tiff:Orientation>8</tiff:Orientation>"
    assert np.array_equal(read(saved(noise(3), "WEBP", lossless=True, xmp=xmp)).pixels, np.rot90(noise(3)))
    assert np.array_equal(read(source("webp", 1, xmp, lossless=True)).pixels, noise(3))


@pytest.mark.parametrize(
    "nested",
    [
        b'<mm:Pantry><rdf:Bag><rdf:li><rdf:Description tiff:Orientation="6"/></rdf:li></rdf:Bag></mm:Pantry>',
        b"<a:B><tiff:Orientation>6</tiff:Orientation><tiff:ImageWidth>1</tiff:ImageWidth></a:B>",
        b'<xmpMM:DerivedFrom tiff:Orientation="6"/>',
        b'<dc:title>tiff:Orientation="6"</dc:title>',
        b"<!-- <tiff:Orientation>6</tiff:Orientation> -->",
    ],
)
def test_only_the_pictures_own_xmp_orientation_counts_or_changes(nested):
    def packet(own):
        return b'<rdf:RDF><rdf:Description a:b="c>d">%s%s</rdf:Description></rdf:RDF>' % (nested, own)

    picture = read(saved(noise(3), "WEBP", lossless=True, xmp=packet(b"")))
    assert np.array_equal(picture.pixels, noise(3)) and picture.metadata["xmp"] == packet(b"")
    own = b"<tiff:Orientation>%d</tiff:Orientation><tiff:Image%s>9</tiff:Image%s>"
    picture = read(saved(noise(3), "WEBP", lossless=True, xmp=packet(own % (8, b"Width", b"Width"))))
    assert np.array_equal(picture.pixels, np.rot90(noise(3)))
    assert picture.metadata["xmp"] == packet(own % (1, b"Length", b"Length"))


@pytest.mark.parametrize("quality", [10, 95])
@pytest.mark.parametrize("following", [b"", b"more data"])
def test_the_exif_thumbnail_turns_with_the_picture(quality, following):
    ramp = np.indices((24, 40)).sum(axis=0).astype(np.uint8)[..., None].repeat(3, axis=2) * 4
    thumbnail = saved(ramp, "JPEG", quality=quality, optimize=True)
    first = struct.pack("<HHHIII", 1, 274, 3, 1, 6, 26)
    second = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, len(thumbnail), 0)
    exif = b"Exif\0\0II*\0\x08\0\0\0" + first + second + thumbnail + following
    png = written(read(saved(noise(3), "JPEG", exif=exif)), "png")
    result = opened(tool("exiftool", "-b", "-ThumbnailImage", "-", input=png))
    assert np.abs(np.rot90(opened(thumbnail), -1).astype(int) - result).mean() < 3
    assert following in png


def test_a_bare_pixel_shape_is_named_where_it_has_no_place():
    picture, warnings = Picture(noise(3), "rgb", 255, {"resolution": struct.pack("<ddB", 1, 2, 0)}), []
    written(picture, "webp", warnings.append)
    assert "leaves out the resolution" in warnings[-1]


def test_the_orientation_files_come_back_upright(public_images):
    def thumbnail(number):
        picture = read(public_images / "orientation" / f"Portrait_{number}.jpg")
        picture.pixels = picture.pixels[::8, ::8]
        data = api.compress_picture(picture, Options(scheme="huffpos")).data
        image = ImageOps.exif_transpose(opened(written(api.decompress(data), "png")))
        return np.asarray(image.reduce(5), float)

    upright = thumbnail(1)
    for number in range(2, 9):
        result = thumbnail(number)
        turns = (result, result[::-1], result[:, ::-1], result[::-1, ::-1])
        errors = [np.abs(turn - upright).mean() for turn in turns]
        assert errors[0] < min(errors[1:]) / 3, number


def test_exif_changes_in_no_byte_but_the_orientation():
    exif = camera_exif(3) + b"a maker's private data"
    kept = read(saved(noise(3), "JPEG", exif=exif)).metadata["exif"]
    assert [(old, new) for old, new in zip(exif[6:], kept, strict=True) if old != new] == [(3, 1)]


def test_metadata_without_a_place_is_named():
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "x")
    picture, warnings = read(saved(noise(3), "PNG", pnginfo=text, icc_profile=SRGB)), []
    assert images.can_hold("png", picture) and not images.can_hold("tiff", picture)
    written(picture, "ppm", warnings.append)
    assert warnings == ["PPM output leaves out the ICC profile, PNG text; write PNG to keep everything"]


def test_exif_too_large_for_jpeg_is_named():
    warnings = []
    written(
        Picture(noise(3), "rgb", 255, {"exif": camera_exif()[6:] + bytes(70000)}), "jpeg", warnings.append
    )
    assert "Exif data is too large" in warnings[-1]


@pytest.mark.parametrize("format", [*RICH_FORMATS, "gif", "bmp", "ppm"])
@pytest.mark.parametrize("key", [*DESCRIPTIONS, "palette", "colour_key"])
def test_nonsense_metadata_gives_a_file_or_a_clear_error(format, key):
    picture = Picture(noise(3), "rgb", 255, {key: b"\x08\x03nonsense"})
    try:
        assert written(picture, format, warn=str)
    except UnsupportedError as error:
        assert str(error).isprintable()


def test_strip_keeps_only_what_changes_the_look():
    picture = images.strip(read(source("jpeg", 6, dpi=(300, 300), comment="private")))
    assert picture.pixels.shape == (13, 11, 3)
    assert picture.metadata == {"format": b"jpeg", "icc": ODD_PROFILE}
    assert "icc" not in images.strip(read(source("jpeg", profile=SRGB))).metadata


def test_strip_keeps_gamma_and_the_shape_of_a_pixel():
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100000).to_bytes(4))
    chunks.add_text("Author", "private")
    info = opened(
        written(images.strip(read(saved(noise(3), "PNG", pnginfo=chunks, dpi=(254, 127)))), "png")
    ).info
    assert info == {"gamma": 1.0, "aspect": (10000, 5000)}


@pytest.mark.parametrize(
    ("resolution", "format", "stored", "is_named"),
    [
        ((101600, 101600, Unit.INCH), "jpeg", (40000, 40000, 2), False),
        ((2835, 2835, Unit.METRE), "jpeg", (72, 72, 1), False),
        ((1e6, 5e5, Unit.INCH), "jpeg", (2, 1, 0), True),
        ((0.3, 0.9, Unit.INCH), "jpeg", (1, 3, 0), True),
        ((1.4, 0.7, Unit.NONE), "jpeg", (2, 1, 0), False),
        ((1.4, 0.7, Unit.NONE), "png", (2, 1, 0), False),
        ((204, 98, Unit.NONE), "png", (204, 98, 0), False),
        ((1e8, 2e8, Unit.CENTIMETRE), "png", (1, 2, 0), True),
    ],
)
def test_a_resolution_is_kept_or_named(resolution, format, stored, is_named):
    warnings = []
    picture = Picture(noise(3), "rgb", 255, {"resolution": pack_resolution(*resolution)})
    file = written(picture, format, warnings.append)
    assert any("dpi" in warning for warning in warnings) == is_named
    if format == "png":
        assert struct.unpack_from(">IIB", file, file.index(b"pHYs") + 4) == stored
    else:
        assert (*opened(file).info["jfif_density"], opened(file).info["jfif_unit"]) == stored
