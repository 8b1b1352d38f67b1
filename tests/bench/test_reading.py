"""What a reader of the study's output sees."""

import shutil

import pytest
from reference import mcoder

from cabaccli.bench.plan import BENCH_SCHEMES, Plan
from cabaccli.bench.study import primer, published
from cabaccli.bench.study.sweep import run_study
from cabaccli.codec.schemes import Histogram, scheme_named

QUICK = ("--seeds", 0, "-q", 8)


def test_the_verdict_comes_first_and_the_rest_on_request(bench, photos):
    brief, full = bench(photos, *QUICK).out, bench(photos, *QUICK, "-v").out
    assert brief.startswith("8 of 8 trials passed")
    assert len(brief.splitlines()) < 20
    assert primer.ETA_FORMULA in brief
    for part in "Bins per symbol", "Codewords", "Entropy-conserving":
        assert part in full
        assert part not in brief


def test_the_cell_that_differs_from_the_paper_is_marked(bench, monkeypatch):
    arguments = ("--seeds", 1, "-q", 8, "--scheme", "ueg")
    ours = {
        (cell["source"], cell["q"]): (cell["eta_percent"],) for cell in bench(*arguments, "--json").records
    }
    monkeypatch.setattr(published, "ETA", ours | {("biased", None): (9.0,)})
    out = bench(*arguments).out
    assert "5 of 6 cells match" in out
    assert "Kodak" not in out
    assert [line.split()[0] for line in out.splitlines() if "(!)" in line and "1/1" in line] == ["biased"]


@pytest.mark.parametrize(("files", "source"), [("0", "0"), ("01", "photos (2 files)"), ("012", "photos")])
def test_a_folder_names_only_all_of_its_images(bench, photos, files, source):
    shutil.copy(photos / "0.png", photos / "2.png")
    assert bench(*(photos / f"{name}.png" for name in files), *QUICK, "--json").records[0]["source"] == source


@pytest.mark.parametrize("name", ["ueg", "ecb", "huffman", "huffpos"])
def test_the_primers_codewords_are_the_real_ones(name, samples):
    symbols = [symbol for symbol, count in primer.EXAMPLE_COUNTS.items() for _ in range(count)]
    scheme = scheme_named(name)
    coder = scheme.coder(scheme.codebook(Histogram.of(symbols)))
    words = primer.example_codewords(scheme)
    assert " | ".join(words) in (samples.parent / "docs" / "study.md").read_text()
    for symbol, word in zip(primer.EXAMPLE_COUNTS, words, strict=True):
        regular, _, bypassed = word.rstrip(")").partition("(")
        encoder = mcoder.Encoder()
        for position, bin in enumerate(regular):
            encoder.bin(int(bin), ("context", 0 if name == "huffman" else position))
        for bin in bypassed:
            encoder.bin(int(bin), mcoder.BYPASS)
        assert coder.encode([symbol])[:2] == encoder.finish()


def test_every_scheme_is_explained():
    assert set(primer.DESCRIPTIONS) == set(BENCH_SCHEMES)


def test_figures_show_the_excess_over_entropy_and_its_spread(photos):
    report = run_study(Plan((photos,), schemes=("ueg",), steps=(8,), seeds=0))
    excess = [trial["bits"] / trial["symbols"] - trial["entropy"] for trial in report.trials]
    eta, rate = (chart.panels[0].lines[0] for chart in report.charts)
    assert rate.y == pytest.approx([sum(excess) / 2])
    assert rate.spread == pytest.approx([abs(excess[0] - excess[1]) / 2**0.5])
    assert eta.spread[0] > 0
