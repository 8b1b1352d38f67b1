"""Every item, property and box of an AVIF or HEIC file is kept, refused or named."""

import re
import struct

import imagecodecs
import numpy as np
import pytest
from image_files import camera_exif, heic_of, noise, opened, read, read_with_loss, saved, written
from PIL import Image

from cabaccli import UnsupportedError

SCENE = noise(3, height=64, width=96)
KINDS = pytest.mark.parametrize("kind", [b"av01", b"hvc1"])


def box(kind, *parts):
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def first_box(data, kind):
    start = data.index(kind) - 4
    return data[start : start + int.from_bytes(data[start : start + 4])]


def coded(kind, pixels=SCENE, *properties, is_hidden=False):
    """An item that holds `pixels` losslessly: its type, flags, data and properties."""
    if kind == b"av01":
        data = imagecodecs.avif_encode(pixels, 100, speed=10)
    else:
        data = heic_of(pixels, matrix_coefficients=0)
    names = (b"av1C" if kind == b"av01" else b"hvcC", b"ispe", b"pixi", b"colr")
    return (
        kind,
        is_hidden,
        first_box(data, b"mdat")[8:],
        [first_box(data, name) for name in names] + [*properties],
    )


def file_of(*items, references=(), spare=b""):
    """Items are numbered from 1, which is the primary. `spare` joins their data."""
    brand = b"avif" if items[0][0] == b"av01" else b"heic"
    head = box(b"ftyp", brand, bytes(4), brand, b"mif1miaf")
    position, kinds, places, properties, associations = len(head) + 8 + len(spare), [], [], [], []
    for number, (kind, is_hidden, data, own) in enumerate(items, 1):
        kinds.append(box(b"infe", struct.pack(">B2xBHH4sx", 2, is_hidden, number, 0, kind)))
        places.append(struct.pack(">HHHII", number, 0, 1, position, len(data)))
        position += len(data)
        is_essential = [each[4:8] in (b"av1C", b"hvcC", b"clap", b"irot", b"imir") for each in own]
        indices = bytes(len(properties) + 1 + index | 128 * flag for index, flag in enumerate(is_essential))
        associations.append(struct.pack(">HB", number, len(own)) + indices)
        properties += own
    meta = box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", struct.pack(">IH", 0, 1)),
        box(b"iloc", struct.pack(">IBxH", 0, 0x44, len(items)), *places),
        box(b"iinf", struct.pack(">IH", 0, len(items)), *kinds),
        box(
            b"iref",
            bytes(4),
            *(box(name, struct.pack(">HHH", one, 1, other)) for name, one, other in references),
        ),
        box(
            b"iprp", box(b"ipco", *properties), box(b"ipma", struct.pack(">II", 0, len(items)), *associations)
        ),
    )
    return head + box(b"mdat", spare, *(item[2] for item in items)) + meta


@KINDS
def test_each_image_is_a_frame(kind):
    data = file_of(coded(kind), coded(kind, ~SCENE, box(b"irot", b"\1")))
    with pytest.raises(UnsupportedError, match=r"2 frames.*--exact"):
        read(data)
    assert np.array_equal(read(data, frame=0).pixels, SCENE)
    assert np.array_equal(read(data, frame=1).pixels, np.rot90(~SCENE))


@KINDS
@pytest.mark.parametrize(
    ("reference", "name"), [(b"thmb", "thumbnail"), (b"auxl", "depth"), (None, "hidden image")]
)
def test_images_that_are_no_frames_are_named(kind, reference, name):
    depth_map = box(b"auxC", bytes(4), b"urn:mpeg:mpegB:cicp:systems:auxiliary:depth\0")
    other = coded(kind, ~SCENE, *[depth_map] * (reference == b"auxl"), is_hidden=not reference)
    picture, warning = read_with_loss(
        file_of(coded(kind), other, references=[(reference, 2, 1)] * bool(reference))
    )
    assert name in warning and np.array_equal(picture.pixels, SCENE)


@KINDS
def test_other_items_properties_boxes_and_bytes_are_named(kind):
    image = coded(kind)
    described = (*image[:3], [*image[3], box(b"udes", bytes(4), b"en\0title\0\0\0")])
    for data, name in (
        (file_of(image, (b"abcd", True, b"data", [])), "abcd"),
        (file_of(described), "udes"),
        (file_of(image) + box(b"mpvd", b"video" * 20), "108 bytes that follow"),
        (file_of(image, spare=b"video" * 400), "2000 bytes inside"),
    ):
        assert name in read_with_loss(data)[1]


@KINDS
def test_the_crop_is_applied_before_the_turn_and_named(kind):
    crop = box(b"clap", struct.pack(">IIIIiIiI", 32, 1, 16, 1, -8, 1, 4, 1))
    picture, warning = read_with_loss(file_of(coded(kind, SCENE, crop, box(b"irot", b"\1"))))
    assert "crop" in warning and np.array_equal(picture.pixels, np.rot90(SCENE[28:44, 24:56]))


@KINDS
def test_the_shape_of_a_pixel_and_light_levels_reach_png(kind):
    display = struct.pack(">8H2I", *range(1, 11))
    properties = box(b"pasp", struct.pack(">II", 2, 1)), box(b"clli", b"\0\2\0\1"), box(b"mdcv", display)
    data = written(read(file_of(coded(kind, SCENE, *properties))), "png")
    assert opened(data).info["aspect"] == (1, 2) and b"cLLI" + struct.pack(">II", 20000, 10000) in data
    assert b"mDCV" + struct.pack(">8H2I", 5, 6, 1, 2, 3, 4, 7, 8, 9, 10) in data


@pytest.mark.parametrize("source", ["still", "sequence", "heic"])
def test_the_bitstream_gives_the_colour_space_where_no_box_does(source):
    if source == "heic":
        data = heic_of(SCENE, color_primaries=9, transfer_characteristics=16, matrix_coefficients=9)
    else:
        pixels = noise(3, 1023) if source == "still" else np.stack([noise(3, 1023)] * 2)
        data = imagecodecs.avif_encode(pixels, 80, bitspersample=10, primaries=9, transfer=16, speed=10)
    picture = read(data.replace(b"colr", b"free"), frame=0)
    assert b"cICP\x09\x10\0\x01" in written(picture, "png", warn=str)


@KINDS
def test_a_turn_changes_exif_only_in_its_orientation_and_sizes(kind):
    exif = (b"Exif", True, bytes(4) + camera_exif(1)[6:] + b"a maker's data", [])
    picture = read(file_of(coded(kind, SCENE, box(b"irot", b"\3")), exif, references=[(b"cdsc", 2, 1)]))
    sizes = opened(written(picture, "png")).getexif().get_ifd(0x8769)
    assert np.array_equal(picture.pixels, np.rot90(SCENE, -1)) and (sizes[40962], sizes[40963]) == (11, 13)
    assert picture.metadata["exif"].endswith(b"a maker's data")


def test_premultiplied_avif_says_that_its_values_change():
    assert "premultiplied" in read_with_loss(saved(noise(4), "AVIF", alpha_premultiplied=True))[1]


def test_an_animation_behind_a_still_image_is_named():
    data = saved(
        Image.new("RGB", (8, 8)), "AVIF", save_all=True, append_images=[Image.new("RGB", (8, 8), "red")]
    )
    assert "tracks" in read_with_loss(re.sub(b"ftypavis", b"ftypavif", data))[1]


def test_a_phones_tiled_photograph_has_nothing_left_over(public_images):
    picture = read(public_images / "files" / "other" / "camera_IMG_2927.HEIC")
    assert picture.metadata.keys() == {"format", "exif", "xmp", "icc"}
