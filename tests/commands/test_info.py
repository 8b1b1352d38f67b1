import os
from pathlib import Path

from command_line import FAST, draw


def test_every_byte_is_accounted_for(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-q", 2.5, "-o", "k")
    (record,) = cabac("info", "k", "--json").records
    parts = [record[f"{part}_bytes"] for part in ("header", "codebook", "metadata", "payload")]
    assert sum(parts) == os.path.getsize("k")
    assert [record[key] for key in ("transform", "q", "width", "channels")] == ["dct8", 2.5, 32, 3]
    text = cabac("info", "k").out
    assert all(f" {size:,} bytes" in text for size in parts)


def test_codebooks_come_on_request(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    assert "lengths" not in cabac("info", "k").out
    assert cabac("info", "k", "--codebooks").out.count("lengths") == 3
    (record,) = cabac("info", "k", "--codebooks", "--json").records
    assert sum(codebook["bytes"] for codebook in record["codebooks"]) == record["codebook_bytes"]


def test_bits_come_by_plane_and_element(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    assert "bits" not in cabac("info", "k", "--json").records[0]
    (record,) = cabac("info", "k", "--bits", "--json").records
    assert {"Y: DC level", "Cr: zero AC levels"} <= record["bits"].keys()
    assert f"{record['bits']['Y: DC level']:,.0f} bits" in cabac("info", "k", "--bits").out


def test_bits_need_a_picture(cabac):
    draw("a.png")
    cabac("compress", "a.png", "--exact", "-o", "k")
    cabac("info", "k", "--bits").refused("lossy, lossless, JPEG and HEIC files")


def test_a_report_replaces_nothing_unasked(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "k")
    Path("page.html").write_text("mine")
    cabac("info", "k", "--report", "page.html").refused("exists")
    assert Path("page.html").read_text() == "mine"
    cabac("info", "--report", "a.png", "-f", "k").refused(".html", 2)
    cabac("info", "k", "a.png", "--report", "page.html").refused("one file", 2)
    assert cabac("info", "k", "--report", "page.html", "-f").status == 0
    assert Path("page.html").read_text().startswith("<!doctype html>")
