"""Every build's encoders write the same bytes. `make portability` runs this too, without the test extra."""

from pathlib import Path

import numpy as np
import pytest
from array_cases import labels, measured

import cabaccli
from cabaccli.codec.simd._cpu import instruction_sets

PHOTOGRAPH = measured((40, 70, 3), "u1", 0.03)
GRAPHIC = np.dstack([labels((40, 70), "i4").astype("u1")] * 3)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (PHOTOGRAPH, {"tune": "psnr"}),
        (PHOTOGRAPH, {"effort": 8}),
        (PHOTOGRAPH, {"transform": "dct8"}),
        *[(PHOTOGRAPH, {"lossless": True, "effort": effort}) for effort in (1, 5, 9)],
        (GRAPHIC, {"lossless": True}),
    ],
)
def test_the_bytes_do_not_depend_on_the_build(pixels, options, monkeypatch):
    assert_alike(lambda: cabaccli.encode(pixels, **options), monkeypatch)


def test_nor_do_a_heic_files(monkeypatch):
    golden = (Path(__file__).parents[1] / "golden" / "file-heic.cabac").read_bytes()
    packed = assert_alike(lambda: cabaccli.pack(cabaccli.unpack(golden)), monkeypatch)
    assert "hevc" in cabaccli.info(packed)["kept_as"]


def assert_alike(write, monkeypatch):
    files = set()
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        files.add(write())
    assert len(files) == 1
    return files.pop()
