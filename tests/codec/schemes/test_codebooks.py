import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cabaccli.bench.study._rescan import decode_rescanning
from cabaccli.codec.schemes import Histogram, decode_symbols, encode_symbols, scheme_named
from cabaccli.codec.schemes.ecb import count_bins
from cabaccli.codec.schemes.huffman import codeword_lengths
from cabaccli.codec.schemes.table import write_table
from cabaccli.errors import CorruptError, LimitError


def test_histograms_merge():
    merged = Histogram.of([5, 5, -(2**31)]) + Histogram() + Histogram.of([5, 6, 6, 7, 5])
    assert merged.values.tolist() == [-(2**31), 5, 6, 7]
    assert merged.counts.tolist() == [1, 4, 2, 1]
    assert merged.ranking().tolist() == [1, 2, 0, 3]
    assert (merged.total, merged.entropy) == (8, 1.75)


def test_no_choice_is_no_entropy():
    assert repr(Histogram.of([4, 4]).entropy) == repr(Histogram().entropy) == "0.0"


@given(st.lists(st.integers(1, 6) | st.integers(1, 10**9), min_size=2))
def test_huffman_merges_the_lowest_counts_and_numbers(counts):
    heap = sorted((count, number, [number]) for number, count in enumerate(counts))
    lengths = np.zeros(len(counts), int)
    for number in range(len(counts), 2 * len(counts) - 1):
        first, second = heapq.heappop(heap), heapq.heappop(heap)
        lengths[first[2] + second[2]] += 1
        heapq.heappush(heap, (first[0] + second[0], number, first[2] + second[2]))
    assert codeword_lengths(np.array(counts)).tolist() == lengths.tolist()


def test_the_longest_codewords_work():
    values = np.arange(65, dtype=np.int32)
    coder = scheme_named("hufftree").coder(write_table(values, np.minimum(values + 1, 64)))
    out = np.empty_like(values)
    coder.decode(coder.encode(values).payload, out)
    assert np.array_equal(out, values)


@pytest.mark.parametrize(
    ("scheme", "values", "labels"),
    [
        ("huffman", [0], [0]),
        ("huffman", [0], [2]),
        ("huffman", [0, 1], [1, 2]),
        ("huffman", [0, 1, 2], [1, 1, 1]),
        ("huffman", [0, 1, 2], [1, 1, -1]),
        ("huffman", [0, 1, 2], [1, 1, 2**31 - 1]),
        ("huffman", [1, 1], [1, 1]),
        ("ecb", [1, 0], [0, 0]),
        ("ecb", [0, 1], [0, 2]),
        ("ecb", [0, 1], [-1, 0]),
    ],
)
def test_an_impossible_table_is_refused(scheme, values, labels):
    with pytest.raises(CorruptError):
        scheme_named(scheme).coder(write_table(np.array(values), np.array(labels)))


@pytest.mark.parametrize("size", [b"\x00", b"\x81\x00", b"\xff\xff\xff\xff\x7f", b"\x80" * 9 + b"\x01"])
def test_an_impossible_size_is_refused(size):
    with pytest.raises(CorruptError):
        scheme_named("huffpos").coder(size + encode_symbols([0]).codebook[1:])


def test_files_have_a_limit_on_the_alphabet_and_arrays_none():
    values = np.arange(2**20 + 1)
    coded = encode_symbols(values)
    assert np.array_equal(decode_symbols(coded), values)
    with pytest.raises(LimitError, match="1,048,577 symbols"):
        scheme_named("huffpos").coder(coded.codebook)


def test_descriptions():
    def describe(scheme, **parameters):
        return scheme_named(scheme).describe(
            encode_symbols([9, -1, 9, 4, 9, 4], scheme, **parameters).codebook
        )

    assert describe("huffpos") == {"alphabet": 3, "values": [-1, 4, 9], "lengths": [2, 2, 1]}
    assert describe("ecb") == {"alphabet": 3, "ranking": [9, 4, -1]}
    assert describe("ueg", cutoff=3, order=2) == {"cutoff": 3, "order": 2, "signed": True}
    assert describe("rice") == {"signed": True}


@pytest.mark.parametrize(("scheme", "bits_a_value"), [("huffpos", 3), ("ecb", 5)])
def test_codebooks_are_compact(scheme, bits_a_value):
    values = np.random.default_rng(0).laplace(0, 20, 100_000).round().astype(int)
    assert 8 * len(encode_symbols(values, scheme).codebook) < bits_a_value * np.unique(values).size


@pytest.mark.parametrize("scheme", ["ecb", "ecb-interleaved"])
def test_ecb_takes_small_jobs_with_large_alphabets_and_refuses_large_ones(scheme):
    noise = np.random.default_rng(0).integers(0, 2**16, 512 * 512)
    small = noise[: 32 * 32 * 3]
    coded, histogram = encode_symbols(small, scheme), Histogram.of(small)
    assert np.array_equal(decode_symbols(coded), small)
    assert coded.bins == count_bins(histogram.counts[histogram.ranking()])
    with pytest.raises(LimitError, match=rf"^{scheme} would need [\d,]+ bins.*huffpos"):
        encode_symbols(noise, scheme)


@given(st.lists(st.integers(-30, 30)))
def test_the_rescanning_decoder_agrees(values):
    assert decode_rescanning(encode_symbols(values, "ecb")).tolist() == values
