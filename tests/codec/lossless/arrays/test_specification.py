"""The package against the reference decoder, for tiles and the wavefront coder."""

from itertools import product

import numpy as np
import pytest
import reference
from array_cases import cases, measured, random_bits
from framing import version_of
from pictures import compressed, textured
from reference import tiles as plain_tiles
from reference import wavefront as plain

import cabaccli
from cabaccli import format
from cabaccli.base.fields import Reader
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.engines.learned.model import load_arrays
from cabaccli.codec.lossless import arrays, wavefront
from cabaccli.codec.lossless.arrays import splits, tiles, wide
from cabaccli.codec.lossless.arrays.numbers import Numbers
from cabaccli.codec.lossless.wavefront.model import FAMILY, MODEL
from cabaccli.codec.lossless.wavefront.predictor import Predictor, TapCounts
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import CorruptError, NewerVersionError
from cabaccli.picture import Picture

CASES = cases(16)


def by_the_wavefront(tile, effort, monkeypatch):
    """Its segment, which every build must write alike and every decoder read."""
    segments = set()
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        segments.add(segment := wavefront.encode(tile, wavefront.EFFORTS[effort]))
        restored = np.empty_like(tile)
        wavefront.decode(Reader(segment), restored)
        assert np.array_equal(restored, tile)
    assert len(segments) == 1
    assert np.array_equal(
        plain.decode(plain_tiles.Reader(segment), tile.shape, tile.itemsize).astype(tile.dtype), tile
    )
    return segment


@pytest.mark.parametrize("name", CASES)
def test_arrays(name):
    restored = reference.decode(cabaccli.encode_array(CASES[name]))
    assert (restored.shape, restored.dtype) == (CASES[name].shape, CASES[name].dtype)
    assert restored.tobytes() == CASES[name].tobytes()


@pytest.mark.parametrize("effort", [1, 2, 5, 7])
@pytest.mark.parametrize(
    "shape", [(1, 1, 1, 1), (1, 1, 30, 2), (3, 20, 1, 1), (1, 19, 2, 1), (1, 70, 3, 1), (2, 9, 12, 3)]
)
def test_every_network_at_every_margin(shape, effort, monkeypatch):
    by_the_wavefront(measured(shape, "u1", 0.05), effort, monkeypatch)


@pytest.mark.parametrize("seed", range(10))
def test_wild_predictors_on_wild_samples(seed, monkeypatch):
    """So that everything saturates or wraps."""
    random = np.random.default_rng(seed)

    def wild(groups, counts, samples):
        references, size = len(groups[0]) - 1, 1 << random.choice([1, 9, 40])
        stored = random.integers(-size, size, 17 + 11 * references).tolist()
        return Predictor(
            TapCounts(18, 12), references, seed % 5, int(random.integers(references + 1)), 12, stored
        )

    monkeypatch.setattr(
        wavefront, "fit", lambda *given, made={}: made.setdefault(len(given[0][0]), wild(*given))
    )
    tile = random_bits((1, 7, 9, 4), "i2", seed).copy()
    tile[:, :4] >>= random.choice([0, 7, 15])
    tile[0, 5, 3:6] = [[-32768], [32767], [-32768]]
    by_the_wavefront(tile, [7, 5, 2][seed % 3], monkeypatch)


@pytest.mark.parametrize(
    ("name", "split"),
    [
        *product(["f2", "specials-f4", "widened-f8"], splits.SPLITS),
        *product(["smooth-i4", "u8"], [splits.Ordered, splits.Differences]),
    ],
)
def test_every_split_of_every_type(name, split):
    tile = CASES[name][None, ..., None]
    kind = Numbers.of(tile)
    numbers = kind.load(tile)
    fitted = split.fitted(numbers, numbers.ravel(), kind)
    body = wide._with_split(
        fitted, numbers, kind, numbers.ravel()[-1:], lambda proxies: tiles.encode(proxies, 1, False)
    )
    restored, specified = np.empty_like(tile), np.empty(tile.shape, f"u{tile.itemsize}")
    tiles.decode(Reader(bytes([tiles.WIDE]) + body), restored)
    plain_tiles.read_tile(plain_tiles.Reader(bytes([tiles.WIDE]) + body), specified, tile.dtype.kind)
    assert restored.tobytes() == specified.tobytes() == tile.tobytes()


def test_a_picture_with_flat_alpha_has_tiles_of_both_kinds():
    pixels = textured(20, 24, "rgb").pixels
    picture = Picture(np.dstack([pixels, np.tri(20, 24, dtype=np.uint8) * 255]), "rgb", 255)
    data = compressed(picture, "learned", lossless=True).data
    assert [segment[0] for segment in format.read(data).streams.segments] == [tiles.WAVEFRONT, tiles.GRAPHIC]
    assert np.array_equal(reference.decode(data), picture.pixels)
    assert version_of(data) == 2


def test_the_tables_cover_every_slot_and_every_residual():
    model = load_arrays(FAMILY, MODEL)
    assert model["frequencies"].min() >= 1
    assert (model["frequencies"].sum(axis=-1) == 2**15).all()
    assert np.array_equal(np.diff(model["starts"]), 1 << model["raw_bits"][:, :-1])
    assert (model["raw_bits"][:, -1] == 16).all()
    assert all(abs(array).max() < 2**15 for array in model.values())


def test_a_cut_padded_or_altered_segment_is_refused():
    tile = measured((1, 12, 20, 1), "u1")
    segment = wavefront.encode(tile, wavefront.EFFORTS[5])
    altered = segment[:-20] + bytes([segment[-20] ^ 0x40]) + segment[-19:]
    for wrong in [segment + bytes(4), altered, *(segment[:end] for end in range(len(segment)))]:
        with pytest.raises(CorruptError):
            wavefront.decode(Reader(wrong), np.empty_like(tile))
        with pytest.raises(ValueError):
            plain.decode(plain_tiles.Reader(wrong), tile.shape, 1)


@pytest.mark.parametrize(
    ("data", "error"),
    [
        (b"\1\0\1\1\7", NewerVersionError),  # method
        (b"\1\0\1\3\2\x63\0", NewerVersionError),  # model
        (b"\1\0\1\1\6", CorruptError),  # a wide method
        (b"\4\2\2\0\0\1\2\1\5", CorruptError),  # two tiles, one segment
        (b"\3\2\4\0\1\2\1\5", CorruptError),  # a cut that cuts nothing
        (b"\1\0\1\3\1\5\0", CorruptError),  # a byte left over
    ],
)
def test_nonsense_is_named(data, error):
    out = np.empty((1, 4, 4, 1), np.uint8)
    arrays.decode(b"\1\0\1\2\1\5", out, Workers(1))
    assert (out == 5).all()
    with pytest.raises(error):
        arrays.decode(data, out, Workers(1))
    with pytest.raises(ValueError):
        plain_tiles.decode_joined(data, out.shape, out.dtype)
