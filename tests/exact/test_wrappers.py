"""Members of gzip, zip and tar: long ones, deep ones, and those that are not worth the time."""

import io
import struct
import zlib
from unittest.mock import patch

import numpy as np
import pytest
from exact_cases import CASES, TEXT, jpeg, members, npy_of, saved, scene, zlib_stream
from framing import kept_as, pieces_of
from wrapped_cases import gzip_of, nifti_of, tar_of, zip_of

import cabaccli
from cabaccli.errors import LimitError
from cabaccli.exact import deflated_parts, finders, limits
from cabaccli.exact.finders import views
from cabaccli.exact.finders.patience import GivenUpError
from cabaccli.exact.general import Compressor
from cabaccli.exact.original import Original
from cabaccli.exact.piece import NOWHERE, Piece, Region
from cabaccli.exact.recipes import Literal, Raster


def noise(size, seed=0):
    return np.random.default_rng(seed).bytes(size)


def volume(slices=40):
    return np.stack([scene(1, 4095, 90, 120, seed)[..., 0] for seed in range(slices)])


def modelled_share(data, **options):
    kinds = kept_as(data, **options)
    return 1 - (kinds.get("general", 0) + kinds.get("stored", 0)) / len(data)


@pytest.fixture
def small_pages(small_pieces, monkeypatch):
    for name, value in {"PAGE_BYTES": 1 << 13, "FEED_BYTES": 999, "MAX_MARKS": 4}.items():
        monkeypatch.setattr(views, name, value)
    monkeypatch.setattr(deflated_parts, "STEP_BYTES", 20_000)


@pytest.mark.parametrize("wrap", [zip_of, tar_of, lambda files: gzip_of(tar_of(files))])
def test_members_take_about_what_they_would_alone(wrap):
    files = [
        saved(scene(3, 255, 200, 300, seed), kind) for seed, kind in enumerate(["PNG", "JPEG", "BMP", "PNG"])
    ]
    assert len(cabaccli.pack(wrap(files))) < 1.05 * sum(len(cabaccli.pack(file)) for file in files)


@pytest.mark.parametrize("settings", [{}, {"level": 1}, {"level": 0}, {"flush_every": 7001}, {"memory": 1}])
def test_a_long_stream_is_cut_into_parts(small_pages, settings):
    plain = nifti_of(volume())
    data = gzip_of(b"")[:17] + zlib_stream(plain, window=-15, **settings) + struct.pack("<2I", 0, len(plain))
    packed = cabaccli.pack(data, verify=False)
    assert len(pieces_of(packed)) >= 5 and len(packed) < 0.75 * len(data)
    with cabaccli.open(io.BytesIO(packed)) as file:
        assert (file.seek(300_000), file.read(99), file.seek(0), file.read()) == (
            300_000,
            data[300_000:][:99],
            0,
            data,
        )


def test_a_long_stream_is_modelled_around_noise_and_up_to_a_cut(small_pages):
    pictures = [npy_of(volume(9)), jpeg(), npy_of(volume(8))]
    data = gzip_of(tar_of([pictures[0], noise(400_000), *pictures[1:]]))
    assert kept_as(data)["samples+deflate"] > 150_000 and modelled_share(data) < 0.7
    assert kept_as(data[:-60_000] + bytes(4))["samples+deflate"] > 100_000


def test_every_member_of_a_gzip_file_is_found():
    assert modelled_share(b"".join(gzip_of(each, name="") for each in members())) > 0.98


def test_an_inflated_stream_reads_like_its_bytes(small_pages):
    plain, random = npy_of(volume(8)), np.random.default_rng(0)
    stream = zlib.compress(plain, wbits=-15)
    view = views.Inflated(Original(io.BytesIO(b"ab" + stream + b"more")), 2, len(stream) + 6)
    assert view.measure() and (view.size, view.stop) == (len(plain), 2 + len(stream))
    with pytest.raises(GivenUpError):
        for done, start in enumerate(random.integers(len(plain), size=999).tolist()):  # noqa: B007
            assert view.opened().read(start, 9000) == plain[start : start + 9000]
    assert done > 20


def test_wrappers_are_opened_to_the_stated_depth():
    data = CASES["pdf-image-ascii85"]()
    for _ in range(finders.MAX_DEPTH):
        data = gzip_of(data)
    assert max(kind.count("+") for kind in kept_as(data)) == 3 + finders.MAX_DEPTH
    assert not any("samples" in kind for kind in kept_as(gzip_of(data)))


def overlapping_zip():
    """Each member's stream is the next one's header in a stored block, and then the next one's stream."""
    data, size = zlib.compress(bytes(4_000_000), 9, wbits=-15), 4_000_000
    for _ in range(200):
        header = struct.pack("<4s4xH8x2I4x", b"PK\3\4", 8, len(data), size)
        data, size = (
            struct.pack("<B2H", 0, len(header), 0xFFFF - len(header)) + header + data,
            size + len(header),
        )
    return data[5:]


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip_of(bytes(40_000_000), 9)[:-4] + bytes(4),
        lambda: zip_of([bytes(2_000_000)] * 20),
        lambda: gzip_of(tar_of([gzip_of(b"ab" * 200_000 + TEXT[:999])] * 500), 9),
        overlapping_zip,
        lambda: zip_of([noise(2_000_000), noise(2_000_000, 1)]),
    ],
    ids=["lying-gzip", "zip", "nested", "overlapping", "noise"],
)
def test_bombs_and_noise_are_left_after_little_work(make):
    data, inflate = make(), views.Inflated._inflate_page
    with patch.object(views.Inflated, "_inflate_page", autospec=True, side_effect=inflate) as pages:
        kinds = kept_as(data)
    inflated = sum(min(call.args[0].size, views.PAGE_BYTES) for call in pages.call_args_list)
    assert inflated < max(40e6, 600 * len(data)) and not any(kind.count("deflate") > 1 for kind in kinds)


def test_a_region_that_fails_within_a_member_falls_back_by_itself(monkeypatch):
    undo = Raster.undo

    def spoilt(self, data, window, *rest):
        source = undo(self, data, window, *rest)
        window[0, 0, 0] ^= self.channels == 1
        return source

    monkeypatch.setattr(Raster, "undo", spoilt)
    data = gzip_of(tar_of([npy_of(volume(1)), saved(scene(), "PPM")]))
    ((_, body),) = pieces_of(packed := cabaccli.pack(data))
    _, inner = Piece.from_bytes(body).with_nested()
    assert [array.channels for array in inner.arrays] == [3] and cabaccli.unpack(packed) == data


def test_small_members_share_the_settings_of_the_most_telling():
    data = zip_of([jpeg(seed) + noise(30_000, seed) for seed in range(2)] + [TEXT])
    ((_, body),) = pieces_of(cabaccli.pack(data))
    assert len(Piece.from_bytes(body).regions[-1].recipes[0].corrections) < 60


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_NESTING", 2), ("MAX_NESTED_BYTES", 250), ("MAX_NESTED_REGIONS", 2)]
)
def test_a_decoder_keeps_the_limits_on_nested_pieces(limit, value, monkeypatch):
    source = Literal(bytes(100))
    for _ in range(4):
        source = Piece([], [Region(source, NOWHERE, (), [(0, 100)])], b"")
    body = source.to_bytes(Compressor(1, False, False))
    assert Piece.from_bytes(body).size == 100
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(LimitError):
        Piece.from_bytes(body)


def test_real_files_reach_their_sizes(public_images):
    for pattern, most in {"*.nii.gz": 0.76, "*.psd": 0.45, "*.dcm": 0.67, "*.dng": 0.75}.items():
        for path in (public_images / "wrapped").glob(pattern):
            assert len(cabaccli.pack(data := path.read_bytes())) < most * len(data), path.name
