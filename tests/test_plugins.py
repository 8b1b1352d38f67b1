"""The codecs that Zarr and numcodecs find by entry point, against those libraries."""

import subprocess
import sys

import numpy as np
import pytest
import reference
from array_cases import cases, measured
from command_line import ENVIRONMENT

import cabaccli

zarr = pytest.importorskip("zarr")
numcodecs = pytest.importorskip("numcodecs")

SERIALIZER = {"name": "cabac", "configuration": {}}
CASES = cases(40)


def created(store, like, chunks, **options):
    options = options or {"serializer": SERIALIZER, "compressors": None}
    return zarr.create_array(store, shape=like.shape, dtype=like.dtype, chunks=chunks, **options)


@pytest.mark.parametrize(
    "name", ["u1", "i8", "specials-f4", "mask", "stack", "complex", "big-endian", "scalar"]
)
def test_zarr_gets_every_bit_back(tmp_path, name):
    array = CASES[name]
    created(tmp_path, array, (32,) * array.ndim)[...] = array
    assert np.asarray(zarr.open_array(tmp_path)[...], array.dtype).tobytes() == array.tobytes()


def test_dask_writes_chunks_that_another_process_reads_with_no_import(tmp_path):
    dask_array = pytest.importorskip("dask.array")
    array = measured((6, 100, 90), "u2", 0.001)
    dask_array.store(
        dask_array.from_array(array, (3, 64, 64)), created(tmp_path, array, (3, 64, 64)), lock=False
    )
    assert np.array_equal(cabaccli.decode_array((tmp_path / "c/1/0/0").read_bytes()), array[3:, :64, :64])
    script = "import sys, zarr; sys.stdout.buffer.write(zarr.open_array(sys.argv[1])[...].tobytes())"
    assert (
        subprocess.check_output([sys.executable, "-c", script, tmp_path], env=ENVIRONMENT) == array.tobytes()
    )


def test_shards_and_effort(tmp_path):
    array, serializer = CASES["u2"], {"name": "cabac", "configuration": {"effort": 1}}
    created(tmp_path, array, (16, 16), shards=(32, 32), serializer=serializer, compressors=None)[...] = array
    reopened = zarr.open_array(tmp_path)
    assert np.array_equal(reopened[5:35, 20:], array[5:35, 20:])
    assert reopened.serializer.effort == 1


@pytest.mark.parametrize("configuration", [{"effort": 12}, {"level": 3}])
def test_wrong_settings_are_refused(tmp_path, configuration):
    with pytest.raises(cabaccli.OptionError):
        created(tmp_path, CASES["u1"], (8, 8), serializer={"name": "cabac", "configuration": configuration})


def test_other_types_are_refused_before_anything_is_written(tmp_path):
    with pytest.raises(cabaccli.UnsupportedError):
        created(tmp_path, np.zeros(4, "M8[s]"), (2,))


def test_a_chunk_of_another_shape_is_refused(tmp_path):
    stored = created(tmp_path, CASES["u1"], (32, 32))
    stored[...] = CASES["u1"]
    (tmp_path / "c/0/0").write_bytes(cabaccli.encode_array(np.zeros((16, 64), "u1")))
    with pytest.raises(cabaccli.CorruptError, match="shape"):
        stored[...]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("name", ["i2", "specials-f8", "stack", "big-endian"])
def test_zarr_format_2(tmp_path, name, order):
    array, codec = CASES[name], numcodecs.get_codec({"id": "cabac"})
    created(tmp_path, array, (32, 24, 16)[: array.ndim], zarr_format=2, compressors=codec, order=order)[
        ...
    ] = array
    assert zarr.open_array(tmp_path)[...].astype(array.dtype).tobytes() == array.tobytes()


@pytest.mark.parametrize("order", "CF")
def test_numcodecs_fills_a_buffer_and_takes_bytes(order):
    codec, array = numcodecs.get_codec({"id": "cabac", "effort": 2}), np.asarray(CASES["f4"], order=order)
    assert codec.get_config() == {"id": "cabac", "effort": 2}
    out = np.zeros_like(array)
    codec.decode(codec.encode(array), out)
    assert np.array_equal(out, array)
    assert bytes(codec.decode(codec.encode(b"any bytes"))) == b"any bytes"


def test_numcodecs_gives_a_fortran_arrays_memory_as_its_own_codecs_do():
    array = np.asfortranarray(measured((40, 56), "u2", 0.001))
    ours, theirs = numcodecs.get_codec({"id": "cabac"}), numcodecs.Zlib()
    decoded = ours.decode(ours.encode(array))
    assert bytes(decoded) == theirs.decode(theirs.encode(array))
    assert np.array_equal(decoded.reshape(array.shape, order="F"), array)
    assert np.array_equal(reference.decode(ours.encode(array)), array.T)


FILTERS = [
    ("f4", "bitround", {"keepbits": 6}),
    ("i2", "delta", {"dtype": "i2"}),
    ("i4", "delta", {"dtype": "i4", "astype": "i2"}),
    ("f8", "fixedscaleoffset", {"offset": 3, "scale": 10, "dtype": "f8", "astype": "u2"}),
    ("f4", "quantize", {"digits": 1, "dtype": "f4"}),
    ("f8", "astype", {"encode_dtype": "f4", "decode_dtype": "f8"}),
]


@pytest.mark.filterwarnings("ignore:Numcodecs codecs")
@pytest.mark.parametrize(("dtype", "name", "configuration"), FILTERS)
def test_filters_give_what_they_give_with_zarrs_own_serializer(tmp_path, dtype, name, configuration):
    array = (np.random.default_rng(0).random((20, 24)) * 100 + 3).astype(dtype)
    filters = [{"name": f"numcodecs.{name}", "configuration": configuration}]
    created(tmp_path / "own", array, (16, 16), filters=filters)[...] = array
    created(tmp_path / "ours", array, (16, 16), filters=filters, serializer=SERIALIZER, compressors=None)[
        ...
    ] = array
    expected = zarr.open_array(tmp_path / "own")[...]
    assert np.array_equal(zarr.open_array(tmp_path / "ours")[...], expected)
    # A chunk may also be stored just as the filter gave it.
    filtered = numcodecs.get_codec({"id": name, **configuration}).encode(array[:16, :16].copy())
    (tmp_path / "ours/c/0/0").write_bytes(cabaccli.encode_array(filtered))
    assert np.array_equal(zarr.open_array(tmp_path / "ours")[...], expected)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_effort_may_be_a_numpy_number(tmp_path, zarr_format):
    settings = {"effort": np.int64(3)}
    if zarr_format == 2:
        codecs = {"compressors": numcodecs.get_codec({"id": "cabac", **settings})}
    else:
        codecs = {"serializer": {"name": "cabac", "configuration": settings}}
    created(tmp_path, CASES["u1"], (32, 32), zarr_format=zarr_format, **codecs)[...] = CASES["u1"]
    assert np.array_equal(zarr.open_array(tmp_path)[...], CASES["u1"])
