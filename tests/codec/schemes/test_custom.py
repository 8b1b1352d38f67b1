from dataclasses import dataclass
from itertools import repeat

import numpy as np
import pytest

from cabaccli.codec.schemes import decode_symbols, encode_symbols
from cabaccli.codec.schemes.research import custom
from cabaccli.codec.schemes.research.custom import BYPASS, TreeScheme
from cabaccli.errors import CorruptError, LimitError, OptionError


class Unary(TreeScheme):
    def codes(self, counts):
        last = len(counts) - 1
        return {
            symbol: [(place == rank, place) for place in range(min(rank + 1, last))]
            for rank, symbol in enumerate(counts)
        }


@dataclass(frozen=True)
class Given(TreeScheme):
    table: object

    def codes(self, counts):
        return self.table


@pytest.mark.parametrize("values", [[], [4] * 9, np.random.default_rng(0).geometric(0.2, 3000).tolist()])
def test_python_can_spell_interleaved_ecb(values):
    coded, built_in = encode_symbols(values, Unary()), encode_symbols(values, "ecb-interleaved")
    assert (coded.payload, coded.bins) == (built_in.payload, built_in.bins)
    assert decode_symbols(coded).tolist() == Unary().decode(coded).tolist() == values


def test_python_can_spell_bypass_bins():
    values = np.random.default_rng(0).integers(-1, 2, 500).tolist()
    table = {value: [(1, "zero?"), (0, "one?"), (value < 0, BYPASS)] for value in (-1, 1)} | {
        0: [(0, "zero?")]
    }
    coded = encode_symbols(values, Given(table))
    assert coded.payload == encode_symbols(values, "ueg").payload
    assert decode_symbols(coded).tolist() == values


def test_name_and_description():
    scheme = Unary()
    assert scheme.name == "Unary"
    assert scheme.describe(scheme.encode([2, 5, 5]).codebook) == {
        "alphabet": 2,
        "values": [5, 2],
        "counts": [2, 1],
    }


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({3: [(0, 0)], 8: [(0, 0)]}, "symbols 3 and 8 have the same bins"),
        ({3: [], 8: []}, "symbols 3 and 8 have the same bins"),
        ({3: [(0, 0)], 8: [(0, 0), (1, 1)]}, "symbol 3 are a prefix of those of symbol 8"),
        ({3: [(0, 0), (1, 1)], 8: [(0, 0)]}, "symbol 8 are a prefix of those of symbol 3"),
        ({3: [(0, "a")], 8: [(1, BYPASS)]}, "symbols 3 and 8 .* contexts 'a' and BYPASS"),
        ({3: [(0, 0)]}, "symbol 8 no code"),
        ({3: [(2, 0)]}, r"symbol 3 \(2, 0\)"),
        ({3: [0, 1]}, "symbol 3 0"),
        ({3: [(0, [])]}, "hashable"),
        ({3: None}, "symbol 3 None"),
        (None, "returned NoneType"),
    ],
)
def test_a_faulty_code_is_explained(table, message):
    with pytest.raises(OptionError, match=message):
        encode_symbols([3, 8], Given(table))


def test_an_endless_code_is_stopped(monkeypatch):
    monkeypatch.setattr(custom, "MAX_TABLE_BINS", 1000)
    with pytest.raises(LimitError, match="at the symbol 3"):
        encode_symbols([3], Given({3: repeat((1, 0))}))


def test_bins_that_are_no_symbols_are_refused():
    coded = encode_symbols([3], Given({3: [(1, 0)]}))
    with pytest.raises(CorruptError):
        Given({3: [(0, 0)]}).decode(coded)


def test_a_changed_scheme_is_compiled_again():
    scheme = Given({3: [(1, 0)]})
    assert scheme.encode([3]).bins == 1
    scheme.table[3] *= 2
    assert scheme.encode([3]).bins == 2
