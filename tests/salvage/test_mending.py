"""One flipped bit, wherever it is."""

import random
import zlib

import numpy as np
import pytest
from damage import flipped, small_segments, spoilt_in
from exact_cases import CASES
from jpeg_cases import photo, saved
from pictures import compressed, textured

import cabaccli
from cabaccli import format
from cabaccli.salvage import salvage
from cabaccli.salvage.flips import STEP_BYTES, flipped_bit
from cabaccli.salvage.remains import Remains


@pytest.mark.parametrize("length", [1, 100, STEP_BYTES, STEP_BYTES + 1, 5 * STEP_BYTES + 77])
def test_a_flipped_bit_is_located(length):
    generator = random.Random(length)
    data = generator.randbytes(length)
    for bit in (0, 8 * length - 1, *(generator.randrange(8 * length) for _ in range(5))):
        assert flipped_bit(zlib.crc32(data) ^ zlib.crc32(flipped(data, bit)), length) == bit
    assert flipped_bit(zlib.crc32(data) ^ zlib.crc32(flipped(flipped(data, 0), 3)), length) is None


def with_every_chunk():
    picture = textured(4, 5, alpha=True)
    picture.metadata = {"comment": b"kept"}
    return compressed(picture, "rice").data


@pytest.mark.parametrize("make", [with_every_chunk, lambda: cabaccli.pack(b"any bytes at all " * 9)])
def test_every_bit_of_a_file_is_mended(make):
    data = make()
    for bit in range(8 * len(data)):
        remains = Remains(flipped(data, bit))
        assert (remains.file.read(0, len(data)), remains.mended_bits, remains.is_sound) == (data, 1, True), (
            bit
        )


def test_each_chunk_can_have_one():
    data = altered = with_every_chunk()
    for _, body in format.split_chunks(data):
        altered = flipped(altered, 8 * data.index(bytes(body)) + 11)
    salvaged = salvage(altered)
    assert (salvaged.outcome, salvaged.mended_bits) == ("whole", 4)
    assert np.array_equal(salvaged.content.pixels, cabaccli.decode(data))
    assert salvaged.content.metadata == {"comment": b"kept"}


@pytest.mark.parametrize("original", [saved(photo(24, 32)), CASES["pdf"](), CASES["png-zlib"]()], ids=len)
def test_a_mended_exact_file_gives_every_byte(original):
    data = cabaccli.pack(original, effort=1)
    salvaged = salvage(flipped(data, 4 * len(data)))
    assert salvaged.is_whole and b"".join(salvaged.content.blocks) == original


def test_damage_that_passes_for_a_flipped_bit_costs_no_sound_segment():
    with small_segments():
        data = compressed(textured(128, 64), "learned", lossless=True, effort=1).data
    first, second, *_ = format.read(data).streams.segments
    # The CRC is forged to be that of the file with a bit flipped in the first segment.
    contents = format.read(data)
    contents.streams.segments[:2] = flipped(first, 4 * len(first)), spoilt_in(second, second)
    forged = flipped(format.write(contents), 8 * data.index(first) + 4 * len(first))
    assert Remains(forged).mended_bits == 1
    assert salvage(forged).lost_rows == [(32, 63)]
