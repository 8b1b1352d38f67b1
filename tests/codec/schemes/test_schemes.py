"""What holds for every table scheme. A newly listed scheme is tested here without further work."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import schemes as reference

from cabaccli.codec.schemes import TABLE_SCHEMES, Histogram, decode_symbols, encode_symbols, scheme_named
from cabaccli.errors import CabacError, CorruptError, OptionError

LOWEST, HIGHEST = -(2**31), 2**31 - 1
VECTORS = json.loads(Path(__file__).with_name("study_vectors.json").read_text())["vectors"]

every_scheme = pytest.mark.parametrize("scheme", TABLE_SCHEMES)


def laplacian(count, scale=3):
    return np.random.default_rng(count).laplace(0, scale, count).round().astype(np.int32)


ARRAYS = {
    "empty": [],
    "one": [7],
    "constant": [-5] * 300,
    "zeros": [0] * 3000,
    "extremes": [LOWEST, HIGHEST, 0, LOWEST, -1, HIGHEST],
    "widest gap": [LOWEST, HIGHEST],
    "top": [HIGHEST, HIGHEST - 1] * 70,
    "bottom": [LOWEST, LOWEST + 1] * 70,
    "laplacian": laplacian(2000),
    "sparse": laplacian(9000, 0.09) * 1000,
    "full range": np.random.default_rng(0).integers(LOWEST, HIGHEST, 200),
}


def outcome(decode, refusal):
    try:
        return list(decode())
    except refusal:
        return None


@pytest.mark.parametrize("vector", VECTORS, ids=lambda vector: vector["name"])
def test_payloads_are_the_studys(vector):
    written = {
        scheme: encode_symbols(vector["symbols"], scheme).payload.hex() for scheme in vector["payload_hex"]
    }
    assert written == vector["payload_hex"]


@every_scheme
@pytest.mark.parametrize("array", ARRAYS)
def test_both_decoders_restore(scheme, array):
    values = list(ARRAYS[array])
    coded = encode_symbols(values, scheme)
    decoded = decode_symbols(coded)
    assert decoded.dtype == np.int32 and decoded.tolist() == values
    assert reference.decode(scheme, coded.codebook, coded.payload, len(values)) == values
    assert (coded.scheme, coded.count, -(-coded.bits // 8)) == (scheme, len(values), len(coded.payload))
    description = scheme_named(scheme).describe(coded.codebook)
    assert json.loads(json.dumps(description)) == description


@every_scheme
@given(st.lists(st.integers(-9, 9) | st.integers(LOWEST, HIGHEST)))
def test_any_array_comes_back(scheme, values):
    assert decode_symbols(encode_symbols(values, scheme)).tolist() == values


@every_scheme
def test_segments_share_a_coder_across_threads(scheme):
    segments = [laplacian(count) for count in (0, 5, 20_000, 30_000)]
    chosen = scheme_named(scheme)
    coder = chosen.coder(chosen.codebook(sum(map(Histogram.of, segments), Histogram())))

    def round_trip(values):
        out = np.empty_like(values)
        coder.decode(coder.encode(values).payload, out)
        return np.array_equal(out, values)

    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(round_trip, segments * 2))


@every_scheme
@pytest.mark.parametrize("known", [[], [0, 2], [0, 10**9]])
def test_a_symbol_outside_the_codebook_is_refused(scheme, known):
    chosen = scheme_named(scheme)
    with pytest.raises(OptionError, match="not in the codebook"):
        chosen.coder(chosen.codebook(Histogram.of(known))).encode([0, -1])


@every_scheme
@pytest.mark.parametrize("field", ["payload", "codebook"])
@pytest.mark.parametrize("values", [laplacian(40), [3, 3]], ids=["laplacian", "constant"])
def test_cut_and_lengthened_data_is_refused(scheme, field, values):
    coded = encode_symbols(values, scheme)
    data = getattr(coded, field)
    for wrong in [data[:size] for size in range(len(data))] + [data + b"\0", data + b"\x80", data + bytes(9)]:
        with pytest.raises(CorruptError):
            decode_symbols(replace(coded, **{field: wrong}))


@every_scheme
@pytest.mark.parametrize("field", ["payload", "codebook"])
def test_both_decoders_judge_every_bit_flip_alike(scheme, field):
    coded = encode_symbols(laplacian(40), scheme)
    for bit in range(8 * len(getattr(coded, field))):
        data = bytearray(getattr(coded, field))
        data[bit // 8] ^= 1 << bit % 8
        bad = replace(coded, **{field: bytes(data)})
        expected = outcome(
            lambda bad=bad: reference.decode(scheme, bad.codebook, bad.payload, 40), ValueError
        )
        assert outcome(lambda bad=bad: decode_symbols(bad), CabacError) == expected


@every_scheme
@pytest.mark.parametrize("payload", [bytes(20), b"\xff" * 20, b"\xfe" + b"\xff" * 19, b"\x5a" * 20])
def test_decoding_stops_where_nonsense_runs_out(scheme, payload):
    chosen = scheme_named(scheme)
    out = np.full(1_000_000, 12345, np.int32)
    with pytest.raises(CorruptError):
        chosen.coder(chosen.codebook(Histogram.of(np.arange(-500, 500)))).decode(payload, out)
    assert (out[20_000:] == 12345).all()


@pytest.mark.parametrize("dtype", ["bool", "u1", "i2", ">i4", "u4", "i8", "u8"])
def test_any_integer_type_and_stride_is_taken(dtype):
    values = np.abs(laplacian(50)).astype(dtype)[::-2]
    assert np.array_equal(decode_symbols(encode_symbols(values)), values)


@pytest.mark.parametrize(
    "values", [[0.5], [[1]], 3, "12", [2**31], [LOWEST - 1], [2**70], [[1], [1, 2]], None]
)
def test_other_arrays_are_refused(values):
    with pytest.raises(OptionError, match="1-D array of integers"):
        encode_symbols(values)


@pytest.mark.parametrize(
    ("scheme", "parameters", "message"),
    [
        ("learned", {}, "needs an image"),
        ("base", {}, "unknown scheme 'base'"),
        (None, {}, "unknown scheme None"),
        ("huffpos", {"cutoff": 3}, "no parameter 'cutoff'"),
        ("ueg", {"cutoff": 256}, "0 to 255"),
        ("ueg", {"order": 1.5}, "0 to 31"),
        (scheme_named("ueg"), {"order": 1}, "constructor"),
        (type(scheme_named("ueg")), {}, "pass an instance"),
    ],
)
def test_a_wrong_choice_of_scheme_is_explained(scheme, parameters, message):
    with pytest.raises(OptionError, match=message):
        encode_symbols([1], scheme, **parameters)


@pytest.mark.parametrize("count", [-1, 2**62, None])
def test_an_absurd_count_is_refused(count):
    with pytest.raises(CabacError, match="count"):
        decode_symbols(replace(encode_symbols([1]), count=count))
