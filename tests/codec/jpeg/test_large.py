"""JPEG files that are large enough for the swath coder, and for several bands."""

import jpeg_cases
import numpy as np
import pytest
import reference
from framing import version_of
from PIL import Image

import cabaccli
from cabaccli import format
from cabaccli.analysis import analyse
from cabaccli.analysis.ledger import OVERHEAD
from cabaccli.codec.core import pipeline
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg import learned
from cabaccli.errors import CorruptError
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file


@pytest.fixture(scope="module")
def pixels(samples):
    return np.asarray(Image.open(samples / "landscape.png").convert("RGB").resize((300, 560)))


@pytest.fixture
def small_bands(monkeypatch):
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 1)
    monkeypatch.setattr(pipeline, "SEGMENT_PIXELS", 1 << 16)


def test_more_effort_makes_a_smaller_file(pixels):
    jpeg = jpeg_cases.saved(pixels, quality=92)
    files = [cabaccli.pack_jpeg(jpeg, effort=effort) for effort in (1, 5, 7, 9)]
    assert [cabaccli.unpack_jpeg(file) for file in files] == [jpeg] * 4
    assert len(files[0]) > len(files[1]) > len(files[2]) > len(files[3])
    assert len(cabaccli.pack(jpeg + b"PK" * 99, effort=9)) < len(cabaccli.pack(jpeg + b"PK" * 99, effort=1))


def test_only_a_file_with_swaths_needs_version_2(pixels):
    versions = [version_of(cabaccli.pack_jpeg(jpeg_cases.saved(part))) for part in (pixels, pixels[:99])]
    assert versions == [2, 1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"subsampling": 0},
        {"mode": "L"},
        {"mode": "CMYK"},
        {"progressive": True},
        {"restart_marker_blocks": 7},
    ],
)
@pytest.mark.parametrize("kept", [1, 0.6], ids=["whole", "cut"])
def test_threads_that_overlap_the_scan_give_the_same_bytes(monkeypatch, small_bands, pixels, options, kept):
    monkeypatch.setattr("cabaccli.codec.jpeg.packing._plain_may_win", lambda *_: False)
    jpeg = jpeg_cases.saved(pixels, **options)
    jpeg = jpeg[: int(kept * len(jpeg))]
    (packed,) = {cabaccli.pack_jpeg(jpeg, verify=False, threads=threads) for threads in (1, 2, 5)}
    assert len(format.read(packed).streams.segments) > 2
    assert [cabaccli.unpack_jpeg(packed, threads=threads) for threads in (1, 3)] == [jpeg, jpeg]


@pytest.fixture(scope="module")
def saved_twice(pixels):
    return jpeg_cases.saved_twice(pixels, 60, 90)


def test_bands_that_were_started_with_the_wrong_coder_are_dropped(small_bands, saved_twice):
    (packed,) = {cabaccli.pack_jpeg(saved_twice, verify=False, threads=threads) for threads in (1, 2)}
    assert format.read(packed).streams.parameters[2] > learned.ON_LATTICE
    assert cabaccli.unpack_jpeg(packed) == saved_twice


@pytest.mark.parametrize("band", [1, -1])
def test_a_damaged_band_stops_the_scan_that_waits_for_it(small_bands, pixels, band):
    contents = format.read(cabaccli.pack_jpeg(jpeg_cases.saved(pixels)))
    contents.streams.segments[band] = contents.streams.segments[band][:-8]
    with pytest.raises(CorruptError, match="does not end"):
        cabaccli.unpack_jpeg(format.write(contents), threads=2)


def test_the_specification_reads_two_bands(monkeypatch, pixels):
    monkeypatch.setattr(learned, "LEAST_SWATH_PIXELS", 0)
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 1)
    monkeypatch.setattr("cabaccli.codec.jpeg.packing._plain_may_win", lambda *_: False)
    jpeg = jpeg_cases.saved(pixels[:150, :16], quality=40)
    packed = cabaccli.pack_jpeg(jpeg)
    assert len(format.read(packed).streams.segments) == 3
    assert reference.decode(packed) == jpeg


def test_the_analyser_accounts_for_every_band(small_bands, pixels):
    packed = cabaccli.pack_jpeg(jpeg_cases.saved(pixels, quality=97))
    ledger, _ = analyse(open_file(packed), Decoding(Workers(), 10**6))
    assert 0 <= ledger.totals()[OVERHEAD] < 0.005 * ledger.payload_bits
