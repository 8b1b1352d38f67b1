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
