import zlib

import numpy as np
import pytest
from array_cases import FLOATS, INTEGERS, bayer, cases, field, grain, measured, random_bits
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import cabaccli
from cabaccli.codec.lossless.arrays import mosaic, tiles
from cabaccli.codec.simd._cpu import instruction_sets

CASES = cases(70)
TYPES = ["?", *INTEGERS, *FLOATS, "c8", "c16", ">i2", ">u4", ">f8", ">c8"]


def assert_comes_back(array, **options):
    data = cabaccli.encode_array(array, verify=False, **options)
    restored = cabaccli.decode_array(data)
    assert (restored.shape, restored.dtype) == (array.shape, array.dtype)
    assert restored.tobytes() == array.tobytes()
    assert restored.flags.writeable
    return data


def shuffled_size(array):
    return len(zlib.compress(array.reshape(-1).view(np.uint8).reshape(-1, array.itemsize).T.tobytes(), 9))


@pytest.mark.parametrize("name", CASES)
def test_every_bit_comes_back_in_every_build(name, monkeypatch):
    files = set()
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        files.add(assert_comes_back(CASES[name]))
    assert len(files) == 1


@pytest.mark.parametrize("effort", range(1, 10))
def test_every_effort(effort):
    for name in ("colour-stack", "f4", "bayer"):
        assert_comes_back(CASES[name], effort=effort)


@settings(max_examples=150)
@given(st.sampled_from(TYPES), array_shapes(min_dims=0, max_dims=5, min_side=0, max_side=9), st.data())
def test_any_shape_and_type(dtype, shape, data):
    assert_comes_back(data.draw(arrays(dtype, shape)))


@settings(max_examples=150)
@given(
    st.sampled_from(INTEGERS + FLOATS), array_shapes(max_dims=3, max_side=40), st.sampled_from([0, 1e-4, 0.1])
)
def test_any_shape_of_a_field(dtype, shape, noise):
    assert_comes_back(measured(shape, dtype, noise))


@pytest.mark.parametrize(
    "shape", [(600, 40), (5, 9000), (3000, 4), (20, 30, 30), (9000, 5, 17), (40, 50, 16)]
)
def test_several_tiles_whatever_the_threads(shape):
    array = measured(shape, "u2", 0.001)
    assert assert_comes_back(array, threads=1) == assert_comes_back(array, threads=3)


def test_views_and_lists():
    array = measured((40, 60, 3), "i2")
    for view in (array[::-1, ::2], array.T, np.asfortranarray(array), np.broadcast_to(array[0], (9, 60, 3))):
        assert_comes_back(view)
    assert_comes_back(np.frombuffer(b"\0" + array.tobytes(), "i2", offset=1))
    assert cabaccli.decode_array(cabaccli.encode_array([[1, 2], [3, 4]])).tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("dtype", INTEGERS + FLOATS)
def test_noise_grows_by_under_one_percent(dtype):
    array = random_bits((128, 128), dtype)
    assert len(assert_comes_back(array)) < 1.01 * array.nbytes


@pytest.mark.parametrize(
    "name", [name for name, array in CASES.items() if array.dtype.kind == "f" and array.size]
)
def test_floats_beat_shuffling(name):
    assert len(cabaccli.encode_array(CASES[name])) < shuffled_size(CASES[name]) + 80


def test_the_previous_slice_helps():
    texture = 300 * grain((64, 64))
    stack = (texture + 3 * grain((6, 64, 64), seed=5)).astype("i2")
    assert len(cabaccli.encode_array(stack)) < 0.6 * sum(len(cabaccli.encode_array(each)) for each in stack)


@pytest.mark.parametrize("greens", [0, 1])
def test_a_mosaic_is_noticed(greens, monkeypatch):
    samples = bayer((200, 200), greens)
    assert mosaic.phase_of(samples[None, ..., None]) == greens
    assert mosaic.phase_of(measured((1, 200, 200, 1), "u2")) is None
    noticed = len(cabaccli.encode_array(samples))
    monkeypatch.setattr(mosaic, "phase_of", lambda tile: None)
    assert noticed < len(cabaccli.encode_array(samples))


def test_a_smooth_field_costs_a_fraction_of_its_mantissa():
    smooth = 5 + field((100, 120))
    assert len(cabaccli.encode_array(smooth)) < 0.5 * smooth.nbytes


@pytest.mark.parametrize(
    "array",
    [
        np.array(["a"]),
        np.array([None]),
        np.zeros(2, "i2,f4"),
        np.zeros(2, "M8[s]"),
        np.ma.array([1]),
        [[1], []],
    ],
)
def test_other_things_are_refused(array):
    with pytest.raises(cabaccli.UnsupportedError):
        cabaccli.encode_array(array)


def test_the_limit_holds_both_ways():
    array = np.zeros(1000, "u2")
    with pytest.raises(cabaccli.LimitError, match="max_bytes"):
        cabaccli.encode_array(array, max_bytes=1999)
    with pytest.raises(cabaccli.LimitError, match="max_bytes"):
        cabaccli.decode_array(cabaccli.encode_array(array, max_bytes=2000), max_bytes=1999)


def test_pictures_and_arrays_name_each_others_function():
    with pytest.raises(cabaccli.UnsupportedError, match="decode_array"):
        cabaccli.decode(cabaccli.encode_array([1]))
    with pytest.raises(cabaccli.UnsupportedError, match="use decode"):
        cabaccli.decode_array(cabaccli.encode(np.zeros((2, 2), np.uint8)))


def test_a_wrong_result_is_never_returned(monkeypatch):
    monkeypatch.setattr(tiles, "_is_constant", lambda tile: True)
    with pytest.raises(cabaccli.CabacError, match="does not decode"):
        cabaccli.encode_array(np.array([0.0, -0.0]))


def test_every_cut_and_flipped_bit_is_refused():
    data = cabaccli.encode_array(measured((12, 20), "u2", 0.001))
    flipped = [data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :] for at in range(len(data))]
    for wrong in [*flipped, *(data[:end] for end in range(len(data)))]:
        with pytest.raises(cabaccli.CabacError):
            cabaccli.decode_array(wrong)
