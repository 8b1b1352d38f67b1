"""Every directory, tag and byte of a TIFF file is kept, refused or named."""

import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from image_files import noise, opened, read, read_with_loss, saved, tiff_of, tool, written
from PIL import Image

from cabaccli import UnsupportedError
from cabaccli.picture import Picture

GREY = noise(1, height=32, width=48)[..., 0]


def pages_of(*pages):
    file = io.BytesIO()
    with tifffile.TiffWriter(file) as writer:
        for samples, options in pages:
            writer.write(samples, metadata=None, **options)
    return file.getvalue()


def directory(entries, position):
    """Of tag -> type, count and value. Long values follow it."""
    table, values = b"", b""
    for tag, (kind, count, value) in sorted(entries.items()):
        if len(value) > 4:
            value, values = struct.pack("<I", position + 6 + 12 * len(entries) + len(values)), values + value
        table += struct.pack("<HHI4s", tag, kind, count, value)
    return struct.pack("<H", len(entries)) + table + bytes(4) + values


def shorts(*numbers):
    return 3, len(numbers), struct.pack(f"<{len(numbers)}H", *numbers)


def by_hand(strip, entries, between=b""):
    """A 48×32 image, grey unless `entries` say otherwise, with `between` at offset 8 + len(strip)."""
    numbers = {256: 48, 257: 32, 258: 8, 259: 1, 262: 1, 273: 8, 277: 1, 278: 32, 279: len(strip)}
    position = 8 + len(strip) + len(between)
    entries = {tag: shorts(number) for tag, number in numbers.items()} | entries
    return b"II*\0" + struct.pack("<I", position) + strip + between + directory(entries, position)


def page_of(data):
    return tifffile.TiffFile(io.BytesIO(data)).pages[0]


def as_libtiff_shows(data, folder):
    (folder / "in.tif").write_bytes(data)
    tool("tiff2rgba", "-n", "-c", "none", folder / "in.tif", folder / "out.tif")
    return tifffile.imread(folder / "out.tif")


@pytest.mark.parametrize("options", [{"imagej": True}, {}])
def test_a_stack_behind_one_directory_is_refused_with_its_count(options):
    with pytest.raises(UnsupportedError, match=r"5 slices.*--exact"):
        read(tiff_of(np.stack([GREY] * 5), truncate=True, **options))


def test_a_metamorph_stack_is_refused_and_one_plane_loses_only_its_offsets():
    def stack(planes):
        times = struct.pack("<6I", 1, 1, 2451545, 0, 2451545, 0) * planes
        entries = {33628: (5, 1, struct.pack("<II", 0, 1)), 33629: (5, planes, times)}
        return by_hand(GREY.tobytes(), entries, between=GREY.tobytes() * (planes - 1))

    with pytest.raises(UnsupportedError, match=r"3 slices.*--exact"):
        read(stack(3))
    warnings = []
    assert np.array_equal(read(stack(1), warn=warnings.append).pixels[..., 0], GREY)
    assert any("MetaMorph" in warning for warning in warnings)


def test_images_under_a_page_are_frames():
    data = pages_of((GREY, {"subifds": 2}), (GREY + 1, {}), (GREY + 2, {}), (GREY + 3, {}))
    with pytest.raises(UnsupportedError, match="4 frames"):
        read(data)
    for frame, step in enumerate([0, 3, 1, 2]):
        assert np.array_equal(read(data, frame=frame).pixels[..., 0], GREY + step)


def test_a_reduced_image_is_named_unless_it_is_as_large_as_any():
    for options in ({}, {"subifds": 1}):
        picture, warning = read_with_loss(
            pages_of((GREY[::2, ::2], {"subfiletype": 1, **options}), (GREY, {}))
        )
        assert "thumbnails" in warning and np.array_equal(picture.pixels[..., 0], GREY)
    with pytest.raises(UnsupportedError, match="2 frames"):
        read(pages_of((GREY, {}), (GREY + 1, {"subfiletype": 1})))


def test_a_raw_under_its_thumbnail_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"camera raw.*--exact"):
        read(pages_of((noise(3), {"subifds": 1}), (GREY, {"photometric": 32803})))


def test_a_mask_is_alpha():
    mask = noise(1, 1)[..., 0].astype(bool)
    picture = read(pages_of((noise(3, 65535), {}), (mask, {"photometric": 4, "subfiletype": 4})))
    assert np.array_equal(picture.pixels, np.dstack([noise(3, 65535), mask * 65535]))


@pytest.mark.parametrize("hidden", [GREY.tobytes(), bytes(5000)], ids=["samples", "black"])
def test_bytes_that_nothing_explains_are_named(hidden):
    for data in (by_hand(GREY.tobytes(), {}, between=hidden), by_hand(GREY.tobytes() + hidden, {})):
        picture, warning = read_with_loss(data)
        assert f"{len(hidden)} bytes inside" in warning and np.array_equal(picture.pixels[..., 0], GREY)


def test_a_directory_that_libtiff_has_replaced_is_no_loss(tmp_path):
    (tmp_path / "a.tif").write_bytes(
        saved(GREY[..., None], "TIFF", description="x" * 2000, compression="tiff_lzw")
    )
    tool("tiffset", "-s", "315", "Artist", tmp_path / "a.tif")
    assert page_of(written(read(tmp_path / "a.tif"), "tiff")).tags[315].value == "Artist"


def test_a_link_to_a_lost_page_is_named():
    _, warning = read_with_loss(by_hand(GREY.tobytes(), {})[:-4] + struct.pack("<I", 10**6))
    assert "directories" in warning


def test_a_value_that_tifffile_dislikes_is_kept_without_a_word():
    data = tiff_of(noise(1), extratags=[(42113, "s", 0, "-10000", True)])
    assert page_of(written(read(data), "tiff")).tags[42113].value == "-10000"


def test_a_description_is_not_displaced_by_tifffiles_second_one():
    assert page_of(written(read(tiff_of(noise(1), description="survey")), "tiff")).description == "survey"


def test_a_tag_of_an_unknown_type_is_named():
    assert "65000" in read_with_loss(by_hand(GREY.tobytes(), {65000: (99, 1, b"abcd")}))[1]


def test_a_private_directory_moves_with_its_tag():
    private = directory({1: (2, 8, b"private\0")}, 8 + GREY.size)
    data = written(
        read(by_hand(GREY.tobytes(), {65000: (13, 1, struct.pack("<I", 8 + GREY.size))}, private)), "tiff"
    )
    position = page_of(data).tags[65000].value
    assert data[position : position + len(private)] == directory({1: (2, 8, b"private\0")}, position)


@pytest.mark.parametrize(("value", "kind"), [(7, 4), (2**40, 12), (2**60 + 1, None)])
def test_a_tag_of_64_bits_gives_a_valid_classic_file(value, kind):
    warnings = []
    picture = read(
        tiff_of(noise(1), bigtiff=True, extratags=[(65000, "Q", 1, value, True)]), warn=warnings.append
    )
    tag = page_of(written(picture, "tiff")).tags.get(65000)
    assert (tag and (tag.dtype, tag.value)) == (kind and (kind, value)) and len(warnings) == (kind != 4)


def test_stored_exif_with_a_tag_of_64_bits_gives_a_valid_classic_file():
    exif = b"II*\0\x08\0\0\0" + directory({65000: (16, 1, struct.pack("<Q", 7))}, 8)
    tag = page_of(written(Picture(noise(1), "grey", 255, {"exif": exif}), "tiff")).tags[65000]
    assert (tag.dtype, tag.value) == (4, 7)


def with_maker_note(make_note):
    start = 8 + GREY.size
    note = make_note(start + 18)
    exif = directory({37500: (7, len(note), note)}, start)
    entries = {271: (2, 6, b"Canon\0"), 274: shorts(1), 34665: (4, 1, struct.pack("<I", start))}
    return by_hand(GREY.tobytes(), entries, between=exif)


@pytest.mark.parametrize(("format", "has_footer"), [("tiff", False), ("png", True), ("avif", False)])
def test_a_maker_note_can_still_be_read(format, has_footer):
    def note(position):
        footer = b"II*\0" + struct.pack("<I", position) if has_footer else b""
        return directory({9: (2, 32, b"Jane".ljust(32, b"\0"))}, position) + footer

    data = written(read(with_maker_note(note)), format, warn=str)
    assert tool("exiftool", "-s3", "-OwnerName", "-Warning", "-", input=data) == b"Jane\n"


def test_a_maker_note_of_unknown_layout_is_kept_with_a_warning():
    picture, warning = read_with_loss(with_maker_note(lambda position: b"an unknown layout."))
    assert "maker note" in warning and b"an unknown layout." in written(picture, "tiff")


def rationals(*numbers):
    return 5, len(numbers), b"".join(struct.pack("<II", round(number * 10000), 10000) for number in numbers)


YCBCR = {258: shorts(8, 8, 8), 262: shorts(6), 277: shorts(3)}


@pytest.mark.parametrize(
    ("size", "entries"),
    [
        (6, {530: shorts(1, 1), 532: rationals(16, 235, 128, 240, 128, 240)}),
        (6, {530: shorts(1, 1), 529: rationals(0.2126, 0.7152, 0.0722)}),
        (4, {530: shorts(2, 1)}),
        (3, {530: shorts(2, 2), 274: shorts(3)}),
        (3, {}),
    ],
)
def test_ycbcr_is_read_as_libtiff_reads_it(size, entries, tmp_path):
    strip = zlib.compress(noise(3, height=32, width=48).tobytes()[: GREY.size * size // 2])
    entries = YCBCR | {259: shorts(8)} | entries
    picture, warning = read_with_loss(by_hand(strip, entries))
    expected = as_libtiff_shows(by_hand(strip, entries | {274: shorts(1)}), tmp_path)
    assert "YCbCr" in warning
    assert np.abs(np.rot90(picture.pixels, 2 * (274 in entries)).astype(int) - expected).max() <= 1


def test_deep_ycbcr_follows_its_reference_black_and_white():
    stored = np.tile(np.array([[4096, 32768, 32768], [60160, 32768, 32768]], "<u2"), (GREY.size // 2, 1))
    reference = rationals(4096, 60160, 32768, 61440, 32768, 61440)
    picture, _ = read_with_loss(
        by_hand(stored.tobytes(), YCBCR | {258: shorts(16, 16, 16), 530: shorts(1, 1), 532: reference})
    )
    assert picture.pixels[0, :2].tolist() == [[0] * 3, [65535] * 3]


def test_subsampled_data_that_ends_early_is_refused():
    with pytest.raises(UnsupportedError, match="ends early"):
        read(by_hand(zlib.compress(bytes(1000)), YCBCR | {259: shorts(8), 530: shorts(2, 2)}))


def test_jpeg_in_separate_planes_is_read(tmp_path):
    (tmp_path / "a.tif").write_bytes(
        tiff_of(np.stack([GREY, GREY // 2, ~GREY]), photometric="rgb", planarconfig=2, metadata=None)
    )
    tool("tiffcp", "-c", "jpeg:r", "-p", "separate", "-r", "16", tmp_path / "a.tif", tmp_path / "b.tif")
    expected = as_libtiff_shows((tmp_path / "b.tif").read_bytes(), tmp_path)
    assert np.abs(read(tmp_path / "b.tif").pixels.astype(int) - expected).max() <= 1


@pytest.mark.parametrize("has_header_in_strip", [False, True])
def test_old_style_jpeg_is_read(has_header_in_strip):
    scene = Image.fromarray(noise(3, height=2, width=3)).resize((48, 32), Image.Resampling.BILINEAR)
    jpeg = saved(scene, "JPEG", subsampling="4:2:0")
    start = 0 if has_header_in_strip else jpeg.index(b"\xff\xda") + 14
    places = {273: 8 + start, 279: len(jpeg) - start, 513: 8, 514: start or len(jpeg)}
    entries = YCBCR | {259: shorts(6), 512: shorts(1), 530: shorts(2, 2)}
    picture = read(by_hand(jpeg, entries | {tag: shorts(number) for tag, number in places.items()}))
    assert np.abs(picture.pixels.astype(int) - opened(jpeg)).mean() < 3


def test_an_unknown_compression_is_refused_by_name():
    with pytest.raises(UnsupportedError, match=r"^the TIFF compression JBIG.*--exact"):
        read(by_hand(GREY.tobytes(), {259: shorts(34661)}))


def test_real_files_come_back_with_their_values(public_images):
    for name in ("cells_CometTails.tif", "fax_feyn.tif", "geo_pix4d_alpha_nodata.tif"):
        data = (public_images / "files" / "tiff" / name).read_bytes()
        before, after = page_of(data), page_of(written(read(data), "tiff"))
        assert after.photometric == before.photometric and np.array_equal(after.colormap, before.colormap)
        assert np.array_equal(after.asarray(), before.asarray()), name
