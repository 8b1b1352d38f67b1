"""Each recipe by itself, against streams that libraries wrote."""

import zlib
from dataclasses import replace

import imagecodecs
import numpy as np
import pytest
from exact_cases import DEFLATERS, coded_lines, filtered_rows, saved, scene, zlib_stream
from reference import recipes as reference
from reference.container import Reader
from reference.exact import Plan

from cabaccli.errors import CorruptError
from cabaccli.exact.fields import FieldWriter
from cabaccli.exact.kernels import _deflate, _rows
from cabaccli.exact.recipes import RECIPES, Ccitt, Deflate, Lzw, PackBits, Raster
from cabaccli.exact.recipes.matchers import Matcher
from cabaccli.exact.recipes.source import UnfitError


def array_of(data):
    return np.frombuffer(bytes(data), np.uint8)


def round_trip(recipe, stream, size, raster=None, spare=0):
    """All but `spare` bytes of the stream must come back."""
    stream = array_of(stream)
    recipe, plain, used = recipe.tuned(stream, size, raster).undo(stream, size, raster)
    assert used >= len(stream) - spare
    assert recipe.redo(plain, used, raster).tobytes() == stream[:used].tobytes()
    return recipe, plain.tobytes()


def by_reference(recipe, plain, size):
    fields = FieldWriter()
    fields.write(type(recipe), recipe)
    plan = Plan(fields.plan, Reader(b"".join(fields.payload)))
    return reference.RECIPES[RECIPES.index(type(recipe))](plan, None)(plain, size)


@pytest.fixture(scope="module")
def rows():
    return filtered_rows(scene(height=200, width=220))


@pytest.mark.parametrize(
    "settings",
    [
        *({"level": level} for level in range(10)),
        *({"strategy": each} for each in (zlib.Z_FILTERED, zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE, zlib.Z_FIXED)),
        {"memory": 9},
        {"memory": 3, "window": 11},
    ],
    ids=str,
)
def test_zlibs_streams_need_next_to_no_corrections(rows, settings):
    stream = zlib_stream(rows, **settings)
    # An empty last block is left to the skeleton, and the checksum with it.
    recipe, plain = round_trip(Deflate(), stream, len(rows), spare=9 * (settings == {"level": 0}))
    assert plain == rows
    assert len(recipe.corrections) <= (24 if "ng" not in zlib.ZLIB_RUNTIME_VERSION else len(stream) / 20)


@pytest.mark.parametrize("name, share", [("zlib-ng", 0.005), ("libdeflate", 0.03), ("zopfli", 0.15)])
def test_other_encoders_need_few(rows, name, share):
    rows = rows[:40_000]
    stream = DEFLATERS[name](rows)
    recipe, plain = round_trip(Deflate(), stream, len(rows))
    assert plain == rows and len(recipe.corrections) < share * len(stream)


@pytest.mark.parametrize(
    "matcher", [Matcher(), Matcher(reach=1, chain=1), Matcher(2, 7, 8, 1, 99, lazy=9, chain=2)]
)
def test_any_matcher_restores_any_stream(rows, matcher):
    plain = rows[3000:7000]
    stream = array_of(DEFLATERS["zopfli"](plain))
    recipe, restored, used = Deflate(matcher).undo(stream, len(plain), None)
    assert (
        recipe.redo(restored, used, None).tobytes() == by_reference(recipe, plain, used) == stream.tobytes()
    )


@pytest.mark.parametrize("name", ["zlib-ng", "libdeflate", "zopfli"])
@pytest.mark.parametrize("effort", [1, 5])
def test_runs_of_one_byte_are_matched_as_specified(name, effort):
    """Their links are entered many at a time, and their chains are longer than a hurried encoder walks."""
    random = np.random.default_rng(0)
    plain = np.repeat(random.integers(0, 3, 90, np.uint8), random.choice([1, 3, 17, 20, 300], 90)).tobytes()
    stream = array_of(DEFLATERS[name](plain))
    recipe, _, used = Deflate().tuned(stream, len(plain), None, effort).undo(stream, len(plain), None)
    assert by_reference(recipe, plain, used) == stream.tobytes()


def test_trees_that_are_too_deep_are_limited_as_zlib_does_it():
    counts = [1, 2]
    while len(counts) < 18:
        counts.append(counts[-1] + counts[-2])
    plain = np.repeat(np.arange(18, dtype=np.uint8), counts).tobytes()
    stream = zlib_stream(plain, strategy=zlib.Z_HUFFMAN_ONLY, memory=9)
    recipe, _ = round_trip(Deflate(), stream, len(plain))
    assert len(recipe.corrections) <= 4 and by_reference(recipe, plain, len(stream)) == stream


def test_a_wrong_adler_is_left_to_the_skeleton(rows):
    stream = array_of(zlib_stream(rows)[:-2] + b"no junk")
    assert Deflate().undo(stream, len(rows), None).used == len(stream) - len(b"no junk")


def test_lzw_takes_codes_that_are_not_the_longest():
    codes = [256, 7, 7, 7, 258, 256, 256, 9, 257]  # the second 7 could have been 258
    stream = reference.high_first("".join(f"{code:09b}" for code in codes))
    recipe, plain = round_trip(Lzw(8, is_tiff=True), stream, 6)
    assert plain == bytes([7, 7, 7, 7, 7, 9]) and by_reference(recipe, plain, len(stream)) == stream


def test_lzw_goes_through_several_tables(rows):
    recipe, plain = round_trip(Lzw(8, is_tiff=True), imagecodecs.lzw_encode(rows), len(rows))
    assert plain == rows and 6 < len(recipe.exceptions) < 60


def test_packbits_takes_any_way_of_cutting_packets():
    random, stream, plain = np.random.default_rng(1), b"", b""
    for length in random.choice([2, 2, 3, 5, 127, 128], 60).tolist():
        values = random.integers(0, 2, length, np.uint8).tobytes()
        is_run = random.random() < 0.5
        stream += bytes([257 - length, values[0]]) if is_run else bytes([length - 1]) + values
        plain += values[:1] * length if is_run else values
    recipe, restored = round_trip(PackBits(50), stream, len(plain))
    assert restored == plain and by_reference(recipe, plain, len(stream)) == stream


def test_every_fax_run_has_libtiffs_code():
    lengths = np.array([*range(64), *range(64, 2700, 64), 5400])
    lines = np.arange(5500) >= lengths[:, None]
    lines = np.concatenate([lines, ~lines])
    file = saved(lines, "TIFF", compression="tiff_ccitt", strip_size=1 << 20)
    raster = Raster(1, *lines.shape, 1, 1)
    stream = Ccitt(1, aligned=True).redo(np.packbits(lines, axis=1).ravel(), len(file), raster)
    assert file[8:].startswith(stream.tobytes()) and len(stream) > 4 * len(lines)


def test_a_rasters_unused_bits_come_back():
    raster = Raster(2, 5, 3, 1, 2, padding=2)
    data = np.random.default_rng(2).integers(0, 256, raster.size, np.uint8)
    window = np.empty(raster.shape, np.uint8)
    assert np.array_equal(raster.undo(data, window, 1, None).redo(window), data)
    assert window[1, 0, :, 0].tolist() == [data[15] >> shift & 3 for shift in (6, 4, 2)]


def test_a_changed_stream_is_refused_or_comes_back():
    random, raster, outcomes = np.random.default_rng(3), Raster(1, 40, 64, 1, 1), set()
    for recipe, stream in coded_lines(8, 40):
        for _ in range(25):
            changed = array_of(stream).copy()
            changed[random.integers(len(changed))] ^= 1 << random.integers(8)
            try:
                round_trip(recipe, changed, raster.size, raster, spare=len(changed))
                outcomes.add("kept")
            except UnfitError:
                outcomes.add("refused")
    assert outcomes == {"kept", "refused"}


def test_nonsense_for_corrections_is_refused(rows):
    random, plain = np.random.default_rng(4), array_of(rows[:3000])
    for recipe in [Deflate(Matcher(chain=9, lazy=9)), PackBits(50)] * 40:
        with pytest.raises(CorruptError):
            replace(recipe, corrections=random.bytes(4000)).redo(plain, 2000, None)


@pytest.mark.parametrize("change", [{"chain": 4097}, {"hash_bits": 17}, {"reach": 1 << 40}, {"nice": 0}])
def test_settings_out_of_range_are_refused(rows, change):
    with pytest.raises(CorruptError):
        Deflate(Matcher(**change)).redo(array_of(rows), 100, None)


def test_kernels_check_their_arrays():
    line = np.zeros(8, np.uint8)
    with pytest.raises(ValueError):
        _rows.filter_rows(np.zeros((2, 8), np.uint8), line, 1, np.zeros((2, 8), np.uint8))
    with pytest.raises(ValueError):
        _deflate.Corrections(None, vars(Matcher()), line, 0, line, line)
    with pytest.raises(ValueError):
        _deflate.inflate(line, 0, line, 8, 8)
