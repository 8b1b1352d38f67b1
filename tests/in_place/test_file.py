"""`cabaccli.open` is a file like any other."""

import io
import os
import tarfile
from pathlib import Path

import exact_cases
import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits
from command_line import pixels_of
from originals import packed, pages, stack_file

import cabaccli

TEXT = "".join(f"línea {number} {'x' * number**2}\n" for number in range(40)).encode() + b"no end"


@pytest.fixture
def opened(tmp_path):
    def call(data):
        (tmp_path / "a.cabac").write_bytes(packed(data))
        return cabaccli.open(tmp_path / "a.cabac")

    return call


def test_tifffile(opened):
    with opened(stack_file()) as file:
        assert np.array_equal(tifffile.imread(file, key=30), pages()[30])
        file.seek(0)
        assert np.array_equal(tifffile.imread(file), pages())


def test_pydicom(opened):
    with opened(exact_cases.dicom()) as file:
        assert pydicom.dcmread(file).PixelData == (pages(2).astype("<i2") - 1000).tobytes()


def test_astropy(opened):
    with opened(exact_cases.fits()) as file, fits.open(file) as units:
        assert np.array_equal(units[1].data, pages(2)[0, :30]) and np.array_equal(units[0].data, pages(2))


@pytest.mark.parametrize("format", ["PNG", "BMP", "JPEG", "TIFF"])
def test_pillow(opened, format):
    data = exact_cases.saved(exact_cases.scene(), format)
    with opened(data) as file:
        assert np.array_equal(pixels_of(file), pixels_of(io.BytesIO(data)))


def test_tarfile(opened):
    members, out = {"text": TEXT, "photo": exact_cases.jpeg()}, io.BytesIO()
    with tarfile.open(fileobj=out, mode="w") as tar:
        for name, data in members.items():
            (info := tarfile.TarInfo(name)).size = len(data)
            tar.addfile(info, io.BytesIO(data))
    with opened(out.getvalue()) as file, tarfile.open(fileobj=file) as tar:
        assert {name: tar.extractfile(name).read() for name in tar.getnames()[::-1]} == members


def test_it_behaves_as_bytes_in_memory_do(opened):
    def history(file):
        room = np.zeros((2, 3), np.uint16)
        return [
            *(file.readable(), file.seekable(), file.readline(), file.readline(3), next(file), file.tell()),
            *(file.readinto(room), room.tobytes(), file.read(0), file.read1(5), file.seek(-4, os.SEEK_CUR)),
            *(list(file), file.read(), file.seek(-3, os.SEEK_END), file.readinto(room), room.tobytes()),
            *(file.seek(10**9), file.read(1), file.readline(), file.readinto(room), file.tell()),
            *(
                file.seek(np.int64(7)),
                file.read(np.int64(2)),
                file.read(None),
                file.seek(0),
                file.readlines(),
            ),
        ]

    with opened(TEXT) as file:
        assert history(file) == history(io.BytesIO(TEXT))
        assert not file.writable()
        with pytest.raises(io.UnsupportedOperation):
            file.write(b"x")
        with pytest.raises(ValueError):
            file.seek(-1)
    assert file.closed
    for call in (file.read, file.tell, file.readline, file.peek, file.__enter__):
        with pytest.raises(ValueError, match="closed"):
            call()
    with io.TextIOWrapper(opened(TEXT), "utf-8") as text:
        assert list(text) == TEXT.decode().splitlines(keepends=True)


def test_a_file_object_is_read_from_where_it_stands_and_stays_open():
    stored = io.BytesIO(b"before" + packed(TEXT))
    stored.seek(6)
    with cabaccli.open(stored) as file:
        assert file.read() == TEXT
    assert not stored.closed


def test_what_is_refused(cabac):
    pixels = exact_cases.scene()
    Path("in").mkdir()
    Path("in/link").symlink_to("elsewhere")
    assert cabac("archive", "in", "vault", "-j1").status == 0
    others = cabaccli.encode(pixels, 8), cabaccli.encode(pixels, lossless=True), cabaccli.encode_array(pixels)
    reading, writing = os.pipe()
    os.close(writing)
    with open(reading, "rb") as pipe:
        for source in (*map(io.BytesIO, (*others, b"", TEXT)), "vault/link.cabac", pipe, io.StringIO()):
            with pytest.raises(cabaccli.CabacError):
                cabaccli.open(source)
    with pytest.raises(cabaccli.OptionError):
        cabaccli.open("vault/link.cabac", "wb")
    with pytest.raises(FileNotFoundError):
        cabaccli.open("missing")
