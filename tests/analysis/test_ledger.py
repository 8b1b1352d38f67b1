import io
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cabaccli
from cabaccli import format
from cabaccli.analysis import analyse, ledger
from cabaccli.analysis.ledger import OVERHEAD
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.lossless import pictures
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file

GOLDEN = Path(__file__).parents[1] / "golden"
PICTURES = [
    path.stem
    for prefix in ("adaptive", "dct8", "exact", "lossless")
    for path in sorted(GOLDEN.glob(f"{prefix}-*.cabac"))
]
MODES = {
    "adaptive": {},
    "grid": {"transform": "dct8"},
    "ecb": {"scheme": "ecb"},
    "lossless": {"lossless": True},
    "median": {"lossless": True, "scheme": "huffpos"},
}
PATCH = np.s_[64:128, 128:192]


def ledger_of(data):
    return analyse(open_file(data), Decoding(Workers()))[0]


def patched(channels=slice(None)):
    """Flat, but for a patch of noise."""
    pixels = np.full((230, 267, 3), 128, np.uint8)
    patch = pixels[PATCH][..., channels]
    patch[...] = np.random.default_rng(0).integers(0, 256, patch.shape)
    return pixels


def density(found):
    cells = sum(bits for plane in found.planes.values() for bits in plane.bits.values())
    return np.kron(cells, np.ones((found.cell, found.cell))) / found.cell**2


@pytest.mark.parametrize("name", PICTURES)
def test_the_meters_leave_only_the_ends_of_segments_unexplained(name):
    contents = format.read((GOLDEN / f"{name}.cabac").read_bytes())
    segments = contents.streams.segments + (contents.alpha.segments if contents.alpha else [])
    # Five bytes, or 32 of rANS states. A tile also has a predictor for each channel.
    tiled = "tiles" in name or (contents.alpha and contents.alpha.parameters.startswith(pictures.TILED))
    most = 8 * (36 + 48 * contents.header.channels if tiled else 32 if "swath" in name else 5)
    assert (
        -8
        <= analyse(open_file(format.write(contents)), Decoding(Workers()))[0].totals()[OVERHEAD]
        / len(segments)
        <= most
    )


@pytest.mark.parametrize("mode", MODES)
def test_bits_lie_where_the_detail_is(mode):
    bits = density(ledger_of(cabaccli.encode(patched(), **MODES[mode])))
    assert bits[PATCH].sum() > 0.85 * bits.sum()


@pytest.mark.parametrize("scheme", ["learned", "huffpos"])
def test_a_jpegs_subsampled_planes_lie_over_the_picture(scheme):
    file = io.BytesIO()
    Image.fromarray(patched()).save(file, "JPEG", quality=95, subsampling="4:2:0")
    found = ledger_of(cabaccli.pack_jpeg(file.getvalue(), scheme=scheme))
    chroma = found.planes["component 2"]
    assert np.unique(chroma.blocks["width"]) == [16]
    assert chroma.blocks["step"][0, 0] == Image.open(file).quantization[1][0]
    bits = sum(chroma.bits.values())
    assert bits[8:16, 16:24].sum() > 0.9 * bits.sum()


def test_tiles_take_their_places_and_channels():
    generator = np.random.default_rng(1)
    pixels = (
        generator.integers(100, 102, (64, 2100, 3), np.uint8) + np.arange(64, dtype=np.uint8)[:, None, None]
    )
    pixels[:, 1600:, 2] = generator.integers(0, 256, (64, 500))
    found = ledger_of(cabaccli.encode(pixels, lossless=True))
    assert len(np.unique(found.planes["B"].blocks["left"])) == 3
    red, blue = (sum(found.planes[name].bits.values()) / found.cell**2 for name in "RB")
    assert blue[:, 201:-1].min() > 7
    assert max(blue[:, :170].mean(), red.mean()) < 2


@pytest.mark.parametrize("mode", ["lossless", "median"])
def test_a_channel_pays_for_its_own_noise(mode):
    totals = ledger_of(cabaccli.encode(patched(slice(2, 3)), **MODES[mode])).totals()
    assert totals["B: residuals"] > 0.85 * sum(totals.values())


def test_the_partition_follows_the_detail_and_the_step_is_q():
    blocks = ledger_of(cabaccli.encode(patched(), tune="psnr")).planes["plane 0"].blocks
    assert (blocks["width"][:16, :16] == 64).all()
    assert (blocks["left"][16:32, 32:48] >= 128).all()
    assert np.unique(
        ledger_of(cabaccli.encode(patched(), q=3, transform="dct8")).planes["Y"].blocks["step"]
    ) == [3]


def test_larger_cells_keep_every_bit_in_its_place(monkeypatch):
    data = cabaccli.encode(patched())
    fine = ledger_of(data)
    monkeypatch.setattr(ledger, "MAX_CELLS", 300)
    coarse = ledger_of(data)
    assert coarse.cell == 16
    assert coarse.totals() == pytest.approx(fine.totals(), abs=0.11)
    assert density(coarse)[PATCH].sum() == pytest.approx(density(fine)[PATCH].sum())
