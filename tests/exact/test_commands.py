"""`--exact` as a user meets it."""

import os
from pathlib import Path

import numpy as np
import pytest
from command_line import files, pixels_of, spawn
from exact_cases import CASES, jpeg, scene

MTIME = 1_234_567_890_123_456_789


@pytest.fixture
def folder(cabac):
    contents = {
        "a.png": CASES["png-zlib"](),
        "a.tif": CASES["tiff-stack"](),
        "a.jpg": jpeg(),
        "deep/notes.txt": b"a note\n" * 99,
        "deep/empty": b"",
        "deep/PHOTO": jpeg(),
        "deep/noise.png": np.random.default_rng(0).bytes(9000),
    }
    for name, data in contents.items():
        path = Path("in", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        os.utime(path, ns=(MTIME, MTIME))
    return contents


def test_a_folder_comes_back_with_its_names_and_times(cabac, folder):
    records = cabac("compress", "-r", "--exact", "in", "-o", "archive", "-j", 1, "--json").records
    assert len(records) == len(folder)
    assert all(
        each["mode"] == "exact" and each["output_bytes"] <= each["input_bytes"] + 100 for each in records
    )
    records = cabac("verify", "-r", "archive", "--against", "in", "-j", 1, "--json").records
    assert [each["match"] for each in records] == ["bytes"] * len(folder)
    assert cabac("decompress", "-r", "archive", "-o", "out", "-j", 1).status == 0
    assert {name: Path("out", name).read_bytes() for name in files("out")} == folder
    assert {Path("out", name).stat().st_mtime_ns for name in folder} == {MTIME}


def test_a_run_resumes_only_over_sound_outputs(cabac, folder):
    compress = ("compress", "-r", "--exact", "in", "-o", "archive", "-j", 1, "--skip-existing")
    decompress = ("decompress", "-r", "archive", "-o", "out", "-j", 1, "--skip-existing")
    for command in (compress, decompress):
        assert cabac(*command).status == 0
        assert "7 skipped" in cabac(*command).out
    Path("out/deep/notes.txt").write_bytes(b"a nose\n" * 99)
    cabac(*decompress).refused("is not what this file holds")
    Path("in/a.png").write_bytes(b"another")
    cabac(*compress).refused("holds another file")


def test_the_summary_and_info_say_what_was_modelled(cabac, folder):
    assert "% samples under PNG filters, Deflate)" in cabac("compress", "--exact", "in/a.png").out
    assert "nothing modelled; stored" in cabac("compress", "--exact", "in/deep/noise.png").out
    assert "samples under PNG filters, Deflate" in cabac("info", "in/a.png.cabac").out
    (record,) = cabac("info", "--json", "in/a.png.cabac").records
    assert sum(record["kept_as"].values()) == record["original_bytes"] == len(folder["a.png"])
    assert record["file_bytes"] == Path("in/a.png.cabac").stat().st_size


def test_another_suffix_gives_the_picture_and_the_same_gives_the_bytes(cabac, folder):
    cabac("compress", "--exact", "in/a.png", "-o", "x.cabac")
    cabac("compress", "--exact", "in/a.tif", "in/deep/notes.txt", "-j", 1)
    for name in ("x.png", "x.bin", "x.bmp"):
        assert cabac("decompress", "x.cabac", "-o", name).status == 0
    assert Path("x.png").read_bytes() == Path("x.bin").read_bytes() == folder["a.png"]
    assert np.array_equal(pixels_of("x.bmp"), scene())
    assert "only the first" in cabac("decompress", "in/a.tif.cabac", "-o", "first.png").err
    cabac("decompress", "in/deep/notes.txt.cabac", "-o", "notes.png").refused("not an image")


def test_verify_tells_a_difference_from_damage(cabac, folder):
    cabac("compress", "--exact", "in/a.png", "-o", "x.cabac")
    for other in (folder["a.png"][:-1], folder["a.png"] + b"\0", folder["a.png"][:-1] + b"?"):
        Path("other").write_bytes(other)
        cabac("verify", "x.cabac", "--against", "other").refused("differs from other")
    Path("x.cabac").write_bytes(Path("x.cabac").read_bytes()[:-1])
    cabac("verify", "x.cabac", "--against", "other").refused("cut short")
    cabac("decompress", "x.cabac", "-o", "x.png").refused("cut short")
    assert not Path("x.png").exists()


@pytest.mark.parametrize("option", ["-q4", "--strip", "--frame=0", "--luma", "--size=9k"])
def test_options_that_lose_bytes_contradict_it(cabac, folder, option):
    cabac("compress", "--exact", option, "in/a.png").refused("contradicts --exact", status=2)


def test_refusals_and_skips_that_it_cures_name_it(cabac, folder):
    for arguments in (
        ["in/deep/empty"],
        ["in/deep/noise.png"],
        ["in/a.tif"],
        ["in/a.png", "--max-pixels", 9],
    ):
        cabac("compress", *arguments).refused("--exact")
    assert "left out (--exact takes any file)" in cabac("compress", "-r", "in/deep", "-j", 1).out


def test_pipes():
    data = CASES["tiff-lzw"]()
    packed = spawn("compress", "--exact", "-", input=data)
    assert "samples under a TIFF predictor, LZW" in packed.err
    assert spawn("decompress", "-", input=packed.data).data == data


def test_bench_sets_any_files_beside_xz_and_zstd(cabac, folder):
    outcome = cabac("bench", "--suite", "codecs", "--exact", "in/deep")
    assert outcome.status == 0
    assert all(words in outcome.out for words in ("mean size over the original", "xz", "zstd", "notes.txt"))
