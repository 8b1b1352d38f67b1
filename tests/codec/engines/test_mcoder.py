"""The kernels against the standard's plain encoder, fed with bins spelt out here."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import mcoder

from cabaccli.codec.engines.mcoder import _mcoder
from cabaccli.codec.schemes import encode_symbols, scheme_named
from cabaccli.codec.schemes.ueg import UegCoder
from cabaccli.errors import CorruptError


def modelled(bins):
    encoder = mcoder.Encoder()
    for pair in bins:
        encoder.bin(*pair)
    return *encoder.finish(), len(bins)


def native(values, scheme, **parameters):
    coded = encode_symbols(values, scheme, **parameters)
    assert scheme_named(scheme).decode(coded).tolist() == list(values)
    return coded.payload, coded.bits, coded.bins


def bypassed(text):
    return [(int(bit), mcoder.BYPASS) for bit in text]


def exp_golomb(value, order):
    digits = f"{value + 2**order:b}"[1:]
    return bypassed("1" * (len(digits) - order) + "0" + digits)


def test_the_tables_agree():
    rows = zip(_mcoder.LPS_RANGES, _mcoder.STATES_AFTER_LPS, strict=True)
    assert [[*ranges, after] for ranges, after in rows][:63] == mcoder.STATES


@given(
    st.lists(st.integers(-20, 20) | st.integers(-(2**31), 2**31 - 1)),
    st.sampled_from([0, 1, 14, 255]),
    st.sampled_from([0, 1, 5, 31]),
)
def test_ueg_with_any_parameters(values, cutoff, order):
    bins = []
    for value in values:
        bins += [(int(position < abs(value)), position) for position in range(min(abs(value) + 1, cutoff))]
        bins += exp_golomb(abs(value) - cutoff, order) if abs(value) >= cutoff else []
        bins += bypassed([value < 0]) if value and min(values) < 0 else []
    assert native(values, "ueg", cutoff=cutoff, order=order) == modelled(bins)


def test_rice_raises_and_lowers_its_parameter():
    def prefix(k, text):
        return [(int(bit), (k, position)) for position, bit in enumerate(text)]

    bins = prefix(0, "1110") * 4 + prefix(1, "10") + bypassed("1")
    bins += prefix(1, "1111") + exp_golomb(13 - 8, 2) + (prefix(1, "0") + bypassed("0")) * 2 + prefix(0, "10")
    assert native([3, 3, 3, 3, 3, 13, 0, 0, 1], "rice") == modelled(bins)


@pytest.mark.parametrize("rarity", [0.5, 0.1, 0.002])
def test_ecb_shortcuts_change_no_bit(rarity):
    generator = np.random.default_rng(1)
    values = (generator.integers(1, 12, 3000) * (generator.random(3000) < rarity)).tolist() + [99] * 2
    values += generator.integers(100, 250, 150).tolist()
    ranked = sorted(set(values), key=lambda value: (-values.count(value), value))
    ranks = [ranked.index(value) for value in values]
    bins = [
        (int(rank == string), string) for rank in ranks for string in range(min(rank + 1, len(ranked) - 1))
    ]
    assert native(values, "ecb-interleaved") == modelled(bins)
    assert native(values, "ecb") == modelled(sorted(bins, key=lambda pair: pair[1]))


def test_a_carry_crosses_many_bytes():
    # Bins decoded from 40 00 00 ... keep the encoder just below that point until a late bin carries.
    decoder = mcoder.Decoder(b"\x40" + bytes(40) + b"\x55" * 40)
    values = []
    while decoder.position < 8 * 60:
        order = 0
        while decoder.bypass():
            order += 1
        values.append(2**order - 1 + decoder.bits(order))
    written = native(values, "ueg", cutoff=0)
    assert written == modelled([pair for value in values for pair in exp_golomb(value, 0)])
    assert written[0].startswith(b"\x40" + bytes(40))


@pytest.mark.parametrize(("magnitude", "sign"), [(2**31, "0"), (2**31 + 1, "1"), (2**32, "1"), (2**70, "0")])
def test_a_symbol_past_int32_is_refused(magnitude, sign):
    payload, _, _ = modelled(exp_golomb(magnitude, 0) + bypassed(sign))
    with pytest.raises(CorruptError):
        UegCoder(cutoff=0, order=0, signed=True).decode(payload, np.empty(1, np.int32))
