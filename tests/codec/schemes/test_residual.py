"""The `hevc` and `vvc` kernels against plain parsers of the standards' syntax, and worked examples."""

import dataclasses

import numpy as np
import pytest
import residual_syntax
from reference import mcoder

from cabaccli import CorruptError, LimitError, OptionError, decode_symbols, encode_symbols
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.schemes.research.residual import ResidualScheme

both = pytest.mark.parametrize("standard", ["hevc", "vvc"])


def block_of(levels):
    block = np.zeros((8, 8), np.int32)
    for (x, y), level in levels.items():
        block[y, x] = level
    return block.ravel()[ZIGZAG]


def varied_blocks():
    rng = np.random.default_rng(5)
    blocks = [block_of({}), *(np.eye(64, dtype=int) * rng.choice([-2, -1, 1, 5], 64))]
    for scale in 0.4, 1, 2, 5, 30, 3000:
        for density in 0.05, 0.3, 0.7, 1:
            blocks += list(np.rint(rng.laplace(0, scale, (8, 64))) * (rng.random((8, 64)) < density))
    blocks += list(np.rint(rng.laplace(0, 1, (120, 64)) * np.geomspace(2, 0.05, 64)))
    blocks += [block_of({(0, 0): extreme}) for extreme in (-32768, 32767)]
    blocks += [np.full(64, -32768), block_of({(7, 7): 1, (4, 0): 1, (0, 4): 3})]
    return np.clip(blocks, -32768, 32767).astype(np.int32)


@both
def test_the_standards_syntax_reads_what_the_kernel_writes(standard):
    blocks = varied_blocks()
    coded = encode_symbols(blocks.ravel(), ResidualScheme(standard))
    recorder = mcoder.Recorder(coded.payload)
    parsed = [block_of(getattr(residual_syntax, standard)(recorder)) for _ in blocks]
    recorder.finish()
    assert np.array_equal(parsed, blocks)
    assert coded.bins == len(recorder.read)
    assert np.array_equal(decode_symbols(coded), blocks.ravel())
    used = {label for _, label in recorder.read} - {mcoder.BYPASS}
    # cbf, last and sub-block flags, then the elements of the levels: all the contexts of 8×8 luma.
    assert len(used) == 1 + 6 + 2 + {"hevc": 7 + 16 + 4, "vvc": 12 + 3 * 21}[standard]


# Each word is element.ctxInc=bins, or bypass bins.
SMALL = {(0, 0): 9, (0, 1): -2, (2, 0): 1}
SMALL_START = "cbf.0=1 last_x.3=11 last_x.4=0 last_y.3=0 "
# The last level lies in the third sub-block, and the second is empty.
FAR = {(5, 0): -1}
FAR_START = "cbf.0=1 last_x.3=11 last_x.4=11 last_x.5=0 last_y.3=0 1 "
EXAMPLES = [
    ("hevc", {}, "cbf.0=0"),
    # 9 is 2 and a remainder of 7: four ones, then 3 in Exp-Golomb of order 1.
    ("hevc", SMALL, SMALL_START + "sig.10=0001 sig.0=1 gt1.1=0 gt1.2=1 gt1.0=1 gt2.0=0 010 1111 10 01"),
    # 9 is 5 from the flags, and twice a remainder of 2.
    (
        "vvc",
        SMALL,
        SMALL_START + "gtx.0=0 sig.4=00 sig.9=0 sig.8=1 gtx.11=1 par.11=0 gtx.43=0 "
        "sig.10=1 gtx.17=1 par.17=1 gtx.49=1 110 010",
    ),
    (
        "hevc",
        FAR,
        FAR_START + "sig.13=0 sig.14=0 gt1.9=0 1 csbf.0=0 "
        "sig.9=000 sig.10=0 sig.9=00 sig.11=0 sig.10=0 sig.9=00 "
        "sig.11=0 sig.10=0 sig.9=0 sig.11=0 sig.10=0 sig.0=0",
    ),
    (
        "vvc",
        FAR,
        FAR_START + "gtx.0=0 sig.0=0 sig.5=0 1 csbf.0=0 sig.0=000 sig.4=000 sig.5=0 sig.4=000000 sig.8=000",
    ),
]


@pytest.mark.parametrize(("standard", "levels", "bins"), EXAMPLES)
def test_worked_examples(standard, levels, bins):
    expected = []
    for word in bins.split():
        context, _, digits = word.rpartition("=")
        element, _, increment = context.partition(".")
        expected += [
            (int(digit), (element, int(increment)) if context else mcoder.BYPASS) for digit in digits
        ]
    recorder = mcoder.Recorder(ResidualScheme(standard).encode(block_of(levels)).payload)
    assert getattr(residual_syntax, standard)(recorder) == levels
    assert recorder.read == expected


@both
def test_what_the_standards_cannot_code_is_refused(standard):
    with pytest.raises(LimitError, match="32767"):
        ResidualScheme(standard).encode(block_of({(0, 0): 32768}))
    with pytest.raises(OptionError, match="whole blocks"):
        ResidualScheme(standard).encode([1, 2, 3])


@both
def test_damaged_streams_are_refused(standard):
    coded = ResidualScheme(standard).encode(varied_blocks().ravel())
    noise = np.random.default_rng(1).bytes(len(coded.payload))
    for payload in coded.payload[:-1], coded.payload + b"\0", noise, b"\xfe" + b"\xff" * 4000:
        with pytest.raises(CorruptError):
            decode_symbols(dataclasses.replace(coded, payload=payload))
