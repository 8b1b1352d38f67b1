import tracemalloc
import zlib
from dataclasses import replace

import jpeg_cases
import numpy as np
import pytest
from jpeg_cases import photo, resized, saved, written
from reference import jpeg as plain

from cabaccli.base.streams import Streams
from cabaccli.codec.core import pipeline
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.jpeg import Frame, general, modelling, pack, packing, unpack, unpack_outline
from cabaccli.codec.jpeg.dictionary import preset_dictionary
from cabaccli.errors import CabacError, CorruptError, LimitError, NewerVersionError
from cabaccli.options import DEFAULT_MAX_PIXELS, SCHEMES

CASES = jpeg_cases.cases() | jpeg_cases.partial_cases()
SMALLER = "that is smaller than modelling it"


def restored(streams, data, scheme="huffpos", max_pixels=DEFAULT_MAX_PIXELS):
    return unpack(streams, scheme, len(data), Workers(1), max_pixels)


def round_trip(data, scheme="huffpos", threads=1, max_pixels=DEFAULT_MAX_PIXELS):
    packed = pack(data, scheme, False, Workers(threads), max_pixels)
    assert restored(packed.streams, data, scheme, max_pixels) == data
    return packed


@pytest.fixture
def always_model(monkeypatch):
    monkeypatch.setattr(packing, "_plain_may_win", lambda data, cost: False)


@pytest.mark.usefixtures("always_model")
@pytest.mark.parametrize("name", CASES)
def test_odd_files_are_modelled_as_specified(name):
    data = CASES[name]
    packed = round_trip(data, "ueg")
    assert packed.fallback is None
    assert plain.decode(packed.streams, "ueg", len(data)) == data
    assert round_trip(data, "learned").fallback is None


@pytest.mark.usefixtures("always_model")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_matches_the_specification_in_several_bands(scheme, monkeypatch):
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 1)
    data = saved(photo(24, 24))
    streams = round_trip(data, scheme).streams
    assert len(streams.segments) == (3 if scheme == "learned" else 13)
    assert streams == round_trip(data, scheme, threads=2).streams
    assert plain.decode(streams, scheme, len(data)) == data


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_shrinks_a_photograph(scheme):
    packed = round_trip(saved(photo(300, 400)), scheme)
    assert (packed.fallback, packed.frame) == (None, Frame(400, 300, 3, 8))


@pytest.mark.usefixtures("always_model")
def test_public_kinds_come_back_and_huffman_ones_are_modelled(public_images):
    paths = sorted((public_images / "jpeg-kinds").iterdir())
    assert len(paths) == 50
    for path in paths:
        data = path.read_bytes()
        expected = "it is arithmetic-coded" if "ari" in path.name else None
        if "lossless" in path.name:
            expected = "it is lossless"
        assert round_trip(data, "learned" if len(data) < 20_000 else "ueg").fallback == expected, path.name


def test_embedded_images_are_modelled_when_that_is_smaller():
    frames = [saved(photo(200, 300, seed)) for seed in range(3)]
    data = jpeg_cases.with_thumbnail(frames[0], frames[1]) + b"\xff\xd8\xff\xe0junk" + frames[2]
    streams = round_trip(data, threads=2).streams
    assert streams.parameters[1] == 3
    assert len(streams.segments[0]) < 200
    assert plain.decode(streams, "huffpos", len(data)) == data
    assert round_trip(data, max_pixels=2 * 200 * 300).streams.parameters[1] == 2
    assert round_trip(frames[0] + saved(photo(24, 24), quality=100, optimize=True)).streams.parameters[1] == 1


@pytest.mark.usefixtures("always_model")
@pytest.mark.parametrize(("height", "width", "bands"), [(96, 96, 1), (304, 96, 8), (48, 600, 3)])
def test_a_large_image_takes_several_bands_a_thread_but_whole_mcu_rows(monkeypatch, height, width, bands):
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 20_000)
    data = saved(photo(height, width), subsampling="4:2:0")
    streams = round_trip(data, "learned").streams
    assert len(streams.segments) == 1 + bands
    assert round_trip(data, "learned", threads=3).streams == streams


def test_the_outline_is_the_file_without_its_scans():
    data = saved(photo(300, 400), comment=b"kept")
    start = data.index(b"\xff\xda") + 14
    outline = unpack_outline(round_trip(data).streams, len(data))
    assert outline == data[:start] + bytes(len(data) - start - 2) + data[-2:]


def test_ordinary_headers_take_few_bytes():
    assert len(round_trip(saved(photo(300, 400), quality=90)).streams.segments[0]) < 55


def test_the_preset_dictionary_never_changes():
    assert zlib.crc32(preset_dictionary()) == 0x901346F6


def many_scans():
    bands = [((0,), k, k, ah, al) for k in range(64) for ah, al in ((0, 4), (4, 3), (3, 2), (2, 1), (1, 0))]
    return written(bands)


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda: b"\xff\xd8", "ends before"),
        (lambda: b"\xff\xd8" + bytes(range(255)) * 20, "ends before"),
        (lambda: saved()[:100], "cut short"),
        (lambda: saved()[:623], "damaged"),
        (lambda: saved().replace(b"\xff\xc0", b"\xff\xc9"), "arithmetic-coded"),
        (lambda: resized(saved(), 0, 117), "zero"),
        (lambda: resized(saved(), 65535, 65535), "65535×65535"),
        (lambda: saved(np.zeros((512, 512, 3), np.uint8), optimize=True)[:-2] * 2, SMALLER),
        (many_scans, "256 scans"),
    ],
)
def test_other_files_fall_back_with_a_reason(make, why):
    data = make()
    packed = round_trip(data)
    assert why in packed.fallback
    assert len(packed.streams.segments[0]) <= len(data)
    assert plain.decode(packed.streams, "huffpos", len(data)) == data


def test_an_absurd_size_causes_no_large_allocation():
    data = resized(saved(), 16000, 16000)
    tracemalloc.start()
    round_trip(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 32 << 20


def test_the_pixel_limit_holds_in_both_directions():
    data = saved(photo(300, 400))
    assert "1000 pixels" in round_trip(data, max_pixels=1000).fallback
    with pytest.raises(LimitError):
        restored(round_trip(data).streams, data, max_pixels=1000)


def test_a_mismatch_takes_the_fallback(monkeypatch):
    data = saved(photo(300, 400))
    monkeypatch.setattr(modelling, "decoding", lambda *arguments: (rows for rows in ()))
    packed = pack(data, "huffpos", True, Workers(1), DEFAULT_MAX_PIXELS)
    assert "did not decode" in packed.fallback
    assert restored(packed.streams, data) == data


def test_the_encoder_keeps_within_the_limit_on_swelling(monkeypatch):
    data = saved() + bytes(200_000)
    swelling = round_trip(data).streams
    monkeypatch.setattr(general, "FREE_BYTES", 1000)
    with pytest.raises(CorruptError, match="too small"):
        restored(swelling, data)
    assert len(round_trip(data).streams.segments[0]) < len(data) / 5


@pytest.mark.parametrize("method", [general.DEFLATE, general.LZMA])
def test_decompression_stops_at_the_stated_size(method):
    data = bytes(900) if method == general.DEFLATE else np.arange(5000).tobytes()
    chosen, stored = general.compress(data)
    assert (chosen, general.decompress(chosen, stored, len(data))) == (method, data)
    for segment, size in ((stored, 100), (stored + b"\0", len(data)), (stored[:-1], len(data))):
        with pytest.raises(CorruptError):
            general.decompress(method, segment, size)


def test_an_unknown_compressor_needs_a_newer_version():
    with pytest.raises(NewerVersionError):
        restored(Streams(b"\x03\x00", segments=[b"x"]), b"x")


@pytest.mark.parametrize("data", [saved(photo(300, 400)), b"\xff\xd8"], ids=["modelled", "plain"])
def test_missing_and_leftover_streams_are_refused(data):
    streams = round_trip(data).streams
    for change in (
        {"parameters": streams.parameters + b"\0"},
        {"parameters": streams.parameters[:1]},
        {"codebooks": [*streams.codebooks, b""]},
        {"segments": [*streams.segments, b""]},
        {"segments": streams.segments[:-1]},
    ):
        with pytest.raises(CorruptError):
            restored(replace(streams, **change), data)


@pytest.mark.usefixtures("always_model")
@pytest.mark.parametrize("name", ["split runs", "needless zero runs", "fill bytes"])
def test_an_altered_skeleton_is_refused_or_changes_the_file(name):
    data = CASES[name]
    streams = round_trip(data).streams
    skeleton = general.decompress(streams.parameters[0], streams.segments[0], 1 << 20)
    random = np.random.default_rng(2)
    refused = 0
    for at in range(330):
        altered = bytearray(skeleton)
        altered[at] ^= 1 << random.integers(8)
        changed = Streams(b"\0\1", streams.codebooks, [bytes(altered), *streams.segments[1:]])
        try:
            assert restored(changed, data) != data
        except CabacError:
            refused += 1
    assert refused > 50
