"""The package against the reference decoder, whose integers cannot wrap."""

import numpy as np
import pytest
import reference
from adaptive_cases import decoded, encoded, noise, specified, white
from pictures import compressed, textured
from PIL import Image

import cabaccli
from cabaccli.base.streams import Streams
from cabaccli.codec.lossy import adaptive
from cabaccli.codec.lossy.adaptive.blocks import block_coder, block_state
from cabaccli.codec.lossy.adaptive.kernels import _blocks
from cabaccli.codec.lossy.adaptive.models import Models
from cabaccli.codec.lossy.adaptive.parameters import MAX_AXIS, MAX_BASE_STEP, NO_FILTER, Parameters
from cabaccli.codec.lossy.adaptive.segment import code_segment, padded_shape, scale_map_shape
from cabaccli.options import MAX_Q, MIN_Q
from cabaccli.picture import Picture

MAX_LEVEL = 1 << 22
MODELS = [1, 2, 3, 4]
FILTERS = [*MODELS, 5]


@pytest.mark.parametrize(
    ("picture", "options"),
    [
        (textured(1, 1), {}),
        (textured(19, 37), {"q": 3}),
        (textured(66, 34), {"q": 30, "tune": "psnr"}),
        (textured(67, 13, "grey", 3), {"effort": 9}),
        (textured(17, 24, "cmyk", 65535), {"effort": 1}),
        (textured(24, 17, "lab", 1000), {"tune": "psnr"}),
        (noise(12, 12, "rgb", 65535), {"q": MIN_Q}),
        (noise(24, 24), {"q": MAX_Q}),
        (white(64, 136, "cmyk"), {"q": MIN_Q}),
    ],
)
def test_real_files(picture, options):
    data = compressed(picture, "learned", **options).data
    assert np.array_equal(reference.decode(data), np.atleast_3d(cabaccli.decode(data)))


def wild_parameters(random, channels):
    return Parameters(
        int(random.choice(MODELS)),
        int(random.choice([NO_FILTER, *FILTERS])),
        bool(random.integers(2)),
        random.choice([1, 2, 300, 5000, MAX_BASE_STEP], channels).tolist(),
        random.choice([0, 7, 255], channels).tolist(),
        random.choice([-MAX_AXIS, -300, 1, 2000, MAX_AXIS], channels**2).tolist(),
    )


def forced_streams(parameters, picture, indices, plan):
    """A valid segment with whatever blocks and levels `plan` gives."""
    height, width, _ = picture.pixels.shape
    coder = block_coder(block_state(parameters.model), None)
    code_segment(coder, parameters, slice(0, height), width, indices, plan)
    return Streams(parameters.to_bytes(), [], [coder.payload()])


@pytest.mark.parametrize("seed", range(12))
def test_random_payloads(monkeypatch, seed):
    # Nonsense does not end as a payload should, and would be refused for that alone.
    monkeypatch.setattr(adaptive, "check_end", lambda coder: None)
    monkeypatch.setattr(reference.learned.RangeDecoder, "done", lambda coder: None)
    random = np.random.default_rng(seed)
    picture = white(*random.integers(1, 17, 2), ["grey", "rgb", "cmyk"][seed % 3], 65535)
    payload = [random.bytes(40_000), random.bytes(40_000), bytes(40_000), b"\xff" * 40_000][seed % 4]
    streams = Streams(wild_parameters(random, picture.pixels.shape[2]).to_bytes(), [], [payload])
    assert np.array_equal(decoded(streams, picture), specified(streams, picture))


@pytest.mark.parametrize("seed", range(6))
def test_random_trees_with_extreme_levels(seed):
    random = np.random.default_rng(seed)
    picture = white(16, 24, "cmyk" if seed % 2 else "rgb", 65535)
    parameters = wild_parameters(random, picture.pixels.shape[2])
    indices = parameters.varied * random.choice([-16, 3, 16], scale_map_shape(16, 24))

    def plan(plane, references, scales):
        sizes = random.integers(1, 1 << random.choice([1, 3, 10, 22]), padded_shape(16, 24), endpoint=True)
        levels = sizes * random.choice([-1, 0, 0, 1], sizes.shape)
        return levels.astype(np.int32), random.integers(0, 3, (1, _blocks.NODES), np.uint8)

    streams = forced_streams(parameters, picture, indices.astype(np.int32), plan)
    assert np.array_equal(decoded(streams, picture), specified(streams, picture))


@pytest.mark.parametrize("filter_model", [1, 2])
def test_the_largest_block_with_every_level_at_its_limit(filter_model):
    picture = white(64, 72, "grey", 65535)
    parameters = Parameters(2, filter_model, True, [MAX_BASE_STEP], [255], [1000])
    whole_superblocks = np.full((64, 72), MAX_LEVEL, np.int32), np.zeros((2, _blocks.NODES), np.uint8)
    streams = forced_streams(parameters, picture, np.full((2, 3), 16, np.int32), lambda *_: whole_superblocks)
    assert np.array_equal(decoded(streams, picture), specified(streams, picture))


def test_a_picture_of_several_superblocks(samples):
    pixels = np.asarray(Image.open(samples / "landscape.png").convert("RGB"))
    picture = Picture(pixels[len(pixels) // 3 :][:96, :136], "rgb", 255)
    result = encoded(picture, q=30)
    assert np.array_equal(specified(result.streams, picture), result.decoded)


@pytest.mark.parametrize("model", FILTERS)
@pytest.mark.parametrize("shape", [(8, 530), (140, 8)], ids=["two strips", "two slabs"])
def test_every_filter_across_its_own_seams(monkeypatch, model, shape):
    monkeypatch.setattr(adaptive, "models_for", lambda *_: Models(2, model, (0, MAX_Q)))
    picture = textured(*shape)
    result = encoded(picture, q=60)
    assert np.array_equal(specified(result.streams, picture), result.decoded)
