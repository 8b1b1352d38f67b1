"""Colour spaces that are stated without an ICC profile."""

import io
import json

import numpy as np
import pytest
from image_files import ODD_PROFILE, adobe_rgb_exif, opened, read, saved, tool, written
from PIL import Image, ImageCms

from cabaccli import images
from cabaccli.images.formats.heif.heif_boxes import Heif
from cabaccli.images.metadata.colour_description import of_av1
from cabaccli.images.metadata.png_chunks import pack_chunks
from cabaccli.picture import Picture

GREEN = np.full((16, 16, 3), (108, 168, 80), np.uint8)


def by_chromaticities():
    exif = Image.Exif()
    exif[318], exif[319] = (0.313, 0.329), (0.64, 0.33, 0.21, 0.71, 0.15, 0.06)
    exif.get_ifd(0x8769).update({40961: 0xFFFF, 42240: 2.2})
    return exif.tobytes()


@pytest.mark.parametrize("exif", [adobe_rgb_exif(), adobe_rgb_exif(2, "R98"), by_chromaticities()])
def test_a_space_in_exif_outlives_stripping_and_avif(exif):
    picture = read(saved(GREEN, "PNG", exif=exif))
    for file in (written(images.strip(picture), "png"), written(picture, "avif", [].append)):
        image = opened(file)
        profile = io.BytesIO(image.info["icc_profile"])
        assert ImageCms.getOpenProfile(profile).profile.creation_date.year == 2000
        profile.seek(0)
        shown = ImageCms.profileToProfile(image, profile, ImageCms.createProfile("sRGB"))
        assert np.abs(np.asarray(shown) - np.array([65, 170, 72])).max() <= 4


def test_exif_yields_to_a_profile_and_may_say_srgb():
    both = read(saved(GREEN, "PNG", exif=adobe_rgb_exif(), icc_profile=ODD_PROFILE))
    assert images.strip(both).metadata["icc"] == ODD_PROFILE
    for exif in (adobe_rgb_exif(1, "R98"), adobe_rgb_exif(0xFFFF, "R98")):
        assert "icc" not in images.strip(read(saved(GREEN, "PNG", exif=exif))).metadata


@pytest.mark.parametrize("points", [(9, 16), (9, 18), (12, 13), (1, 8)])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_avif_is_labelled_as_its_source(points, channels):
    pixels = np.full((16, 16, channels), 235, np.uint8)
    metadata = {"png.colour": pack_chunks([(b"cICP", bytes([*points, 0, channels != 3]))])}
    warnings = []
    file = written(
        Picture(pixels, "grey" if channels == 1 else "rgb", 255, metadata), "avif", warnings.append
    )
    assert len(warnings) == 1 and "lossy" in warnings[0]
    assert abs(int(read(file).pixels[0, 0, 0]) - (255 if channels == 3 else 235)) <= 1
    container = Heif(file)
    assert of_av1(container.content(container.items[container.primary])) == points
    if channels == 3:
        (tags,) = json.loads(tool("exiftool", "-j", "-n", "-", input=file))
        assert (tags["ColorPrimaries"], tags["TransferCharacteristics"]) == points
