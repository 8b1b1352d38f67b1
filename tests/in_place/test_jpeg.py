"""A JPEG's headers, its thumbnail and the start of its scan cost less than its picture."""

import io
import re
from functools import partial

import jpeg_cases
import numpy as np
import pytest
from damage import small_segments
from jpeg_cases import photo, saved, written
from originals import assert_random_reads, camera_jpeg, counted, packed
from PIL import Image

import cabaccli
from cabaccli.codec.jpeg import in_parts, packing
from cabaccli.codec.jpeg.learned import Coder
from cabaccli.files.opening import open_file
from cabaccli.in_place.jpeg import PlainJpeg


def scan_start(data):
    at = data.index(b"\xff\xda")
    return at + 2 + int.from_bytes(data[at + 2 : at + 4])


def first_scan_only():
    data = saved(photo(), progressive=True)
    return data[: data.index(b"\xff\xc4", scan_start(data))] + b"\xff\xd9"


def without_interval(number):
    """Each is one row of blocks."""
    data = saved(mode="L", restart_marker_rows=1)
    marks = [found.start() for found in re.finditer(rb"\xff[\xd0-\xd7]", data)]
    return data[: marks[number - 1] + 2] + data[marks[number] :]


ODD = jpeg_cases.cases() | jpeg_cases.partial_cases()
ORDINARY = {
    **{
        f"sampling {sampling}, restarts {restarts}": saved(
            subsampling=sampling, restart_marker_blocks=restarts
        )
        for sampling in range(3)
        for restarts in (0, 1, 7, 8)
    },
    "grey optimized": saved(mode="L", optimize=True),
    "grey 2x2": saved(mode="L", subsampling=2),
    "first scan only": first_scan_only(),
    **{f"without interval {number}": without_interval(number) for number in (1, 2, 3)},
}
SCANS = ORDINARY | ODD
SCANS["odd sampling"] = written([((0, 1, 2), 0, 63, 0, 0)], factors=((4, 1), (1, 1), (2, 1)))
SCANS["luma only"] = written([((0,), 0, 63, 0, 0)], factors=((2, 1), (1, 1), (1, 1)))
SCANS["lone AC scan"] = written([((0,), 30, 63, 0, 2)])


def known_start(data, stored):
    """How many of the scan's bytes are given without the picture. All must be right."""
    file = open_file(stored)
    parts = in_parts.JpegInParts(file.contents.streams, file.header.scheme, len(data), 1 << 30)
    start = stop = scan_start(data)
    for step in (1, 4096, 64, 1):
        while stop + step <= len(data) and (found := parts.read(0, stop + step)) is not None:
            stop += step
            assert found == data[:stop]
    return stop - start


@pytest.mark.parametrize("scheme", ["learned", "huffpos"])
@pytest.mark.parametrize("name", SCANS)
def test_the_start_of_a_scan_and_random_reads(name, scheme, monkeypatch):
    monkeypatch.setattr(packing, "_plain_may_win", lambda data, cost: False)
    data = SCANS[name]
    with small_segments(2000 if scheme == "learned" else 8000):
        stored = cabaccli.pack_jpeg(data, scheme=scheme, verify=False, threads=1)
    known = known_start(data, stored)
    if name in ORDINARY and scheme == "learned":
        assert 0 < known < len(data) / 3
    assert_random_reads(cabaccli.open(io.BytesIO(stored), threads=1), data, count=6)


@pytest.mark.parametrize("restarts", [0, 5])
def test_a_first_band_that_is_longer_than_what_is_kept_of_it(restarts):
    noise = np.random.default_rng(0).integers(0, 256, (32, 8000), np.uint8)
    data = saved(noise, "L", quality=98, restart_marker_blocks=restarts)
    with small_segments(1 << 17):
        stored = cabaccli.pack_jpeg(data, scheme="huffpos", verify=False)
    assert known_start(data, stored) == in_parts.OVERRUN_BYTES


def test_headers_and_thumbnail_decode_no_picture(monkeypatch):
    data = camera_jpeg()
    file = cabaccli.open(io.BytesIO(packed(data)))
    bands, wholes = counted(monkeypatch, Coder, "decode"), counted(monkeypatch, PlainJpeg, "whole")
    assert file.read(100) == data[:100] and not bands
    assert Image.open(file).size == (512, 512)
    assert all(grid[0].levels.shape[1] < 64 for _, _, grid in bands)
    file.seek(0)
    assert file.read(12_000) == data[:12_000]
    assert sum(grid[0].levels.shape[1] == 64 for _, _, grid in bands) == 1 and not wholes
    assert b"".join(iter(partial(file.read, 4096), b"")) == data[12_000:] and len(wholes) == 1
