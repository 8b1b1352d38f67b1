"""HEIF files through `pack`, `info` and `bench`."""

import csv
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
from exact_cases import jpeg
from framing import pieces_of
from hevc_cases import NAMES, camera_file, heif_of, item, x265_file
from reference.hevc_scans import scan

import cabaccli
from cabaccli.bench.study import written_levels
from cabaccli.codec.hevc.packing import Item
from cabaccli.exact import limits
from cabaccli.exact.finders.formats import heif
from cabaccli.exact.piece import Piece


@pytest.fixture
def any_gain(monkeypatch):
    """Random answers do not shrink, and LZMA would win on items that repeat."""
    monkeypatch.setattr("cabaccli.exact.recipes.hevc.expect", bool)
    monkeypatch.setattr("cabaccli.exact.packing.LEAST_SAVING", -9999)
    monkeypatch.setattr("cabaccli.exact.general.Compressor.may_beat", lambda *_: False)


def bands_of(data, **options):
    """For each, which of its items are modelled. It is unverified, so that no fallback hides a fault."""
    packed = cabaccli.pack(data, verify=False, **options)
    assert cabaccli.unpack(packed) == data
    regions = [
        region
        for kind, body in pieces_of(packed)
        if kind == b"P"
        for region in Piece.from_bytes(body).regions
    ]
    sources = [region.source for region in regions if region.source.name == "hevc"]
    return [[bool(each.configuration) for each in source.items] for source in sources]


@pytest.mark.parametrize("layout", [{}, {"gap": b"between", "cuts": 3}])
def test_every_item_is_modelled(layout, any_gain):
    assert bands_of(heif_of([*map(item, NAMES)], **layout)) == [[True] * len(NAMES)]


def test_an_item_that_is_not_understood_falls_back_by_itself():
    assert bands_of(camera_file()) == [[True, True, False, True]]


def test_an_item_that_would_not_come_back_the_same_falls_back_by_itself():
    configuration, data = item("420")
    padded = (int.from_bytes(data[:4]) + 1).to_bytes(4) + data[4:] + b"\0"
    assert bands_of(heif_of([item("fine"), Item(configuration, padded)])) == [[True, False]]


def test_a_grid_and_its_thumbnail_from_libheif(tmp_path, monkeypatch):
    monkeypatch.setattr(pillow_heif.options, "GRID_TILE_SIZE", 64)
    picture = pillow_heif.open_heif(x265_file(size=(128, 128)))
    picture.info["thumbnails"] = [64]
    picture.save(tmp_path / "grid.heic", quality=70)
    assert bands_of((tmp_path / "grid.heic").read_bytes()) == [[True] * 5]


def test_bands_do_not_depend_on_the_threads(monkeypatch, any_gain):
    monkeypatch.setattr(heif, "LEAST_BAND_BYTES", 1000)
    data = heif_of([item("420")] * 6)
    assert bands_of(data) == [[True] * 3] * 2
    assert cabaccli.pack(data, threads=1) == cabaccli.pack(data, threads=3)


def test_items_past_the_limit_on_pixels_are_kept_as_they_are(monkeypatch, any_gain):
    monkeypatch.setattr(limits, "MAX_HEVC_PIXELS", 20_000)
    assert bands_of(heif_of([item("fine")] * 3)) == [[True, True, False]]


def test_a_phones_file_saves_what_the_manual_says(public_images):
    data = (public_images / "test-heic" / "iphone8plus.heic").read_bytes()
    assert len(cabaccli.pack(data)) < 0.9 * len(data)


def test_compress_without_a_mode_names_exact(cabac):
    Path("a.heic").write_bytes(x265_file())
    assert "--exact" in cabac("compress", "a.heic").err
    assert "--exact" not in cabac("compress", "-f", "-q", "8", "a.heic").err
    assert "HEVC syntax" in cabac("compress", "-f", "--exact", "a.heic").out


def test_the_bits_add_up_to_the_file(cabac):
    Path("a.heic").write_bytes(data := x265_file())
    cabac("compress", "--exact", "a.heic")
    bare, packed = (
        record["bits"] for record in cabac("info", "--bits", "--json", "a.heic", "a.heic.cabac").records
    )
    assert bare == packed
    assert sum(bare.values()) == pytest.approx(8 * len(data), abs=2)
    assert bare["sig_coeff_flag"] > bare["split_cu_flag"] > 0
    assert cabac("info", "--report", "page.html", "a.heic").status == 0
    assert "sig_coeff_flag" in Path("page.html").read_text()


@pytest.mark.parametrize("data", [x265_file()[:60], heif_of([Item(b"", b"nothing")])], ids=["cut", "empty"])
def test_a_heic_without_a_picture_has_no_bits(cabac, data):
    Path("a.heic").write_bytes(data)
    cabac("info", "--bits", "a.heic").refused("HEI")


@pytest.mark.parametrize(("log2_size", "scan_idx"), [(2, 1), (3, 2), (5, 0)])
def test_levels_are_in_the_order_of_their_scan(log2_size, scan_idx):
    size = 1 << log2_size
    places = [
        (4 * j + y) * size + 4 * i + x for i, j in scan(size // 4, scan_idx) for x, y in scan(4, scan_idx)
    ]
    assert np.array_equal(written_levels.scan_order(log2_size, scan_idx), places)


def test_bench_takes_the_levels_that_were_written(cabac):
    for path, data in {Path("a/a.heic"): x265_file(), Path("b/b.jpg"): jpeg()}.items():
        path.parent.mkdir()
        path.write_bytes(data)
    schemes = [word for name in ("ueg", "hevc", "vvc") for word in ("--scheme", name)]
    done = cabac("bench", "--levels", "--seeds", "0", *schemes, "a", "b", "--out", "out")
    assert done.status == 0 and "8×8" in done.out + done.err
    rows = list(csv.DictReader(Path("out/results.csv").read_text().splitlines()))
    assert [row["source"] + " " + row["scheme"] for row in rows] == ["a ueg", "b ueg", "b hevc", "b vvc"]
    assert "HEVC's own binarization" in done.out
