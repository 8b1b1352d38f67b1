import json
import shutil
import sys

import numpy as np
import pytest
from PIL import Image

import cabaccli
from cabaccli.bench.codecs.curves import Curve, bd_rate

CODECS = ("--suite", "codecs", "--scheme", "huffpos")
RANGE = (32, 42)


def curve(qualities, rate=lambda quality: 2 ** (quality / 6 - 6), extra=()):
    points = [(rate(quality), quality) for quality in qualities] + list(extra)
    return Curve([{"bpp": bpp, "quality": quality} for bpp, quality in points])


def test_bd_rate_of_a_known_saving():
    smaller = curve([31, 35, 38, 44], lambda quality: 0.8 * 2 ** (quality / 6 - 6), extra=[(9, 33)])
    delta = bd_rate(smaller, curve([30, 36, 43]), RANGE)
    assert (delta.percent, delta.whole_range) == (pytest.approx(-20), True)


def test_bd_rate_uses_only_the_overlap():
    delta = bd_rate(curve([30, 37], lambda quality: 2 ** (quality / 3 - 12)), curve([35, 43]), RANGE)
    assert (delta.percent, delta.whole_range) == (pytest.approx(0, abs=1e-9), False)
    assert bd_rate(curve([30, 34]), curve([35, 43]), RANGE) is None


def test_an_exact_file_stands_for_every_higher_quality():
    assert bd_rate(curve([], extra=[(1, None)]), curve([35, 37]), RANGE).percent == pytest.approx(0, abs=1e-9)
    mixed = curve([30, 36], extra=[(1.5, None), (4, 48)])
    assert np.exp(mixed.log_rate(np.array([30.0, 36, 37, 50]))) == pytest.approx([0.5, 1, 1.5, 1.5])


def test_lossy_comparison_measures_real_files(bench, photos, tmp_path):
    result = bench(photos / "0.png", *CODECS, "--json", "--out", tmp_path / "out")
    assert result.status == 0
    rows = {row["codec"]: row for row in result.records}
    assert list(rows) == ["cabac", "jpeg", "webp", "avif", "avif-psnr", "avif-iq", "jxl"]
    assert rows["avif-iq"]["bpp"] != rows["avif-psnr"]["bpp"]
    pixels = np.asarray(Image.open(photos / "0.png"))
    size = len(cabaccli.encode(pixels, q=8, scheme="huffpos"))
    assert rows["cabac"]["bpp"] == pytest.approx(8 * size / (pixels.size // 3))
    there, back = rows["jpeg"]["bd_rate_vs_webp"], rows["webp"]["bd_rate_vs_jpeg"]
    assert there > 0
    assert (1 + there / 100) * (1 + back / 100) == pytest.approx(1)
    trials = json.loads((tmp_path / "out" / "trials.json").read_text())
    qualities = [trial["quality"] for trial in trials if trial["codec"] == "cabac"]
    assert min(qualities) <= 32 < 42 <= max(qualities)
    assert (tmp_path / "out" / "rate-distortion.png").exists()


def test_ssimulacra2_and_chosen_steps(bench, photos):
    result = bench(photos / "0.png", *CODECS, "--metric", "ssimulacra2", "--peer", "jpeg", "-q", 4, "-q", 30)
    assert result.status == 0
    assert "SSIMULACRA2 from 55 to 88" in result.out
    assert "libjpeg-turbo" in result.out
    assert "webp" not in result.out


@pytest.mark.skipif(not shutil.which("butteraugli_main"), reason="libjxl's tools are not installed")
def test_butteraugli_rises_with_quality(bench, photos):
    arguments = (photos / "0.png", *CODECS, "--metric", "butteraugli", "--peer", "jpeg", "--json")
    fine, coarse = (bench(*arguments, "-q", step).records[0]["quality"] for step in (2, 40))
    assert fine > 0 > coarse


def test_a_missing_or_failing_butteraugli_takes_one_line(bench, photos, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    arguments = (photos / "0.png", *CODECS, "--metric", "butteraugli", "--peer", "jpeg")
    (line,) = bench(*arguments).err.splitlines()
    assert "libjxl-devtools" in line
    (tmp_path / "butteraugli_main").write_text("#!/bin/sh\necho out of memory >&2; exit 1\n")
    (tmp_path / "butteraugli_main").chmod(0o755)
    result = bench(*arguments)
    (line,) = result.err.splitlines()
    assert result.status == 1
    assert "out of memory" in line


def test_lossless_comparison(bench, photos):
    rows = bench(photos, *CODECS, "--lossless", "--json").records
    assert [(row["codec"], row["files"]) for row in rows] == [
        ("cabac", 2),
        ("png", 2),
        ("webp", 2),
        ("jxl", 2),
    ]
    images = [np.asarray(Image.open(path)) for path in photos.iterdir()]
    assert rows[0]["bytes"] == sum(
        len(cabaccli.encode(image, lossless=True, scheme="huffpos")) for image in images
    )


def test_a_lossless_mismatch_fails_the_run(bench, photos, monkeypatch):
    decode = cabaccli.decode
    monkeypatch.setattr(cabaccli, "decode", lambda data, threads: decode(data) ^ 1)
    result = bench(photos, *CODECS, "--lossless", "--peer", "png")
    assert result.status == 1
    assert "differs from the input" in result.err


@pytest.fixture
def jpegs(photos, tmp_path):
    folder = tmp_path / "jpegs"
    folder.mkdir()
    Image.open(photos / "0.png").save(folder / "whole.jpg", quality=95)
    (folder / "cut.jpg").write_bytes((folder / "whole.jpg").read_bytes()[:100])
    return folder


def test_jpeg_inputs_are_compared_on_the_files_that_all_take(bench, jpegs):
    result = bench(jpegs, *CODECS, "--json")
    assert result.status == 0
    counts = [(row["codec"], row["files"], row["refused"]) for row in result.records]
    assert counts == [("cabac", 1, 0), ("lepton", 1, 1), ("jxl", 1, 1)]
    whole = (jpegs / "whole.jpg").read_bytes()
    saving = 100 * (1 - len(cabaccli.pack_jpeg(whole, scheme="huffpos")) / len(whole))
    assert result.records[0]["saving_percent"] == pytest.approx(saving)


def test_a_missing_peer_is_named_with_its_install_command(bench, jpegs, monkeypatch):
    monkeypatch.setitem(sys.modules, "lepton_jpeg_python", None)
    result = bench(jpegs, *CODECS)
    assert result.status == 0
    assert 'lepton_jpeg_python is not installed; run pip install ".[bench]"' in result.out
    assert bench(jpegs, *CODECS, "--peer", "lepton").status == 1
    assert bench(jpegs, *CODECS, "--peer", "png").status == 2
