"""TIFF files that are damaged, or whose tags mislead a reader."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from image_files import noise, opened, read, read_with_loss, saved, tiff_of, tool
from layouts import jpeg_in_tiff, tiff, tiff_around
from PIL import Image

from cabaccli import UnsupportedError, api
from cabaccli.errors import USE_EXACT
from cabaccli.images.metadata.directories import TiffStructure

FAX = np.kron(noise(1, 1, 24, 16)[..., 0], np.ones((2, 5), np.uint8))


def damaged(data, strip, at, junk=b"\x01\x55"):
    position = opened(data).tag_v2[273][strip] + at
    return data[:position] + junk + data[position + len(junk) :]


@pytest.mark.parametrize("compression", [1, 32773])
@pytest.mark.parametrize("layout", ["strip", "tiles"])
def test_a_stray_predictor_is_ignored_as_libtiff_ignores_it(compression, layout):
    data = tiff("<", False, "rgb", 8, False, layout, False, compression, 2, 1).data
    warnings = []
    picture = read(data, cross_check=True, warn=warnings.append)
    assert np.array_equal(picture.pixels, imagecodecs.tiff_decode(data))
    assert len(warnings) == (compression != 1)


def test_lab_under_jpeg_is_not_converted():
    data = saved(Image.fromarray(noise(3)).convert("LAB"), "TIFF", compression="jpeg")
    stored = np.frombuffer(opened(data).tobytes(), np.uint8).reshape(11, 13, 3)
    assert np.array_equal(read(data, cross_check=True).pixels, stored ^ [0, 128, 128])


def test_a_bad_line_of_group_3_costs_one_row():
    data = damaged(saved(Image.fromarray(FAX > 0), "TIFF", compression="group3"), 0, 40)
    picture, warning = read_with_loss(data, cross_check=True)
    assert "bad lines" in warning and (picture.pixels[..., 0] != FAX).any(axis=1).sum() == 1


@pytest.mark.parametrize("junk", [b"\x01\x55", bytes(6)])
@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
def test_damage_to_a_fax_is_named_and_stays_in_its_strip(compression, junk):
    data = damaged(
        saved(Image.fromarray(FAX > 0), "TIFF", compression=compression, strip_size=160), 1, 20, junk
    )
    picture, warning = read_with_loss(data)
    wrong = np.flatnonzero((picture.pixels[..., 0] != FAX).any(axis=1))
    assert "bad lines" in warning and len(wrong) and set(wrong) <= set(range(16, 32))


def test_damage_to_a_jpeg_strip_is_named():
    data = saved(noise(3, height=48, width=48), "TIFF", compression="jpeg", strip_size=16 * 48 * 3)
    read(data)
    _, warning = read_with_loss(damaged(data, 1, 200, b"\xff\xd9"), cross_check=True)
    assert "damaged" in warning


@pytest.mark.parametrize("bigtiff", [False, True])
@pytest.mark.parametrize(("count", "target"), [(1, 0), (3, 1), (120, 0)])
def test_a_loop_of_directories_is_read_once(count, target, bigtiff):
    stack = np.stack([noise(1)[..., 0] + np.uint8(page) for page in range(count)])
    sound = tiff_of(stack, photometric="minisblack", bigtiff=bigtiff)
    pages, data = tifffile.TiffFile(io.BytesIO(sound)).pages, bytearray(sound)
    struct.pack_into("<I", data, pages.next_page_offset, pages[target].offset)
    assert np.array_equal(read(bytes(data), frame=count - 1).pixels[..., 0], stack[-1])
    with pytest.raises(UnsupportedError, match=f"no frame {count}"):
        read(bytes(data), frame=count)
    packed = api.pack(data)
    assert api.unpack(packed) == data and len(packed) < len(api.pack(sound)) + 32


@pytest.mark.parametrize("tag", [330, 34665, 34853, 40965])
def test_a_directory_under_itself_is_read_once(tag):
    data = bytearray(tiff_around([bytes(4)], {256: [2], 257: [2], 258: [8], 262: [1], tag: [0]}))
    structure = TiffStructure(io.BytesIO(data))
    position = structure.directory(structure.first)[tag].position
    struct.pack_into("<HII", data, position + 2, 4, 1, structure.first)
    struct.pack_into("<I", data, len(data) - 4, structure.first)
    assert read(bytes(data), warn=print).pixels.shape == (2, 2, 1)
    assert api.unpack(api.pack(data)) == data


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "minisblack"},
        {"photometric": "minisblack", "imagej": True, "resolution": (3, 7)},
        {"photometric": "rgb", "byteorder": ">"},
        {"photometric": "rgb", "bigtiff": True},
        {"photometric": "palette", "colormap": np.arange(768, dtype=np.uint16).reshape(3, -1) * 80},
    ],
)
def test_a_plain_stack_has_no_trailer_until_one_is_added(options):
    data = tiff_of(np.stack([noise(3 if options["photometric"] == "rgb" else 1)] * 5), **options)
    warnings = []
    read(data, frame=1, warn=warnings.append)
    assert not warnings
    assert "16 bytes that follow" in read_with_loss(data + b"sixteen of these", frame=1)[1]


def test_an_unknown_planar_configuration_is_refused():
    data = tiff("<", False, "rgb", 8, False, "tiles", True, 5, 1, 1).data
    data = data.replace(struct.pack("<HHIH", 284, 3, 1, 2), struct.pack("<HHIH", 284, 3, 1, 85))
    with pytest.raises(UnsupportedError, match="planar configuration is 85"):
        read(data)


def test_samples_on_which_libtiff_disagrees_are_refused():
    # tifffile believes the stream's JFIF marker, and libtiff the tag.
    data = jpeg_in_tiff("<", "ycbcr", False, "strip", False).data
    data = data.replace(struct.pack("<HHIH", 262, 3, 1, 6), struct.pack("<HHIH", 262, 3, 1, 2))
    assert read(data).colour == "rgb"
    with pytest.raises(UnsupportedError, match="disagree") as refusal:
        read(data, cross_check=True)
    assert USE_EXACT in refusal.value.remedies


def test_a_mistake_of_the_first_reader_is_caught(monkeypatch):
    monkeypatch.setattr("cabaccli.images.formats.tiff.tiff_samples._WITHOUT_PREDICTOR", ())
    with pytest.raises(UnsupportedError, match="disagree"):
        read(tiff("<", False, "rgb", 8, False, "strip", False, 1, 2, 1).data, cross_check=True)


@pytest.mark.parametrize("compression", ["jpeg", "jpeg:r", "lzw:2", "zip:2", "packbits"])
@pytest.mark.parametrize("layout", [["-r", "16"], ["-t", "-w", "16", "-l", "16"]])
def test_what_libtiff_writes_passes_the_cross_check(compression, layout, tmp_path):
    (tmp_path / "a.tif").write_bytes(tiff_of(noise(3, height=35, width=37)))
    tool("tiffcp", "-B", "-c", compression, *layout, tmp_path / "a.tif", tmp_path / "b.tif")
    data = (tmp_path / "b.tif").read_bytes()
    assert np.array_equal(read(data, cross_check=True).pixels, opened(data).convert("RGB"))
