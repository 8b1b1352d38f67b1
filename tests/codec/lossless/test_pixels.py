import zlib
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pictures import textured
from reference import graphics
from reference import pixels as plain

from cabaccli.base.streams import Streams
from cabaccli.codec.core import pipeline
from cabaccli.codec.core.pipeline import Settings, Workers
from cabaccli.codec.lossless import pixels as coder
from cabaccli.codec.lossless.pixels import memory
from cabaccli.errors import CorruptError, NewerVersionError
from cabaccli.picture import Picture

SETTINGS = Settings("learned", effort=9)
LAYOUTS = [(colour, alpha) for colour in ("grey", "rgb", "lab", "cmyk") for alpha in (False, True)]
KINDS = ["photo", "noise", "extreme", "flat", "drawing", "palette", "gaps"]


def picture_of(kind, height, width, colour="rgb", alpha=False, max_value=255):
    picture = textured(height, width, colour, max_value, alpha)
    samples, random = picture.pixels, np.random.default_rng([height, width])
    colours = random.integers(max_value + 1, size=(6, samples.shape[2]))
    if kind == "noise":
        samples[:] = random.integers(max_value + 1, size=samples.shape)
    elif kind == "extreme":
        samples[:] = max_value * random.integers(2, size=samples.shape)
    elif kind == "flat":
        samples[:] = colours[0]
    elif kind == "drawing":
        # Repeated glyphs on a plain ground, beside a strip of photograph.
        glyph = np.pad(random.integers(4, size=(4, 3)), ((3, 0), (5, 0)))
        drawn = width - width // 5
        samples[:, :drawn] = colours[np.tile(glyph, (height, width // 8 + 1))[:height, :drawn]]
    elif kind == "palette":
        samples[:] = colours[samples[..., 0].astype(int) * 6 // (max_value + 1)]
    elif kind == "gaps":
        samples -= samples % (max_value // 8 + 1)
    return picture


def encoded(picture, threads=1):
    workers = Workers(threads)
    return coder.encode(picture.pixels, picture.colour, picture.max_value, SETTINGS, workers).streams


def decoded(streams, like):
    out = np.full_like(like.pixels, 1)
    coder.decode(streams, out, like.colour, like.max_value, SETTINGS, Workers(2))
    return out.tolist()


def specified(streams, like):
    size = dict(zip(("height", "width", "channels"), like.pixels.shape, strict=True))
    return plain.decode(
        streams, SimpleNamespace(colour=like.colour, max_value=like.max_value, **size)
    ).tolist()


def check_both(picture):
    streams = encoded(picture)
    assert decoded(streams, picture) == specified(streams, picture) == picture.pixels.tolist()
    return streams


def force(monkeypatch, style):
    monkeypatch.setattr(coder, "style_for", lambda rows, effort: memory.STYLES[style])


@settings(max_examples=150)
@given(
    st.sampled_from(KINDS),
    st.integers(1, 24),
    st.integers(1, 40),
    st.sampled_from(LAYOUTS),
    st.integers(1, 16),
)
def test_pixels_come_back(kind, height, width, layout, bits):
    picture = picture_of(kind, height, width, *layout, 2**bits - 1)
    assert decoded(encoded(picture), picture) == picture.pixels.tolist()


@pytest.mark.parametrize("style", range(len(memory.STYLES)))
@pytest.mark.parametrize(
    "case",
    [
        ("photo", 1, 1, "rgb", False, 255),
        ("photo", 9, 1, "grey", True, 1000),
        ("photo", 1, 19, "lab", False, 255),
        ("photo", 9, 19, "rgb", False, 255),
        ("photo", 6, 11, "rgb", True, 65535),
        ("noise", 5, 9, "cmyk", True, 65535),
        ("noise", 14, 17, "grey", False, 1),
        ("extreme", 3, 9, "rgb", False, 65535),
        ("flat", 7, 9, "grey", False, 255),
        ("drawing", 22, 30, "grey", True, 255),
        ("palette", 12, 17, "rgb", False, 255),
        ("gaps", 12, 17, "grey", False, 4095),
    ],
    ids=lambda case: "-".join(map(str, case)),
)
def test_every_build_writes_what_is_specified(case, style, monkeypatch, in_every_build):
    force(monkeypatch, style)
    picture = picture_of(*case)
    streams = check_both(picture)
    assert all(in_every_build(lambda: encoded(picture) == streams))
    assert all(in_every_build(lambda: decoded(streams, picture) == picture.pixels.tolist()))


def test_long_records_are_as_specified(monkeypatch):
    """Enough hits in one record for it to be halved."""
    force(monkeypatch, True)
    check_both(Picture(np.tile(np.uint8([[[0], [9]]]), (46, 48, 1)), "grey", 255))


@pytest.mark.parametrize("style", range(len(memory.STYLES)))
@pytest.mark.parametrize("layout", [("rgb", False, 65535), ("grey", True, 5)], ids=str)
def test_nonsense_decodes_as_specified(nonsense, style, layout, in_every_build):
    like = picture_of("flat", 7, 10, *layout)
    streams = Streams(bytes([memory.MODEL]), [], [bytes([style]) + nonsense])
    expected = specified(streams, like)
    assert all(in_every_build(lambda: decoded(streams, like) == expected))


def test_colours_with_equal_hashes_stay_apart(monkeypatch):
    force(monkeypatch, True)
    starts = sorted((graphics.hash_of([first]), first) for first in range(65536))
    gap, low, high = min((b[0] - a[0], a[1], b[1]) for a, b in pairwise(starts))
    colours = np.uint16([[low, gap], [high, 0]])
    assert graphics.hash_of(colours[0].tolist()) == graphics.hash_of(colours[1].tolist())
    monkeypatch.setattr(coder.packing, "MIN_USES", 1000)
    which = np.random.default_rng(0).random((12, 12)) < 0.2
    check_both(Picture(colours[which.astype(int)], "grey", 65535))


def test_the_encoder_tells_graphics_from_photographs():
    flags = {
        kind: encoded(picture_of(kind, 40, 40)).segments[0][0] for kind in ("photo", "drawing", "palette")
    }
    assert flags == {"photo": 0, "drawing": 1, "palette": 1}


def test_unused_values_cost_nothing():
    narrow = picture_of("photo", 64, 64, "grey", max_value=63)
    wide = Picture(narrow.pixels.astype(np.uint16) * 1000, "grey", 65535)
    assert len(encoded(wide).segments[0]) < 1.02 * len(encoded(narrow).segments[0])


def test_segments_do_not_depend_on_threads(monkeypatch):
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 40)
    monkeypatch.setattr(pipeline, "SEGMENT_PIXELS", 40)
    picture = picture_of("photo", 13, 11)
    picture.pixels[7:] = 200
    streams = check_both(picture)
    assert [segment[0] for segment in streams.segments] == [0, 0, 1, 1]
    assert encoded(picture, threads=3) == streams


def test_a_very_wide_picture_comes_back():
    picture = picture_of("photo", 3, (1 << memory.PHOTOGRAPH.fit_bits) * memory.MAX_FITS + 21, "grey")
    assert decoded(encoded(picture), picture) == picture.pixels.tolist()


def test_far_columns_share_fits_as_specified(monkeypatch):
    assert plain.MAX_FITS == memory.MAX_FITS
    for module in (plain, memory):
        monkeypatch.setattr(module, "MAX_FITS", 3)
    check_both(picture_of("photo", 4, 61, "grey"))


def deflated(bitmap):
    return zlib.compress(bitmap, wbits=-15)


# Of a grey picture whose max_value is 9.
FAULTS = {
    "no parameters": lambda model, segment: {"parameters": b""},
    "a codebook": lambda model, segment: {"codebooks": [b""]},
    "no segments": lambda model, segment: {"segments": []},
    "too many segments": lambda model, segment: {"segments": [segment] * 7},
    "an empty segment": lambda model, segment: {"segments": [b""]},
    "an unknown flag": lambda model, segment: {"segments": [b"\2" + segment[1:]]},
    "no payload": lambda model, segment: {"segments": [segment[:1]]},
    "a cut payload": lambda model, segment: {"segments": [segment[:-9]]},
    "a zero after the payload": lambda model, segment: {"segments": [segment + b"\0"]},
    "words after the payload": lambda model, segment: {"segments": [segment + b"\1" * 8]},
    "alphabets that are not deflated": lambda model, segment: {"parameters": model + b"\xff"},
    "a short bitmap": lambda model, segment: {"parameters": model + deflated(b"\xff")},
    "a long bitmap": lambda model, segment: {"parameters": model + deflated(b"\xff\xc0\0")},
    "bits after the bitmap": lambda model, segment: {"parameters": model + deflated(b"\xff\xc1")},
    "bytes after the bitmap": lambda model, segment: {"parameters": model + deflated(b"\xff\xc0") + b"\0"},
    "an empty alphabet": lambda model, segment: {"parameters": model + deflated(b"\0\0")},
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faults_are_refused(fault):
    picture = picture_of("noise", 6, 9, "grey", max_value=9)
    streams = encoded(picture)
    streams = replace(streams, **FAULTS[fault](streams.parameters, streams.segments[0]))
    with pytest.raises(CorruptError):
        decoded(streams, picture)
    with pytest.raises(ValueError):
        specified(streams, picture)


def test_a_band_that_is_too_large_is_refused():
    out = np.broadcast_to(np.uint8(0), (4096, 2049, 1))
    with pytest.raises(CorruptError, match="makes no sense"):
        coder.decode(Streams(bytes([memory.MODEL]), [], [b"\0"]), out, "grey", 255, SETTINGS, Workers(1))


def test_an_unknown_model_is_from_a_newer_version():
    picture = picture_of("photo", 2, 2)
    with pytest.raises(NewerVersionError):
        decoded(replace(encoded(picture), parameters=b"\xff"), picture)
