"""What the dct8 and predictive pipelines have in common."""

import numpy as np
import pytest
import reference
from pictures import compressed, textured, with_streams

from cabaccli import api, format
from cabaccli.codec.core import pipeline
from cabaccli.codec.schemes import scheme_named
from cabaccli.errors import CorruptError

both_modes = pytest.mark.parametrize("lossless", [False, True], ids=["dct8", "predictive"])


@both_modes
@pytest.mark.parametrize("colour", ["grey", "rgb", "cmyk", "lab"])
@pytest.mark.parametrize(("max_value", "alpha"), [(1, False), (100, True), (255, False), (65535, True)])
def test_the_reference_decoder_agrees(lossless, colour, max_value, alpha):
    picture = textured(17, 19, colour, max_value, alpha)
    data = compressed(picture, lossless=lossless).data
    restored = api.decompress(data)
    assert (restored.colour, restored.max_value, restored.has_alpha) == (colour, max_value, alpha)
    assert restored.pixels.dtype == picture.pixels.dtype
    assert np.array_equal(reference.decode(data), restored.pixels)
    exact = slice(None) if lossless else slice(picture.pixels.shape[2] - alpha, None)
    assert np.array_equal(restored.pixels[..., exact], picture.pixels[..., exact])


@both_modes
def test_bands_share_codebooks_and_do_not_depend_on_threads(lossless, monkeypatch):
    picture = textured(45, 20)
    whole = compressed(picture, lossless=lossless).data
    monkeypatch.setattr(pipeline, "ONE_SEGMENT_PIXELS", 0)
    monkeypatch.setattr(pipeline, "SEGMENT_PIXELS", 250)
    data = compressed(picture, lossless=lossless, threads=1).data
    streams = format.read(data).streams
    assert (len(streams.codebooks), len(streams.segments)) == (3, 12)
    assert compressed(picture, lossless=lossless, threads=3).data == data
    for pixels in api.decompress(data, threads=3).pixels, reference.decode(data):
        assert np.array_equal(pixels, api.decompress(whole).pixels)


@both_modes
def test_memory_layout_does_not_matter(lossless):
    picture = textured(12, 21, max_value=65535)
    data = compressed(picture, lossless=lossless).data
    pixels = picture.pixels
    for picture.pixels in np.asfortranarray(pixels), pixels[::-1, ::-1, ::-1].copy()[::-1, ::-1, ::-1]:
        assert compressed(picture, lossless=lossless).data == data


@both_modes
def test_streams_of_the_wrong_shape_are_refused(lossless):
    data = compressed(textured(1, 9), lossless=lossless).data
    streams = format.read(data).streams
    for changes in (
        {"parameters": streams.parameters + b"\0"},
        {"parameters": b"\x09" * 3},
        {"codebooks": streams.codebooks[1:]},
        {"segments": []},
        {"segments": streams.segments[1:]},
        {"segments": streams.segments * 2},
    ):
        with pytest.raises(CorruptError):
            api.decompress(with_streams(data, **changes))


@both_modes
@pytest.mark.parametrize("symbol", [-(2**31), 2**31 - 1])
def test_extreme_symbols_are_refused(lossless, symbol):
    data = compressed(textured(8, 8, "grey"), lossless=lossless).data
    coded = scheme_named("huffpos").encode(np.full(64, symbol))
    with pytest.raises(CorruptError):
        api.decompress(with_streams(data, codebooks=[coded.codebook], segments=[coded.payload]))
