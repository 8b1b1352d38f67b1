"""Damage gives an error, never wrong bytes. The other commands take the index, sound or not."""

import io
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from random import Random

import pytest
from damage import flipped, spoilt
from exact_cases import CASES
from jpeg_cases import saved
from originals import chunks_of, mixture, packed, stack_file

import cabaccli
from cabaccli.container.chunks import SIGNATURE_BYTES, join_chunks
from cabaccli.container.relabelling import relabel


def assert_caught(stored, data, step=23_000):
    """It reads on after a failure, and backwards, so that no earlier chunk gives the damage away."""
    failures = 0
    with suppress(cabaccli.CabacError), cabaccli.open(io.BytesIO(stored), threads=1) as file:
        for start in range(0, len(data), step)[::-1]:
            file.seek(start)
            try:
                found = file.read(step)
            except cabaccli.CabacError:
                failures += 1
            else:
                assert found == data[start : start + step]
        assert failures


def forged(stored, index, body):
    """Under right CRCs."""
    parts = [(kind, [body if at == index else own]) for at, (kind, own, _) in enumerate(chunks_of(stored))]
    return join_chunks(parts, stored[SIGNATURE_BYTES - 1])


@pytest.mark.parametrize("indexed", [True, False])
def test_flipped_cut_dropped_and_swapped_chunks(indexed):
    data, stored = mixture(), packed(mixture(), indexed)
    signature, chunks = stored[:SIGNATURE_BYTES], [whole for _, _, whole in chunks_of(stored)]
    for index, chunk in enumerate(chunks):
        before, after = signature + b"".join(chunks[:index]), b"".join(chunks[index + 1 :])
        flips = (flipped(chunk, 8 * at) for at in (0, 1, len(chunk) // 2, len(chunk) - 1))
        for other in (*flips, b"", chunk[:-1], chunk * 2):
            assert_caught(before + other + after, data)
        assert_caught(before + chunk[:3], data)
    for length in (1, 2):
        for one, other in combinations(range(1, min(len(chunks) - length, 7)), 2):
            if other >= one + length:
                order, left, right = chunks.copy(), slice(one, one + length), slice(other, other + length)
                order[left], order[right] = chunks[right], chunks[left]
                assert_caught(signature + b"".join(order), data)


@pytest.mark.parametrize("data", [stack_file(), saved()], ids=["stack", "jpeg"])
def test_flipped_bits_in_pictures(data):
    stored = packed(data)
    for bit in Random(0).sample(range(8 * len(stored)), 8):
        assert_caught(flipped(stored, bit), data)


def test_forged_chunks_in_an_indexed_file():
    stored = packed(mixture())
    for index, (kind, body, _) in enumerate(chunks_of(stored)):
        # In the index, an entry's size and checksum. With a wrong length, it would only be passed over.
        for at in (4, 8) if kind == b"i" else (len(body) // 2,):
            assert_caught(forged(stored, index, spoilt(body, at, 2)), mixture())


@pytest.mark.parametrize(
    "data",
    [CASES["png-zlib"](), saved(), b"\xff\xd8\xff" + Random(0).randbytes(900), Random(0).randbytes(900)],
    ids=["png", "jpeg", "unmodelled jpeg", "stored"],
)
def test_a_forged_file_of_one_piece(data):
    stored = packed(data)
    body = chunks_of(stored)[1][1]
    assert_caught(forged(stored, 1, spoilt(body, len(body) * 2 // 3, 2)), data, step=500)


@pytest.mark.parametrize(
    "data, indexed", [(stack_file(), True), (stack_file(), False), (mixture(), False)], ids=[0, 1, 2]
)
def test_a_forged_piece_fails_a_read_of_the_whole(data, indexed):
    stored = packed(data, indexed)
    body = chunks_of(stored)[2][1]
    with pytest.raises(cabaccli.CorruptError):
        cabaccli.open(io.BytesIO(forged(stored, 2, spoilt(body, len(body) * 2 // 3, 2)))).read()


def test_stored_bytes_that_change_after_their_check():
    stored = io.BytesIO(packed(Random(0).randbytes(900), False))
    file = cabaccli.open(stored)
    stored.getbuffer()[500] ^= 1
    with pytest.raises(cabaccli.CorruptError):
        file.read(1)


def test_the_index_outlives_new_metadata(cabac):
    out = io.BytesIO()
    relabel(io.BytesIO(packed(mixture())), out.write, {"note": b"longer than before"})
    # Only with the index does damage elsewhere leave the start readable.
    assert cabaccli.open(io.BytesIO(spoilt(out.getvalue(), 200_000))).read(9) == mixture()[:9]
    Path("a.cabac").write_bytes(out.getvalue())
    assert cabac("info", "--json", "a.cabac").records[0]["original_bytes"] == len(mixture())
    assert cabac("verify", "a.cabac").status == 0


@pytest.mark.parametrize("at, count", [(0, 1), (1, 1), (0, 8), (20, 8), (-6, 2), (-4, 4)])
def test_salvage_loses_nothing_to_a_damaged_index(cabac, at, count):
    stored = packed(mixture())
    index = chunks_of(stored)[-2][2]
    Path("a.cabac").write_bytes(stored.replace(index, spoilt(index, at % len(index), count)))
    assert cabac("verify", "a.cabac").status == 1
    outcome = cabac("decompress", "--salvage", "a.cabac", "-o", "out")
    (result,) = Path().glob("out*")
    assert result.read_bytes() == mixture(), outcome.err
