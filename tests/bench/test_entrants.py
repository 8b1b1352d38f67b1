import pytest

QUICK = ("--seeds", 1, "-q", 8, "--json")


def scheme_file(folder, body):
    path = folder / "mine.py"
    path.write_text(
        f"from cabaccli import TreeScheme\nclass Mine(TreeScheme):\n  def codes(self, counts):\n    {body}\n"
    )
    return f"{path}:Mine"


def test_the_example_runs_and_is_the_one_in_the_docs(bench, samples):
    example = samples.parent / "examples" / "golomb_scheme.py"
    result = bench(*QUICK, "--scheme", f"{example}:ContextGolomb", "--scheme", "ueg:cutoff=0")
    assert result.status == 0
    rates = {cell["scheme"]: cell["bps_mean"] for cell in result.records if cell["source"] == "procedural"}
    assert rates["ContextGolomb"] < rates["ueg:cutoff=0"]  # the same bins, all bypassed
    assert (
        example.read_text().split("\n\n", 1)[1]
        in (samples.parent / "docs" / "adding-a-scheme.md").read_text()
    )


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {s: [(1, 0)] * (abs(s) + 1) for s in sorted(counts)}", "is ambiguous: the bins of symbol"),
        ("return 1 / 0", "line 4 raised ZeroDivisionError"),
    ],
)
def test_a_faulty_scheme_takes_one_line_and_the_others_run(bench, tmp_path, body, message):
    result = bench(*QUICK, "--quiet", "--scheme", scheme_file(tmp_path, body), "--scheme", "ueg")
    assert result.status == 1
    (line,) = result.err.splitlines()
    assert message in line
    assert [cell["scheme"] for cell in result.records if "scheme" in cell] == ["ueg"] * 6


def test_a_file_that_does_not_load(bench, tmp_path):
    assert "SyntaxError" in bench("--scheme", scheme_file(tmp_path, "return (")).err
    assert "no scheme 'MineToo'" in bench("--scheme", scheme_file(tmp_path, "pass") + "Too").err


def test_a_scheme_may_print_without_spoiling_json(bench, tmp_path):
    body = "print(counts); return {s: [(1, 0)] * rank + [(0, 0)] for rank, s in enumerate(counts)}"
    assert len(bench(*QUICK, "--scheme", scheme_file(tmp_path, body)).records) == 6


def test_the_neighbour_example_takes_parameters_and_is_the_one_in_the_docs(bench, samples, photos):
    example = samples.parent / "examples" / "neighbour_scheme.py"
    result = bench(photos, *QUICK, "--scheme", f"{example}:Unary:cap=3", "--scheme", f"{example}:Unary:cap=0")
    assert (result.status, len(result.records)) == (0, 14)
    rates = {cell["scheme"]: cell["bps_mean"] for cell in result.records if cell["source"] == "procedural"}
    assert rates["Unary:cap=3"] < rates["Unary:cap=0"]
    assert (
        example.read_text().split("\n\n", 1)[1]
        in (samples.parent / "docs" / "adding-a-scheme.md").read_text()
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("cup=3", "takes cap and cutoff"),
        ("cap", "cannot read"),
        ("cap=1,cap=2", "once"),
        ("cap=wide", "'wide'"),
    ],
)
def test_wrong_parameters(bench, samples, parameters, message):
    result = bench("--scheme", f"{samples.parent}/examples/neighbour_scheme.py:Unary:{parameters}")
    (line,) = result.err.splitlines()
    assert result.status == 2
    assert message in line


def test_the_standards_schemes_need_blocks_and_write_no_files(bench, photos):
    result = bench(*QUICK, "--scheme", "hevc", "--scheme", "vvc")
    assert [(cell["source"], cell["passed"]) for cell in result.records] == [("procedural", 1)] * 2
    assert "left out for hevc, vvc" in result.err
    assert bench(photos, "--suite", "codecs", "--scheme", "vvc").status == 2
    assert bench("--scheme", "hevc:rice=1").status == 2
