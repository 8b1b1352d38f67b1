"""Worse damage can pass for a flipped bit, and then the content's checksum may agree."""

import io
import random
import zlib
from pathlib import Path

import numpy as np
import pytest
from damage import flipped
from jpeg_cases import photo, saved
from pictures import compressed, textured

import cabaccli
from cabaccli.exact.original import Original
from cabaccli.salvage import framing, salvage
from cabaccli.salvage.evidence import has_blank_sector
from cabaccli.salvage.mended_file import MendedFile

NOISE = random.Random(0).randbytes(150_000)
# CRC-32's own polynomial. Adding it anywhere leaves a CRC as it was.
UNSEEN = (0x1DB710641).to_bytes(5, "little")


def like_a_flip(data, at):
    """With 16 bits wrong, under the CRC that one would give."""
    spoilt = bytes(byte ^ change for byte, change in zip(data[at:], UNSEEN, strict=False))
    altered = data[:at] + spoilt + data[at + len(UNSEEN) :]
    assert zlib.crc32(altered) == zlib.crc32(data)
    return flipped(altered, 8 * (at + 20))


FILES = {
    "stored": lambda: cabaccli.pack(NOISE),
    "general": lambda: cabaccli.pack(NOISE + bytes(9000)),
    "after-a-jpeg": lambda: cabaccli.pack_jpeg(saved(photo(24, 32)) + NOISE),
    "picture": lambda: cabaccli.encode(np.frombuffer(NOISE, np.uint8).reshape(200, 250, 3), lossless=True),
    "array": lambda: cabaccli.encode_array(np.frombuffer(NOISE, np.uint8).reshape(300, 500)),
}


@pytest.mark.parametrize("name", FILES)
def test_bytes_that_are_kept_as_they_are_have_one_witness(name):
    data = FILES[name]()
    at = data.index(NOISE[90_010:90_050])
    for altered in (like_a_flip(data, at), flipped(data, 8 * at)):
        salvaged = salvage(altered)
        assert salvaged.outcome == "unlocated" and "after worse damage" in salvaged.in_words()


def test_a_bit_of_a_long_stored_chunk_is_mended_and_named():
    data = cabaccli.pack(NOISE)
    salvaged = salvage(flipped(data, 8 * data.index(NOISE[700:750]) + 3))
    assert b"".join(salvaged.content.blocks) == NOISE and "bit 3 of byte 700" in salvaged.in_words()
    assert (salvaged.lost_bytes, salvaged.doubtful_bytes) == ([], [(0, len(NOISE) - 1)])


def test_a_short_chunk_or_a_coded_one_is_proven():
    assert salvage(flipped(cabaccli.pack(NOISE[:500]), 2000)).is_whole
    assert salvage(flipped(cabaccli.pack(NOISE[:9000].hex().encode()), 30_000)).is_whole


def test_no_bit_is_changed_beside_a_blank_sector_or_among_rivals(monkeypatch):
    def unchanged(original):
        data = cabaccli.pack(original)
        salvaged = salvage(flipped(data, 8 * data.index(NOISE[:50]) + 3))
        assert b"".join(salvaged.content.blocks) == flipped(original, 3)
        return salvaged.in_words()

    monkeypatch.setattr("cabaccli.exact.general.Compressor.compress", lambda *_: None)
    assert "it is bit 3 of byte 0;" in unchanged(NOISE[:999] + bytes(1024) + NOISE[999:])
    monkeypatch.setattr(framing, "PERIOD_BITS", 800_000)
    assert "it is bit 3 of byte 0 or bit 3 of byte 100000;" in unchanged(NOISE)


@pytest.mark.parametrize(("zeros", "is_blank"), [(511, False), (512, True), (700, False), (4097, True)])
def test_a_blank_sector_is_seen_across_blocks(zeros, is_blank):
    data = b"\1" * ((1 << 20) - 100) + bytes(zeros) + b"\1"
    assert has_blank_sector(MendedFile(Original(io.BytesIO(data))), 0, len(data)) == is_blank


def test_the_contents_checksum_does_not_vouch_for_metadata():
    picture = textured(8, 8)
    picture.metadata = {"comment": NOISE[:9000]}
    data = compressed(picture, lossless=True).data
    words = salvage(like_a_flip(data, data.index(NOISE[99:150]))).in_words()
    assert "metadata may be wrong" in words and "mended" not in words


def test_info_promises_a_mending_only_where_it_is_proven(cabac):
    Path("short.cabac").write_bytes(flipped(cabaccli.pack(NOISE[:500]), 2000))
    cabac("info", "short.cabac").refused("mends that")
    Path("long.cabac").write_bytes(like_a_flip(cabaccli.pack(NOISE), 999))
    cabac("info", "long.cabac").refused("perhaps for a flipped bit; restore it from a copy")
