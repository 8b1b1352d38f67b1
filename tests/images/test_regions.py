"""Marked places turn with the pixels."""

import re

import numpy as np
import pytest
from image_files import opened, read, read_with_loss, saved
from PIL import Image

import cabaccli.pillow

AREAS = (
    '<m:Area a:x="0.25" a:y="0.125" a:w="0.2" a:h="0.05" a:unit="normalized"/>',
    '<m:Area rdf:parseType="Resource"><a:h>.05</a:h><a:w>0.2</a:w><a:x>0.25</a:x><a:y>0.125</a:y></m:Area>',
)


def marked(orientation, area=AREAS[0], size=(60, 40), more="", format="WEBP"):
    pixels = np.zeros((40, 60, 1), np.uint8)
    pixels[4:6, 9:21] = 255
    exif = Image.Exif()
    exif[274] = orientation
    exif.get_ifd(0x8769).update({37396: (15, 5, 12, 2), 41492: (15, 5)})
    xmp = (
        '<rdf:Description xmlns:m="http://www.metadataworkinggroup.com/schemas/regions/"'
        ' xmlns:r="http://ns.microsoft.com/photo/1.2/t/Region#">'
        f'<m:AppliedToDimensions d:w="{size[0]}" d:h="{size[1]}" d:unit="pixel"/>{area}'
        f"<r:Rectangle>0.15, 0.1, 0.2, 0.05</r:Rectangle>{more}</rdf:Description>"
    )
    return saved(pixels, format, lossless=True, exif=exif, xmp=xmp.encode())


@pytest.mark.parametrize("area", AREAS)
@pytest.mark.parametrize("orientation", range(1, 9))
def test_regions_still_mark_their_subject(orientation, area):
    picture = read(marked(orientation, area))
    rows, columns = np.nonzero(picture.pixels[..., 0])
    size, corner = np.array(picture.pixels.shape[1::-1]), np.array([columns.min(), rows.min()])
    extent = np.array([columns.max(), rows.max()]) + 1 - corner
    centre, xmp, exif = corner + extent / 2, picture.metadata["xmp"].decode(), Image.Exif()
    exif.load(picture.metadata["exif"])
    assert exif.get_ifd(0x8769) == {37396: (*centre, *extent), 41492: tuple(centre)}
    fields = {name: float(number) for name, number in re.findall(r'(\w:\w)(?:="|>)([\d.]+)', xmp)}
    assert [fields[f"a:{name}"] for name in "xywh"] == pytest.approx([*centre / size, *extent / size])
    assert [fields["d:w"], fields["d:h"]] == size.tolist()
    rectangle = re.search("Rectangle>([^<]+)", xmp)[1].split(",")
    assert list(map(float, rectangle)) == pytest.approx([*corner / size, *extent / size])


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"size": (40, 60)}, "XMP regions"),
        ({"area": AREAS[0].replace("normalized", "pixel")}, "XMP regions"),
        ({"more": "<Iptc4xmpExt:RegionBoundary/>"}, "IPTC image regions"),
    ],
)
def test_regions_that_stay_are_named(options, name):
    assert f"not its {name}" in read_with_loss(marked(6, **options))[1]


def test_an_ingredients_regions_stay():
    pantry = f"<xmpMM:Pantry>{AREAS[0]}</xmpMM:Pantry>"
    assert pantry.encode() in read(marked(6, more=pantry)).metadata["xmp"]


def test_the_pillow_plugin_turns_them_too():
    jpeg = marked(6, format="JPEG")
    expected, source = read(jpeg).metadata["xmp"], opened(jpeg)
    assert opened(cabaccli.pack_jpeg(jpeg)).info["xmp"] == expected
    by_hand = saved(source.transpose(Image.Transpose.ROTATE_270), "CABAC", upright=True, effort=1)
    assert opened(by_hand).info["xmp"] == expected
