from io import BytesIO

import jpeg_cases
import numpy as np
import pytest
from jpeg_cases import saved, written
from PIL import Image
from scipy.fft import idctn

from cabaccli.codec.jpeg import read_coefficients
from cabaccli.codec.jpeg.syntax.coefficients import Coefficients
from cabaccli.codec.jpeg.syntax.images import read_image
from cabaccli.codec.jpeg.syntax.markers import MarkerReader, NotModelledError
from cabaccli.codec.jpeg.syntax.scans import write_scan

CASES = jpeg_cases.cases()


def read(data):
    view = memoryview(data)
    return read_image(MarkerReader(view, 0), view, 1 << 20)


def rewritten(data):
    """The file with its scans wiped, and written again from its coefficients."""
    image = read(data)
    coefficients = Coefficients(image.frame)
    for copy, component in zip(coefficients.components({}, image.mcu_rows), image.components, strict=True):
        copy.levels[:] = component.levels
    file = bytearray(data)
    markers = MarkerReader(memoryview(data), 0)
    for scan in image.scans:
        file[scan.start : scan.stop] = bytes(scan.stop - scan.start)
        assert write_scan(coefficients.walk(markers.next_scan()), scan, memoryview(file))
        markers.position = scan.stop
    return file


def levels_of(data):
    return np.concatenate([component.levels.ravel() for component in read_coefficients(data)])


@pytest.mark.parametrize("progressive", [False, True])
def test_coefficients_are_those_that_libjpeg_decodes(progressive):
    data = saved(mode="L", progressive=progressive)
    (luma,) = read_coefficients(data)
    blocks = idctn((luma.levels * luma.quantization).reshape(12, 15, 8, 8), axes=(2, 3), norm="ortho")
    pixels = np.clip(blocks.swapaxes(1, 2).reshape(96, 120)[:93, :117] + 128, 0, 255)
    assert np.abs(pixels - np.asarray(Image.open(BytesIO(data)))).max() < 1.5


@pytest.mark.parametrize(
    "name", [name for name in CASES if "restart" in name] + ["fill bytes", "no tables", "dnl"]
)
def test_syntax_does_not_change_the_coefficients(name):
    plain = saved(progressive="progressive" in name)
    assert np.array_equal(levels_of(CASES[name]), levels_of(plain))


@pytest.mark.parametrize("name", CASES)
def test_every_scan_is_read_to_its_end_and_written_back(name):
    data = CASES[name]
    scans = read(data).scans
    assert len(scans) == data.count(b"\xff\xda")
    assert all(data[scan.stop : scan.stop + 1] in b"\xff" for scan in scans)
    assert rewritten(data) == data


@pytest.mark.parametrize("name", ["baseline", "restarts", "progressive restarts", "long refinement runs"])
def test_the_usual_rules_need_no_quirks(name):
    assert not any(len(scan.quirks) for scan in read(CASES[name]).scans)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("split runs", 1),
        ("needless zero runs", 2),
        ("progressive zero runs", 2),
        ("odd padding", 3),
        ("fill bytes", 5),
    ],
)
def test_departures_become_quirks(name, kind):
    assert {key % 8 for scan in read(CASES[name]).scans for key, _ in scan.quirks} == {kind}


def test_runs_longer_than_one_symbol_holds_need_no_quirks():
    data = saved(np.zeros((1480, 1480), np.uint8), mode="L", progressive=True)
    view = memoryview(data)
    assert not any(len(scan.quirks) for scan in read_image(MarkerReader(view, 0), view, 1 << 22).scans)


def test_a_run_may_hold_more_corrections_than_libjpeg_allows():
    script = [((0,), 0, 0, 0, 0), ((0,), 1, 63, 0, 1), ((0,), 1, 63, 1, 0)]
    joined = {(block, 1): 0 for block in range(15, 40)}
    data = written(script, quirks={2: joined}, levels=np.full((5, 8, 64), -3))
    assert len(read(data).scans[2].quirks) == len(joined)
    assert rewritten(data) == data


@pytest.mark.parametrize("name", ["restarts", "progressive restarts", "split runs", "12 bits, odd sampling"])
def test_whatever_is_read_from_a_mutated_file_is_written_back(name):
    random = np.random.default_rng(1)
    modelled = 0
    for _ in range(100):
        data = bytearray(CASES[name])
        for at in random.integers(2, len(data), 3):
            data[at : at + random.integers(3)] = random.choice([random.bytes(1), b"\xff", b"\xff\xd4"])
        try:
            assert rewritten(bytes(data)) == data
            modelled += 1
        except NotModelledError:
            pass
    assert modelled > 60
