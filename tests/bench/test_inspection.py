"""Accounts and traces, against the reference M-coder, which reads the real payload by its own syntax."""

import csv
import math
import runpy
from collections import defaultdict

import numpy as np
import pytest
import residual_syntax
from PIL import Image
from reference import mcoder, schemes
from scipy.fft import dctn

import cabaccli
from cabaccli import BYPASS, Neighbours, NeighbourScheme, Offset, TreeScheme
from cabaccli.bench.study.accounts import account_for
from cabaccli.bench.study.sources import procedural_image
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.schemes import TABLE_SCHEMES, bins
from cabaccli.codec.schemes.registry import resolve

BUILT_IN = (*TABLE_SCHEMES, "hevc", "vvc")
SCENE = procedural_image(0)[40:72, 30:70].astype(np.uint8)
ONE_CELL = ("--seeds", 0, "-q", 8)


@pytest.fixture(scope="module")
def levels():
    return cabaccli.levels(SCENE, q=2)


@pytest.fixture
def scene(tmp_path):
    Image.fromarray(SCENE).save(tmp_path / "scene.png")
    return tmp_path / "scene.png"


def read_back(values, scheme):
    coded = cabaccli.encode_symbols(values, scheme)
    recorder = mcoder.Recorder(coded.payload)
    if scheme in TABLE_SCHEMES:
        assert list(schemes.SCHEMES[scheme](recorder, coded.codebook, coded.count)) == [*np.ravel(values)]
    else:
        for _ in range(coded.count // 64):
            getattr(residual_syntax, scheme)(recorder)
    recorder.finish()
    return coded, recorder


def tally(pairs, costs):
    table = defaultdict(lambda: np.zeros(3))
    for (bin, label), cost in zip(pairs, costs, strict=True):
        table[label] += 1, bin, cost
    return table


def test_levels_are_the_rounded_dct_of_whole_blocks():
    colours = np.random.default_rng(0).integers(0, 256, (19, 29, 3), np.uint8)
    levels = cabaccli.levels(colours, q=4)
    assert (levels.shape, levels.dtype) == ((2, 3, 64), np.int32)
    block = colours[8:16, 16:24] @ [0.299, 0.587, 0.114]
    assert np.array_equal(levels[1, 2, 1:], np.rint(dctn(block, norm="ortho") / 4).ravel()[ZIGZAG][1:])


@pytest.mark.parametrize(("pixels", "q"), [(SCENE, 0), (SCENE, "8"), (SCENE / 2, 8), (SCENE[:7], 8), ([], 8)])
def test_levels_refuses_what_it_cannot_quantize(pixels, q):
    with pytest.raises(cabaccli.CabacError):
        cabaccli.levels(pixels, q=q)


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_an_account_has_the_bins_that_a_decoder_reads(scheme, levels, monkeypatch):
    monkeypatch.setattr(bins, "RUN_BINS", 500)
    coded, recorder = read_back(levels, scheme)
    expected, contexts = tally(recorder.read, recorder.costs), cabaccli.account(levels, scheme)
    found = sorted((entry["bins"], entry["ones"], entry["bits"]) for entry in contexts.values())
    wanted = np.array(sorted(map(tuple, expected.values())))
    assert np.array_equal(np.array(found)[:, :2], wanted[:, :2])
    ending = coded.bits - sum(recorder.costs)
    assert np.allclose(np.array(found)[:, 2], wanted[:, 2], rtol=2 * ending / coded.bits + 0.01, atol=0.05)
    assert sum(entry["bits"] for entry in contexts.values()) == pytest.approx(coded.bits)
    if mcoder.BYPASS in expected:
        assert list(contexts)[-1] == "bypass"
        assert contexts["bypass"]["bits"] == pytest.approx(expected[mcoder.BYPASS][0])


def test_the_labels_name_what_their_bins_ask(levels):
    zeros = np.count_nonzero(levels == 0)
    assert cabaccli.account(levels, "ecb")["is 0"]["ones"] == zeros
    assert cabaccli.account(levels, "huffpos")["position 0"]["bins"] == levels.size
    assert cabaccli.account(levels, "hevc")["coded_block_flag 0"]["ones"] == levels.any(axis=2).sum()
    assert len(cabaccli.account(levels, "ueg", cutoff=3)) == 3 + 1


def test_the_excess_is_over_a_contexts_own_entropy(levels):
    entry = cabaccli.account(levels, "huffman")["every bin"]
    share = entry["ones"] / entry["bins"]
    entropy = -entry["bins"] * (share * math.log2(share) + (1 - share) * math.log2(1 - share))
    assert entry["excess_bits"] == pytest.approx(entry["bits"] - entropy)


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_bits_are_charged_to_the_level_that_cost_them(scheme):
    levels = np.zeros((20, 20, 64), np.int32)
    levels[15, 3, 9] = 9
    symbols, _, coder = resolve(scheme, {}).prepare(levels)
    spent = account_for(coder, symbols).symbol_bits.reshape(levels.shape)
    assert np.unravel_index(spent.argmax(), spent.shape) == (15, 3, 9)


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("values", [[], [0] * 64, [-7] * 64])
def test_sources_without_information(scheme, values):
    coded, contexts = cabaccli.encode_symbols(values, scheme), cabaccli.account(values, scheme)
    assert sum(entry["bins"] for entry in contexts.values()) == coded.bins
    assert sum(entry["bits"] for entry in contexts.values()) == pytest.approx(coded.bits if coded.bins else 0)


def test_an_own_scheme_is_accounted_under_its_labels(levels, samples):
    scheme = runpy.run_path(str(samples.parent / "examples" / "golomb_scheme.py"))["ContextGolomb"]()
    pairs = [pair for symbol in levels.ravel().tolist() for pair in scheme.bins(symbol, True)]
    expected = tally(pairs, [0] * len(pairs))
    found = {
        label: [each["bins"], each["ones"], 0] for label, each in cabaccli.account(levels, scheme).items()
    }
    assert found == {"bypass" if label is BYPASS else str(label): [*row] for label, row in expected.items()}


class ByPrevious(NeighbourScheme):
    neighbours = (Neighbours(Offset(block_x=-1), cap=1),)

    def classify(self, position, previous):
        return previous

    def codes(self, counts):
        return {0: [(0, "any")], 1: [(1, "any")]}


def test_a_neighbour_scheme_has_a_row_for_each_class():
    found = cabaccli.account([0, 0, 1, 1, 1, 0, 1], ByPrevious())
    assert {label: (each["bins"], each["ones"]) for label, each in found.items()} == {
        "('any', 0)": (4, 2),
        "('any', 1)": (3, 2),
    }


def test_labels_that_read_alike_stay_apart():
    class Alike(TreeScheme):
        def codes(self, counts):
            return {symbol: [(symbol, 1), (0, "1"), (0, "bypass"), (0, BYPASS)] for symbol in counts}

    assert list(cabaccli.account([0, 1], Alike())) == ["1", "'1'", "'bypass'", "bypass"]


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_a_trace_follows_the_standards_flowcharts(bench, scene, scheme):
    levels = cabaccli.levels(SCENE, q=8)
    (cell,) = bench(scene, *ONE_CELL, "--scheme", scheme, "--trace", levels.size, "--json").records
    coded, recorder = read_back(levels, scheme)
    encoder = mcoder.Encoder()
    for row, (bin, label) in zip(cell["trace"], recorder.read, strict=True):
        assert (row["bin"], row["range"], row["low"]) == (bin, encoder.range, encoder.low)
        assert row["value"] == levels.flat[row["symbol"]]
        if label != mcoder.BYPASS:
            context = encoder.contexts[label]
            assert (row["state"], row["mps"]) == (context.state, context.mps)
            assert row["lps_range"] == context.lps_range(encoder.range)
        before = max(len(encoder.written), 1)
        encoder.bin(bin, label)
        assert row["written"] == "".join(map(str, encoder.written[before:]))
        assert row["outstanding"] == encoder.outstanding
    payload = "".join(f"{byte:08b}" for byte in coded.payload)
    assert payload.startswith("".join(row["written"] for row in cell["trace"]))


def test_a_short_trace_starts_the_long_one(bench, scene):
    short, long = (
        bench(scene, *ONE_CELL, "--scheme", "ueg", "--trace", count, "--json").records[0]["trace"]
        for count in (3, 100)
    )
    assert short == [row for row in long if row["symbol"] < 3]
    assert "MPS" in bench(scene, *ONE_CELL, "--scheme", "ueg", "--trace", 3).out


def test_a_cell_adds_up_its_trials(bench, photos):
    (cell,) = bench(photos, *ONE_CELL, "--scheme", "ueg", "--contexts", "--json").records
    levels = [cabaccli.levels(Image.open(path), q=8) for path in photos.iterdir()]
    bits = sum(cabaccli.encode_symbols(each, "ueg").bits for each in levels)
    assert sum(entry["bits"] for entry in cell["contexts"].values()) == pytest.approx(bits)


def test_every_scheme_at_two_steps(bench, scene):
    result = bench(scene, "--seeds", 0, "-q", "4,8", "--scheme", "all", "--contexts", "--json")
    assert result.status == 0
    cells = {(cell["scheme"], cell["q"]) for cell in result.records if "contexts" in cell}
    assert cells == {(scheme, q) for scheme in BUILT_IN for q in (4, 8)}
    assert "learned has no contexts" in result.err
    assert bench("-q", "4,x").status == 2


def own_scheme(folder, label):
    folder.mkdir()
    (folder / "beside.py").write_text(f"LABEL = {label!r}")
    (folder / "mine.py").write_text(
        "from beside import LABEL\nfrom cabaccli import TreeScheme\n"
        f"class {folder.name}(TreeScheme):\n  def codes(self, counts):\n"
        "    return {s: [(1, LABEL)] * rank + [(0, LABEL)] for rank, s in enumerate(counts)}"
    )
    return "--scheme", f"{folder / 'mine.py'}:{folder.name}"


def test_each_scheme_imports_the_file_beside_it(bench, scene, tmp_path):
    both = *own_scheme(tmp_path / "One", "first"), *own_scheme(tmp_path / "Two", "second")
    records = bench(scene, *ONE_CELL, *both, "--contexts", "--json").records
    assert [list(cell["contexts"]) for cell in records] == [["first"], ["second"]]


def test_the_report_shows_an_own_scheme_and_its_labels_stay_text(bench, scene, tmp_path):
    scheme = own_scheme(tmp_path / "Mine", "<script>\x1b[2J")
    result = bench(scene, *ONE_CELL, *scheme, "--contexts", "--trace", 2, "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "\x1b" not in result.out + page
    assert "<script>" not in page
    for part in (
        "&lt;script&gt;",
        "<h3>Codewords",
        "<h3>Trace",
        "Bits by block and by frequency",
        ">Mine</th>",
    ):
        assert part in page
    with (tmp_path / "out" / "results.csv").open() as file:
        assert "contexts" not in next(csv.reader(file))
