import os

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
