"""No file keeps the finders long, hides their bugs, or makes the packer deaf to a signal."""

import io
import lzma
import random
import signal
import struct
import zlib
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from exact_cases import chunk

from cabaccli.exact import finders, general
from cabaccli.exact.finders import patience, streams
from cabaccli.exact.finders.formats import npy
from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Deflate
from cabaccli.exact.recipes.matchers import THOROUGH

SIZE = 200_000
PNG = b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">IIBBBBB", 4, 4, 8, 0, 0, 0, 0))
FALSE_STREAM = b"x\x9c" + b"\xff" * 300


def proposals_in(data):
    return [each for each in finders.search(Original(io.BytesIO(data))) if isinstance(each, Proposal)]


@pytest.mark.parametrize(
    ("start", "unit"),
    [
        (struct.pack("<II", 2, 100), b"\0"),
        (struct.pack("<II", 2, 0), b"\xfe\xff\0\xe0\0\0\0\0"),
        (b"%PDF-", b"stream\nx\x9cjunk"),
        (PNG, b"\0"),
        (PNG, chunk(b"abcd", b"")),
        (PNG, chunk(b"zTXt", b"a\0\0" + FALSE_STREAM)),
        (b"GIF89a" + bytes(7), b"!\0\0"),
        (b"", b"P5 1 1 255 a"),
    ],
    ids=["dicom-zeros", "dicom-items", "pdf", "png-zeros", "png-chunks", "png-texts", "gif", "pnm"],
)
def test_a_file_of_false_structures_takes_few_steps(start, unit, monkeypatch):
    monkeypatch.setattr(patience, "FREE_READS", 0)
    with (
        patch.object(Original, "read", autospec=True, side_effect=Original.read) as read,
        patch.object(streams, "inflate", side_effect=streams.inflate) as inflate,
    ):
        proposals_in(start + unit * (SIZE // len(unit)))
    assert read.call_count < SIZE / 100 and inflate.call_count <= streams.MAX_FALSE_STREAMS


def test_short_streams_do_not_hide_a_long_one():
    text = random.Random(0).randbytes(999).hex().encode()
    parts = [b"stream\n" + zlib.compress(each) + b"\nendstream\n" for each in [b"q Q"] * 99 + [text]]
    assert [each.source.size for each in proposals_in(b"%PDF-" + b"".join(parts))] == [len(text)]


def test_a_finders_bug_fails_a_test_and_costs_a_user_only_size(monkeypatch):
    data = io.BytesIO()
    np.save(data, np.arange(99))
    assert proposals_in(data.getvalue())
    monkeypatch.setattr(npy, "raster_of", None)
    with pytest.raises(TypeError):
        proposals_in(data.getvalue())
    monkeypatch.setattr(finders, "RAISES_BUGS", False)
    assert not proposals_in(data.getvalue())


@pytest.mark.parametrize("pages", [16, 32])
def test_a_blank_top_on_every_page_does_not_send_a_stack_to_lzma(pages):
    noise, top = random.Random(0), general.SAMPLE_BYTES
    data = b"".join(bytes(top) + noise.randbytes(7 * top) for _ in range(pages))
    compressor = general.Compressor(5, is_large=True, is_video=False)
    assert not compressor.may_beat(data, len(data) // 2)
    assert compressor.may_beat(data, len(data))


@pytest.mark.parametrize("effort", [1, 5])
def test_lzma_in_blocks_writes_what_one_call_would(effort):
    data = random.Random(0).randbytes(2 * general.FEED_BYTES).hex().encode() + bytes(general.DRAIN_BYTES)
    settings = {"id": lzma.FILTER_LZMA2, "preset": general.LZMA_PRESETS[effort - 1], "dict_size": len(data)}
    packed = general.Compressor(effort, False, False)._lzma(data)
    assert packed == lzma.compress(data, lzma.FORMAT_RAW, filters=[settings])
    assert general.expand(general.LZMA, len(data), packed) == data


@pytest.mark.parametrize("coder", ["lzma", "deflate"])
def test_signals_are_handled_during_long_work(coder):
    data = np.random.default_rng(0).integers(0, 8, 1_500_000, np.uint8).tobytes()
    stream, handled = np.frombuffer(zlib.compress(data, 1), np.uint8), []
    if coder == "deflate":
        kernel = Deflate()._coder(None, replace(THOROUGH, chain=16), np.frombuffer(data, np.uint8))
    before = signal.signal(signal.SIGVTALRM, lambda *_: handled.append(True))
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.001, 0.001)
    try:
        if coder == "deflate":
            kernel.learn(stream, 16)
        else:
            general.Compressor(1, False, False)._lzma(data)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert len(handled) >= 4  # one call would fold them all into one
