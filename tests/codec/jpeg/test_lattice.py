"""Pictures that were saved twice."""

import io

import jpeg_cases
import numpy as np
import pytest
import reference
from PIL import Image

import cabaccli
from cabaccli import format
from cabaccli.codec.jpeg import lattice, learned
from cabaccli.codec.jpeg.syntax.images import read_coefficients
from cabaccli.errors import CorruptError


@pytest.fixture(scope="module")
def photo(samples):
    return np.asarray(Image.open(samples / "landscape.png").convert("RGB"))


def is_on_lattice(packed):
    return format.read(packed).streams.parameters[2] > learned.ON_LATTICE


@pytest.mark.parametrize(("first", "second"), [(20, 50), (70, 95), (85, 90), (60, 100)])
def test_the_lattice_makes_a_finer_copy_smaller(photo, first, second, monkeypatch):
    jpeg = jpeg_cases.saved_twice(photo, first, second)
    packed = cabaccli.pack_jpeg(jpeg, verify=False)
    assert is_on_lattice(packed) and cabaccli.unpack_jpeg(packed) == jpeg
    monkeypatch.setattr(learned, "LEAST_LATTICE_GAIN", 1)
    assert len(packed) < 0.98 * len(cabaccli.pack_jpeg(jpeg))


@pytest.mark.parametrize(("first", "second"), [(100, 90), (90, 70)])
def test_other_pictures_have_none(photo, first, second):
    assert not is_on_lattice(cabaccli.pack_jpeg(jpeg_cases.saved_twice(photo, first, second)))


@pytest.mark.parametrize("side", [8, 16, 32, 64, 128])
def test_few_blocks_fit_none_by_chance(photo, side):
    files = [jpeg_cases.saved(photo[at:, at:][:side, :side], quality=90) for at in range(0, 250, 25)]
    packed = [cabaccli.pack_jpeg(file) for file in files]
    assert not any(format.read(each).streams.parameters[2:3] > b"\x80" for each in packed)


def test_a_table_of_another_shape_is_found(photo):
    table = (9 + np.arange(64) % 5).tolist()
    once = Image.open(io.BytesIO(jpeg_cases.saved(photo, qtables=[table, table])))
    luma = read_coefficients(jpeg_cases.saved(np.asarray(once), quality=97))[0]
    steps, _ = lattice.first_steps(luma.levels, np.array(luma.quantization, np.int32).ravel())
    assert steps[[1, 2, 8, 9, 16]].tolist() == [table[at] for at in (1, 2, 8, 9, 16)]


@pytest.mark.parametrize("least_swath_pixels", [0, 1 << 17])
def test_the_reference_agrees_and_damage_is_noticed(photo, least_swath_pixels, monkeypatch):
    monkeypatch.setattr(learned, "LEAST_SWATH_PIXELS", least_swath_pixels)
    monkeypatch.setattr(learned, "CHANCE_BLOCKS", 0)
    jpeg = jpeg_cases.saved_twice(photo[::5, ::8], 40, 92)
    packed = cabaccli.pack_jpeg(jpeg)
    assert is_on_lattice(packed) and reference.decode(packed) == jpeg
    contents = format.read(packed)
    segment = bytes(contents.streams.segments[1])
    contents.streams.segments[1] = segment[:9] + bytes([segment[9] ^ 4]) + segment[10:]
    with pytest.raises(CorruptError):
        cabaccli.unpack_jpeg(format.write(contents))
