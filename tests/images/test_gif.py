import struct
import tracemalloc

import numpy as np
import pytest
from image_files import opened, read, read_with_loss, saved, written
from layouts import gif_around, gif_frame
from PIL import Image

from cabaccli import CabacError, images

RED, GREEN, BLUE, WHITE = [255, 0, 0], [0, 255, 0], [0, 0, 255], [255] * 3


def frame(left=0, palette=b""):
    """One pixel of index 1."""
    return b"," + struct.pack("<HHHHB", left, 0, 1, 1, 0x81 * bool(palette)) + palette + b"\2\2\x4c\1\0"


def gif_of(*blocks, width=1, aspect=0):
    """Its background is blue."""
    screen = struct.pack("<HHBBB", width, 1, 0x81, 2, aspect) + bytes(RED + GREEN + BLUE + WHITE)
    return b"GIF89a" + screen + b"".join(blocks) + b";"


@pytest.mark.parametrize("palette", [b"", bytes(WHITE + GREEN + RED + BLUE), bytes(RED + GREEN * 3)])
def test_the_background_surrounds_a_small_image(palette):
    data = gif_of(frame(1, palette), frame(2), width=3)
    assert read(data, frame=0).pixels[0].tolist() == [BLUE, GREEN, BLUE]
    assert read(data, frame=1).pixels[0].tolist() == [BLUE, GREEN, GREEN]


def test_comments_are_kept_wherever_they_are():
    data = gif_of(b"!\xfe\2be\4fore\0", frame(), b"!\xfe\5after\0")
    assert opened(written(read(data), "gif")).info["comment"] == b"before\nafter"


def test_a_profile_and_xmp_are_kept_but_not_found_inside_a_comment():
    xmp = b"!\xff\x0bXMP DataXMP<x/>\1" + bytes(range(255, -1, -1)) + b"\0"
    metadata = read(gif_of(frame(), xmp, b"!\xff\x0bICCRGBG1012\2ab\1c\0")).metadata
    assert (metadata["xmp"], metadata["icc"]) == (b"<x/>", b"abc")
    assert "xmp" not in read(gif_of(b"!\xfe\x12" + xmp[:18] + b"\0", frame())).metadata


def test_a_clear_grey_keeps_its_index():
    image = Image.frombytes("L", (3, 1), bytes([200, 7, 90]))
    restored = opened(written(read(saved(image, "GIF", transparency=90, optimize=False)), "gif"))
    assert (restored.tobytes(), restored.info["transparency"]) == (image.tobytes(), 90)


def test_the_shape_of_a_pixel_comes_back():
    picture = read(gif_of(frame(), aspect=113))
    assert images.can_hold("gif", picture) and written(picture, "gif")[12] == 113
    assert np.divide(*opened(written(picture, "png")).info["aspect"]) == 0.5


@pytest.mark.parametrize(
    ("block", "name"),
    [
        (b"!\1\x0c" + bytes(12) + b"\2hi\0", "plain text"),
        (b"!\xff\x0bMGK8BIM0000\1a\0", "MGK8BIM"),
        (b"junk", "4 bytes"),
    ],
)
def test_other_blocks_are_named(block, name):
    picture, warning = read_with_loss(gif_of(frame(), block))
    assert name in warning and picture.pixels[0].tolist() == [GREEN]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [(2, 0, GREEN), (3, 0, GREEN), (2, 1, GREEN), (1, 2, None), (1, 3, RED), (2, 3, None)],
)
def test_each_frame_has_its_own_disposal_method(first, second, expected):
    frames = gif_frame(np.array([[0, 0]]), disposal=first, clear=3)
    frames += gif_frame(np.array([[1]]), disposal=second, clear=3) + gif_frame(np.array([[2]]), left=1)
    left, right = (
        read(gif_around(frames, 2, 1, bytes(RED + GREEN + BLUE + WHITE)), frame=2).pixels[0].tolist()
    )
    assert right == [*BLUE, 255] and left == ([*expected, 255] if expected else [*WHITE, 0])


def test_a_colour_frame_is_laid_over_a_grey_one():
    frames = gif_frame(np.array([[7, 200]])) + gif_frame(np.array([[1]]), 1, bytes(RED + GREEN))
    data = gif_around(frames, 2, 1, np.arange(256, dtype=np.uint8).repeat(3).tobytes())
    assert read(data, frame=0).pixels.tolist() == [[[7], [200]]]
    assert read(data, frame=1).pixels.tolist() == [[[7, 7, 7], GREEN]]


@pytest.mark.parametrize("side", [1, 16384])
def test_a_huge_screen_with_hardly_any_data_is_refused_before_it_is_allocated(side):
    image = b"," + struct.pack("<HHHHB", 0, 0, side, side, 0) + b"\2\2\x4c\1\0"
    data = gif_around(image, 16384, 16384, bytes(RED + GREEN + BLUE + WHITE))
    read(gif_of(frame()))
    tracemalloc.start()
    try:
        with pytest.raises(CabacError, match=r"ends early|far too large"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_most_compressible_picture_is_not_taken_for_one_cut_short():
    assert read(saved(Image.new("L", (4100, 4100)), "GIF", optimize=False)).pixels.shape == (4100, 4100, 1)
