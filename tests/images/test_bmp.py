import struct

import numpy as np
import pytest
from image_files import noise, opened, read, read_with_loss, saved, written
from PIL import Image

from cabaccli import UnsupportedError

PALETTE = b"".join(bytes([index, 200, 100, 0]) for index in range(16))


def bmp_of(width, height, depth, compression, rows, header_end=b"", table=b""):
    colours = len(table) // 4 if depth <= 8 else 0
    info = struct.pack(
        "<IiiHHIIiiII", 40 + len(header_end), width, height, 1, depth, compression, 0, 0, 0, colours, 0
    )
    start = 14 + len(info + header_end + table)
    return struct.pack("<2sI4xI", b"BM", start + len(rows), start) + info + header_end + table + rows


def indices_of(data):
    return np.asarray(opened(written(read(data), "bmp"))).tolist()


def test_undeclared_alpha_and_short_grey_palettes_are_kept():
    assert np.array_equal(read(saved(noise(4), "BMP")).pixels, noise(4))
    image = Image.frombytes("P", (13, 11), noise(1, 1).tobytes())
    image.putpalette([0, 0, 0, 255, 255, 255])
    assert np.array_equal(read(saved(image, "BMP")).pixels, image.convert("RGB"))


@pytest.mark.parametrize("height", [4, -4])
@pytest.mark.parametrize(
    ("depth", "masks"),
    [
        (1, ()),
        (4, ()),
        (16, ()),
        (16, (0xF800, 0x7E0, 0x1F)),
        (24, ()),
        (32, (0xFF000000, 0xFF0000, 0xFF00, 0xFF)),
    ],
)
def test_layouts_that_pillow_knows_are_read_as_it_reads_them(depth, masks, height):
    rows = noise(1, height=4, width=(29 * depth + 31) // 32 * 4)
    rows[:, 1::2] &= 0x7F if (depth, masks) == (16, ()) else 0xFF
    header_end = struct.pack("<4I", *(*masks, 0)[:4]) if masks else b""
    data = bmp_of(
        29, height, depth, 3 * bool(masks), rows.tobytes(), header_end, PALETTE[: 4 << depth] * (depth < 8)
    )
    assert np.array_equal(read(data).pixels, opened(data).convert("RGBA" if depth == 32 else "RGB"))


@pytest.mark.parametrize(
    ("depth", "masks", "words", "expected"),
    [
        (16, (0x7C00, 0x3E0, 0x1F, 0x8000), (0xFC00, 0x03E0), [[255, 0, 0, 255], [0, 255, 0, 0]]),
        (16, (0xF, 0xF0, 0xF00, 0xF000), (0x4321, 0), [[17, 34, 51, 68], [0, 0, 0, 0]]),
        (32, (0x3FF00000, 0xFFC00, 0x3FF, 0xC0000000), (0x40100803, 0), [[1, 2, 3, 341], [0, 0, 0, 0]]),
    ],
)
@pytest.mark.parametrize("compression", [3, 6])
def test_any_bit_fields_are_read_with_their_alpha(depth, masks, words, expected, compression):
    rows, fields = np.array(words, f"<u{depth // 8}").tobytes(), struct.pack("<4I", *masks)
    place = {"header_end" if compression == 3 else "table": fields}
    assert read(bmp_of(2, 1, depth, compression, rows, **place)).pixels[0].tolist() == expected


def test_data_in_bits_without_a_mask_is_named():
    assert "bits of each pixel" in read_with_loss(bmp_of(2, 1, 16, 0, b"\0\x80\0\0"))[1]


def test_a_calibrated_colour_space_is_named():
    assert "gamma" in read_with_loss(bmp_of(1, 1, 24, 0, bytes(4), bytes(20) + b"\1" * 48))[1]


@pytest.mark.parametrize(
    ("depth", "runs", "expected"),
    [
        (4, "0003 1230 0245 0000 0567 0001", [[6, 7, 6, 7, 6], [1, 2, 3, 4, 5]]),
        (8, "0501 0000 0202 0001", [[2, 2, 0, 0, 0], [1, 1, 1, 1, 1]]),
        (8, "0003 01020300 0002 0101 0109 0000 0001", [[0, 0, 0, 0, 9], [1, 2, 3, 0, 0]]),
        (8, "0801 0000 0802", [[2] * 5, [1] * 5]),
    ],
)
def test_runs_may_be_odd_skip_pixels_or_end_early(depth, runs, expected):
    assert indices_of(bmp_of(5, 2, depth, 1 + (depth == 4), bytes.fromhex(runs), table=PALETTE)) == expected


def test_runs_without_an_end_are_cut_short():
    with pytest.raises(UnsupportedError, match="cut short"):
        read(bmp_of(5, 2, 8, 1, bytes.fromhex("0501 0000 0202"), table=PALETTE))


def test_os2_files_are_read():
    header = struct.pack("<2sI4xIIHHHH", b"BM", 36, 32, 12, 2, 1, 1, 1)
    assert read(header + b"\1\2\3\4\5\6" + b"\x40\0\0\0").pixels.tolist() == [[[3, 2, 1], [6, 5, 4]]]


def test_an_embedded_png_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"^BMP compression 5.*--exact"):
        read(bmp_of(13, 11, 0, 5, saved(noise(3), "PNG")))
