import csv
import dataclasses
import json
import math
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from cabaccli import encode_symbols
from cabaccli.bench import output
from cabaccli.bench.study import extended, sources, sweep
from cabaccli.bench.study.samples import Sample
from cabaccli.options import SCHEMES

QUICK = ("--seeds", 0, "-q", 8)


def test_built_in_sources_match_the_paper(bench):
    result = bench("--json", "-q", 32)
    assert result.status == 0
    assert len(result.records) == 24
    for cell in result.records:
        assert cell["trials"] == cell["passed"] == 50
        assert abs(cell["eta_percent"] - cell["published_eta_percent"]) <= 0.15


def test_kodak_is_recognised_by_content_and_matches_the_paper(bench, public_images, tmp_path):
    folder = tmp_path / "holiday"
    folder.mkdir()
    for number, path in enumerate(sorted((public_images / "kodak").glob("*.png"))):
        shutil.copyfile(path, folder / f"{99 - number}.png")
    cells = bench(folder, *QUICK, "--json").records
    assert [cell["source"] for cell in cells] == ["holiday"] * 4
    assert [cell["eta_percent"] for cell in cells] == pytest.approx([-6.03, -7.26, -3.64, -7.67], abs=0.05)
    assert all(abs(cell["eta_difference"]) <= 0.05 for cell in cells)


@pytest.mark.parametrize(("name", "source"), [("kodak", "kodak"), ("procedural", "procedural-2")])
def test_a_name_alone_earns_no_published_value(bench, photos, name, source):
    cells = bench(photos.rename(photos.with_name(name)), *QUICK, "--json").records
    assert {(cell["source"], cell["published_eta_percent"]) for cell in cells} == {(source, None)}


def test_statistics_of_a_known_array(bench, tmp_path):
    values = np.tile([0, 0, 1, 2], 100)
    np.save(tmp_path / "mine.npy", values)
    (cell,) = bench(tmp_path / "mine.npy", *QUICK, "--scheme", "huffman", "--json").records
    coded = encode_symbols(values, "huffman")
    rate, with_codebook = coded.bits / 400, (coded.bits + 8 * len(coded.codebook)) / 400
    assert (cell["source"], cell["q"], cell["alphabet"]) == ("mine", None, 3)
    assert (cell["entropy"], cell["bins_per_symbol"]) == (1.5, 1.5)
    assert cell["eta_percent"] == pytest.approx(100 * (rate / 1.5 - 1))
    assert cell["eta_codebook_percent"] == pytest.approx(100 * (with_codebook / 1.5 - 1))
    assert cell["eta_miller_madow_percent"] == pytest.approx(
        100 * (rate / (1.5 + 1 / (400 * math.log(2))) - 1)
    )


def test_one_mismatch_fails_the_run(bench, photos, monkeypatch):
    sound = sweep.entrant_named("ueg")
    faulty = dataclasses.replace(sound, decode=lambda coded: np.roll(sound.decode(coded), 1))
    monkeypatch.setattr(sweep, "entrant_named", lambda spec: faulty)
    result = bench(photos / "0.png", *QUICK, "--scheme", "ueg")
    assert result.status == 1
    assert "0 of 1 trials passed" in result.out
    assert "did not decode" in result.err


def test_bad_inputs_get_a_line_each_and_the_rest_runs(bench, photos, tmp_path):
    (tmp_path / "empty").mkdir()
    (photos / "cut.png").write_bytes((photos / "0.png").read_bytes()[:200])
    (photos / "README.txt").write_text("not an input")
    Image.new("L", (7, 20)).save(photos / "thin.png")
    result = bench(photos, tmp_path / "empty", tmp_path / "gone.png", *QUICK)
    assert result.status == 1
    assert "8 of 8 trials passed" in result.out
    assert len(result.err.splitlines()) == 4
    assert all(name in result.err for name in ("empty", "gone.png", "cut.png", "thin.png"))


def test_constant_source_has_no_eta(bench, tmp_path):
    Image.new("L", (16, 16), 128).save(tmp_path / "flat.png")
    schemes = ("--scheme", "ecb", "--scheme", "ueg")
    result = bench(tmp_path / "flat.png", *QUICK, *schemes, "--suite", "extended", "--out", tmp_path / "out")
    assert result.status == 0
    assert "(H = 0)" in result.out
    rows = list(csv.DictReader((tmp_path / "out" / "results.csv").read_text().splitlines()))
    assert {row["eta_percent"] for row in rows} == {""}


def test_hopeless_ecb_does_not_lose_the_other_schemes(bench, tmp_path):
    np.save(tmp_path / "wide.npy", np.arange(30_000))
    result = bench(tmp_path / "wide.npy", *QUICK, "--json")
    assert result.status == 1
    assert [record.get("scheme") for record in result.records] == ["ueg", "huffman", "huffpos", None]
    assert "huffpos" in result.records[-1]["error"]


def test_out_folder_keeps_names_as_text_and_is_not_overwritten(bench, photos, tmp_path):
    folder, out = photos.rename(photos.with_name("=<b>$\\x$\x1b")), tmp_path / "out"
    result = bench(folder, *QUICK, "-q", 16, "--out", out)
    assert result.status == 0
    assert "\x1b" not in result.out
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert ",".join(rows[0]).startswith(
        "source,q,scheme,entropy,bps_mean,bps_std,eta_percent,encode_ms,decode_ms,trials,passed"
    )
    assert (rows[0]["source"], rows[0]["q"]) == ("'=<b>$\\x$\\x1b", "8")
    assert len(json.loads((out / "trials.json").read_text())) == 16
    page = (out / "report.html").read_text()
    assert "<b>" not in page
    assert page.count('src="data:image/svg') == page.count("src=") == 3
    assert "rescanning" in (out / "decode-time-vs-alphabet.svg").read_text()
    again = bench(folder, *QUICK, "--out", out)
    assert (again.status, again.out) == (1, "")
    assert "use -f" in again.err


def test_missing_matplotlib_is_named(bench, photos, tmp_path, monkeypatch):
    monkeypatch.setattr(output, "find_spec", lambda name: None)
    result = bench(photos, *QUICK, "--out", tmp_path / "out")
    assert 'pip install ".[bench]"' in result.out
    assert (tmp_path / "out" / "report.html").exists()


def test_extended_suite(bench, photos):
    result = bench(photos, "--suite", "extended", "--seeds", 1, "-q", 8, "--json")
    assert result.status == 0
    cells = {(cell["source"], cell["scheme"]): cell for cell in result.records}
    assert {scheme for source, scheme in cells if source == "photos"} == {
        *SCHEMES,
        "hevc",
        "vvc",
        *extended.UEG_SEARCH,
    }
    assert ("uniform", "learned") not in cells
    assert cells["procedural", "learned"]["bps_mean"] < cells["procedural", "huffpos"]["bps_mean"]


def test_conservation_check_notices_a_wrong_side():
    sample = Sample("uniform", "seed 0", 0, None, sources.synthetic_symbols("uniform", 0))
    bins = encode_symbols(sample.values, "ecb").bins
    assert extended.check_conservation(sample, bins)["identity_holds"]
    assert not extended.check_conservation(sample, bins + 1)["identity_holds"]
    sample.facts["entropy"] += 1e-6
    assert not extended.check_conservation(sample, bins)["identity_holds"]


@pytest.mark.parametrize(
    "arguments",
    [
        "--seeds 0",
        "-q 0",
        "-q nan",
        "--scheme morse",
        "--scheme ueg:cutoff",
        "--scheme ueg:cutoff=999",
        "--scheme gone.py:Mine",
        "--lossless",
        "--suite codecs",
        "--suite codecs a.png --lossless -q 8",
    ],
)
def test_wrong_usage(bench, arguments):
    result = bench(*arguments.split())
    assert (result.status, result.out, len(result.err.splitlines())) == (2, "", 1)


def test_the_command_imports_nothing_heavy():
    code = "import sys, cabaccli.commands.bench; sys.exit('numpy' in sys.modules or 'PIL' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
