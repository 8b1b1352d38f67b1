from pathlib import Path

import numpy as np
import pytest
from array_cases import measured

import cabaccli

ARRAY = measured((3, 20, 30), "f4")


@pytest.fixture(autouse=True)
def file(cabac):
    Path("scan.cabac").write_bytes(cabaccli.encode_array(ARRAY))


def test_it_is_restored_as_npy(cabac):
    assert cabac("decompress", "scan.cabac").status == 0
    assert np.load("scan.npy").tobytes() == ARRAY.tobytes()
    cabac("decompress", "scan.cabac", "-o", "scan.png").refused("decompress it to .npy")


def test_it_is_verified_against_npy(cabac):
    np.save("same.npy", ARRAY)
    np.save("other.npy", ARRAY.reshape(20, 3, 30))
    assert cabac("verify", "scan.cabac").status == 0
    assert cabac("verify", "scan.cabac", "--against", "same.npy", "--json").records[0]["match"] == "samples"
    cabac("verify", "scan.cabac", "--against", "other.npy").refused("differs")
    cabac("verify", "scan.cabac", "--against", "scan.cabac").refused("give the array's .npy")


def test_info_gives_its_shape_and_type(cabac):
    assert "an array of float32, shape (3, 20, 30)" in cabac("info", "scan.cabac").out
    (record,) = cabac("info", "scan.cabac", "--json").records
    assert (record["shape"], record["dtype"], record["format_version"]) == ([3, 20, 30], "float32", 2)
