import os
from pathlib import Path

import numpy as np
import pytest
from command_line import FAST, draw, files, pixels_of, spawn
from damage import flipped, small_segments, spoilt
from pictures import with_header

import cabaccli

OLD = 10**18


def archive(cabac, name, *options, side=96):
    """Leaves only the compressed file, whose bytes it returns."""
    draw(name, side=side)
    os.utime(name, ns=(OLD, OLD))
    with small_segments():
        assert cabac("compress", name, *options).status == 0
    Path(name).rename("original")
    return Path(f"{name}.cabac").read_bytes()


def test_a_sound_file_is_simply_decompressed(cabac):
    archive(cabac, "a.jpg")
    assert cabac("decompress", "--salvage", "a.jpg.cabac").status == 0
    assert Path("a.jpg").read_bytes() == Path("original").read_bytes() and os.stat("a.jpg").st_mtime_ns == OLD


def test_a_cut_file_fails_but_gives_its_top(cabac):
    data = archive(cabac, "a.png", "--lossless", *FAST)
    Path("a.png.cabac").write_bytes(data[:-100])
    cabac("decompress", "a.png.cabac").refused("try decompress --salvage")
    outcome = cabac("decompress", "--salvage", "a.png.cabac", "--json")
    outcome.refused("rows 72 to 95 are lost")
    (record,) = outcome.records
    expected = {"ok": False, "output": "a.salvaged.png", "salvage": "partial", "lost_rows": [[72, 95]]}
    assert record.items() >= expected.items()
    assert np.array_equal(pixels_of("a.salvaged.png")[:72], pixels_of("original")[:72])
    assert os.stat("a.salvaged.png").st_mtime_ns != OLD
    assert files() == ["a.png.cabac", "a.salvaged.png", "original"]
    cabac("decompress", "--salvage", "a.png.cabac").refused("already exists")
    cabac("decompress", "--salvage", "a.png.cabac", "--max-side", 24, "-o", "small.png").refused("72 to 95")
    assert pixels_of("small.png").shape == (24, 24, 3)


@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
@pytest.mark.parametrize(
    "bit", [3, 8 * 8 + 2, 8 * 11, 1600], ids=["signature", "version", "coding", "payload"]
)
def test_a_mended_file_still_fails_and_has_another_name(cabac, name, bit):
    Path(f"{name}.cabac").write_bytes(flipped(archive(cabac, name, "--exact", "--effort", 1, side=64), bit))
    described = cabac("info", f"{name}.cabac", "--json")
    described.refused("flipped bit")
    assert described.records[0]["original_bytes"] == os.path.getsize("original")
    cabac("decompress", "--salvage", f"{name}.cabac").refused("a flipped bit was mended")
    assert Path(name.replace(".", ".salvaged.")).read_bytes() == Path("original").read_bytes()
    assert not Path(name).exists()


def test_a_file_that_was_wrong_before_its_crcs_were_made(cabac):
    Path("a.png.cabac").write_bytes(with_header(archive(cabac, "a.png", *FAST), checksum=0))
    cabac("decompress", "--salvage", "a.png.cabac").refused("may be wrong")
    assert files() == ["a.png.cabac", "a.salvaged.png", "original"]


def test_an_array(cabac):
    np.save("original.npy", array := np.arange(900.0))
    Path("a.npy.cabac").write_bytes(flipped(cabaccli.encode_array(array), 400))
    cabac("decompress", "--salvage", "a.npy.cabac").refused("mended")
    assert np.array_equal(np.load("a.salvaged.npy"), array)


def test_pipes(cabac):
    data = archive(cabac, "a.png", "--exact", "--effort", 1)
    for given, status in ((data, 0), (flipped(data, 5000), 1)):
        outcome = spawn("decompress", "--salvage", "-", input=given)
        assert (outcome.status, outcome.data) == (status, Path("original").read_bytes())


def test_a_batch_goes_on(cabac):
    data = archive(cabac, "in/a.png", "--lossless", *FAST)
    for name, content in {"b.png": data[:-100], "b.tif": data[:-200], "c.png": data[:40]}.items():
        Path(f"in/{name}.cabac").write_bytes(content)
    outcome = spawn("decompress", "--salvage", "-r", "in", "-o", "out", "-j2")
    assert outcome.status == 1 and "1 file done, 3 failed" in outcome.out
    assert files("out") == ["a.png", "b.png.salvaged.png", "b.tif.salvaged.png"]


def test_what_cannot_be_salvaged_leaves_nothing(cabac):
    data = archive(cabac, "a.png", *FAST)
    Path("a.png.cabac").write_bytes(spoilt(data, 12))
    before = files()
    cabac("decompress", "--salvage", "a.png.cabac").refused("header is lost")
    cabac("decompress", "--salvage", "original").refused("not a cabac file")
    cabac("decompress", "--salvage", "a.png.cabac", "--rm").refused("drop --rm", 2)
    for name in ("newer-version", "unknown-required-chunk", "unknown-scheme", "file-unknown-piece"):
        newer = Path(__file__).parents[1] / "golden" / f"refused-{name}.cabac"
        cabac("decompress", "--salvage", newer, "-o", "out.png").refused("newer version")
        cabac("info", newer).refused("newer version")
    assert files() == before


@pytest.mark.parametrize("options", [FAST, ("--exact", "--effort", 1)])
def test_info_describes_what_is_left(cabac, options):
    data = archive(cabac, "a.png", *options)
    sound = cabaccli.info(data)
    assert cabac("info", "a.png.cabac", "--json").records == [
        {"input": "a.png.cabac", "ok": True, "error": None, **sound}
    ]
    Path("a.png.cabac").write_bytes(data[:-104])
    outcome = cabac("info", "a.png.cabac", "--json")
    outcome.refused("cut short")
    (record,) = outcome.records
    assert not record["ok"] and record["file_bytes"] == len(data) - 104
    assert all(
        record[key] == sound[key] for key in ("mode", "width", "metadata", "segments", "original_bytes")
    )
    assert sound["mode"] in cabac("info", "a.png.cabac").out
    with pytest.raises(cabaccli.CorruptError):
        cabaccli.info(data[:-104])
