"""What a JPEG's picture leaves behind is named."""

import io
import struct

import numpy as np
import pytest
import tifffile
from image_files import XMP, noise, opened, read, read_with_loss, saved, with_scans
from PIL import Image

from cabaccli import LimitError, UnsupportedError, images

SCENE = noise(3, height=64, width=64)


def segment(marker, content):
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


@pytest.mark.parametrize(
    ("inserted", "name"),
    [
        (segment(0xE3, b"JPS\0 stereo"), "APP3 (JPS)"),
        (segment(0xE1, b"FLIR\0 temperatures"), "APP1 (FLIR)"),
        (segment(0xEB, b"\x1b[2J"), "APP11"),
        (segment(0xE0, b"JFIF\0\1\1\0\0\1\0\1\1\1rgb"), "JFIF thumbnail"),
        (segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0<other/>"), "second XMP"),
        (segment(0xE1, b"http://ns.adobe.com/xmp/extension/\0more"), "extended XMP"),
        (b"stray", "5 bytes between"),
    ],
)
def test_segments_without_a_place_are_named(inserted, name):
    data = saved(SCENE, "JPEG", xmp=XMP)
    at = data.index(b"\xff\xdb")
    picture, warning = read_with_loss(data[:at] + inserted + data[at:])
    assert name in warning and np.array_equal(picture.pixels, opened(data))


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_blocks": 2}])
def test_damage_inside_a_whole_file_is_named(options):
    data = saved(SCENE, "JPEG", quality=90, **options)
    assert np.array_equal(read(data).pixels, opened(data))
    for damaged in (data[:-700] + data[-50:], data[:-50] + b"\x55" * 100 + data[-50:]):
        assert "may be damaged" in read_with_loss(damaged)[1]


def test_what_follows_the_last_of_several_pictures_is_named():
    data = saved(SCENE, "MPO", save_all=True, append_images=[Image.fromarray(~SCENE)])
    assert "5 bytes that follow" in read_with_loss(data + b"video", frame=0)[1]


@pytest.mark.parametrize(("marker", "name"), [(b"\xff\xf7", "JPEG-LS"), (b"\xff\xc5", "hierarchical")])
def test_other_codings_are_refused_by_name(marker, name):
    with pytest.raises(UnsupportedError, match=f"^the picture of a {name}.*--exact"):
        read(saved(SCENE, "JPEG").replace(b"\xff\xc0", marker, 1))


@pytest.mark.parametrize("in_tiff", [False, True])
def test_scans_are_limited(in_tiff):
    def file_with(scans):
        if not in_tiff:
            return with_scans(scans)
        file = io.BytesIO()
        tifffile.imwrite(file, iter([with_scans(scans)]), shape=(16, 16), dtype="u1", compression="jpeg")
        return file.getvalue()

    assert images.read_picture(file_with(256)).pixels.shape == (16, 16, 1)
    with pytest.raises(LimitError, match="256 scans"):
        images.read_picture(file_with(257))
