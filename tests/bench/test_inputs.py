import numpy as np
import pytest

from cabaccli.bench import inputs
from cabaccli.bench.plan import Plan
from cabaccli.bench.report import Report
from cabaccli.errors import UnsupportedError

SYMBOLS = [3, -1, 0, 1200]


def read_symbols(path):
    return inputs.read_symbols(path, Report(""))


def test_excluded_files_and_folders_are_left_out(tmp_path):
    for name in ("a.png", "b.png", "cache/c.png", "kept/cache.png"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    plan = Plan(inputs=(tmp_path,), recursive=True, exclude=("b.*", "cache*/"))
    (files,) = inputs.find_sources(plan, Report("")).values()
    assert files == [tmp_path / "a.png", tmp_path / "kept/cache.png"]


def test_skipped_lines_are_reported(tmp_path):
    (tmp_path / "a.txt").write_text("about 3\n1\n\n1.2E+03\n\n")
    report = Report("")
    assert inputs.read_symbols(tmp_path / "a.txt", report).tolist() == [1, 1200]
    assert "read 2 symbols, and skipped line 1 and 1 more" in report.notes[0]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    "text",
    [
        "3\n-1\n0\n1200",
        "3\r\n-1\r\n\r\n0\r\n1200\r\n\x1a",
        "3\r-1\r0\r1200\r",
        'Résidus;;\n"3";;\n"-1";;\n;;\n"0";;\n"1200";;\n',
        "sep=,\n +3\t\n-1.0,\n0,00\n1200\xa0\n",
        "# from savetxt\n3.000000000000000000e+00\n-1.000000000000000000e+00\n0\n1.200000000000000000e+03\n",
    ],
)
def test_text_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    assert read_symbols(tmp_path / "a.txt").tolist() == SYMBOLS


@pytest.mark.parametrize("entry", ["1.5", "1.000", "1,000", "1 2", "1;2", "1.23E+08", "NaN", "#N/A", "total"])
def test_doubtful_text_is_refused_by_line(tmp_path, entry):
    (tmp_path / "a.txt").write_text(f"1\n{entry}\n2\n")
    with pytest.raises(UnsupportedError, match="line 2"):
        read_symbols(tmp_path / "a.txt")


@pytest.mark.parametrize("text", ["", "heading\n", "NaN\n1\n", "2147483648\n", "\x01\x02\x00\x00"])
def test_text_without_usable_symbols(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(UnsupportedError):
        read_symbols(tmp_path / "a.txt")


@pytest.mark.parametrize("dtype", ["<i2", ">i8", "f4"])
def test_arrays_are_read_in_row_major_order(tmp_path, dtype):
    np.save(tmp_path / "a.npy", np.array(SYMBOLS, dtype).reshape(2, 2).copy(order="F"))
    assert read_symbols(tmp_path / "a.npy").tolist() == SYMBOLS


@pytest.mark.parametrize("values", [[0.5], [np.nan], [2**31], [], ["1"], [{}]])
def test_arrays_that_are_not_symbols(tmp_path, values):
    np.save(tmp_path / "a.npy", np.array(values))
    with pytest.raises(UnsupportedError):
        read_symbols(tmp_path / "a.npy")
