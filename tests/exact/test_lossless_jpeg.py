"""The lossless JPEG recipe, on streams from libjpeg-turbo, and on those of the reference that it reads."""

import struct

import imagecodecs
import numpy as np
import pytest
import reference
from exact_cases import LOSSLESS_JPEG, scene
from framing import kept_as, pieces_of
from reference.lossless_jpeg import Scan
from wrapped_cases import cr2_of, dicom_in_lossless_jpeg, dicom_of, mosaic_of

import cabaccli
from cabaccli.codec.core.pipeline import Workers
from cabaccli.exact.finders import rasters
from cabaccli.exact.piece import Piece

TABLE = bytes([0, 0, 4, 4, 4, 2, 0, 0, 0, 0, 0, 1, 0, 0, 0, 2, *range(17)])


def segment(marker, body):
    return struct.pack(">2BH", 0xFF, marker, 2 + len(body)) + body


def stream_of(frame, predictor=4, restart_lines=0, interleaved=True):
    height, width, channels = frame.shape
    components = b"".join(bytes([name, 0x11, 0]) for name in range(channels))
    stream = b"\xff\xd8" + segment(0xC3, struct.pack(">B2HB", 16, height, width, channels) + components)
    stream += segment(0xC4, b"\0" + TABLE) + segment(0xDD, (restart_lines * width).to_bytes(2))
    for names in [range(channels)] if interleaved else np.arange(channels)[:, None].tolist():
        stream += segment(
            0xDA, bytes([len(names), *(each for name in names for each in (name, 0)), predictor, 0, 0])
        )
        scan = Scan(predictor, 32768, width, restart_lines, [TABLE] * len(names))
        stream += scan.data(dict(enumerate(frame[..., names].ravel().tolist())))
    return stream + b"\xff\xd9"


def samples_in(packed):
    ((_, body),) = pieces_of(packed)
    (array,) = Piece.from_bytes(body).arrays
    return array.decode(Workers(1))


@pytest.mark.parametrize("predictor", range(1, 8))
def test_the_samples_are_those_that_were_coded(predictor):
    frames = [scene(1, 65535, seed=seed) for seed in range(2)]
    assert np.array_equal(samples_in(cabaccli.pack(dicom_in_lossless_jpeg(frames, predictor))), frames)


@pytest.mark.parametrize("options", [{"restart_lines": 3}, {"interleaved": False}, {"predictor": 1}])
@pytest.mark.parametrize("run_bytes", [1 << 20, 1500])
def test_restarts_scans_and_runs(options, run_bytes, monkeypatch, quick_samples):
    monkeypatch.setattr(rasters, "PIECE_BYTES", run_bytes)
    frame = scene(3, 4095, 40, 31)
    frame[20, 7:9, 0] = 0, 32768
    stream = stream_of(frame, **options)
    assert np.array_equal(imagecodecs.jpeg8_decode(stream, colorspace="rgb", outcolorspace="rgb"), frame)
    packed = cabaccli.pack(data := dicom_of(frame.shape, 16, b".4.57", [stream]), verify=False)
    assert cabaccli.unpack(packed) == reference.decode(packed) == data
    assert np.array_equal(samples_in(packed)[0], frame)


def test_slices_of_a_cr2_make_one_mosaic():
    mosaic = mosaic_of(scene(3, 4095))
    assert np.array_equal(samples_in(cabaccli.pack(cr2_of(mosaic)))[0, ..., 0], mosaic)


def test_odd_padding_costs_a_byte_and_damage_its_own_frame():
    frame = scene(1, 4095)
    good, odd, cut = (stream_of(scene(1, 4095, seed=seed)) for seed in range(3))
    padded, damaged = odd[:-3] + bytes([odd[-3] ^ 1]) + odd[-2:], cut[:900] + cut[1900:]
    kinds = kept_as(dicom_of(frame.shape, 16, b".4.57", [padded, damaged, good]))
    assert kinds[LOSSLESS_JPEG] == pytest.approx(len(good) + len(odd), abs=200)
