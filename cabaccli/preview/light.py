"""From the colour spaces that code points or chromaticities describe to sRGB, with HDR tone-mapped."""

import io
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from PIL import ImageCms

from cabaccli.files.quality.curve import srgb_light
from cabaccli.files.quality.gamma import GAMA_UNITS, LEAST_GAMMA
from cabaccli.images.core.conversions import strips
from cabaccli.images.metadata.colour_space import (
    D65,
    HLG,
    PQ,
    SRGB_CHROMATICITIES,
    Chromaticities,
    are_plausible,
    code_points_of,
    colour_chunks_in,
)

Transfer = Callable[[np.ndarray], np.ndarray]  # a signal of 0 to 1 -> light, in which white is 1

# BT.2408's diffuse white, and the display that HLG is made for, in cd/m².
WHITE_NITS, HLG_NITS, HLG_GAMMA = 203, 1000, 1.2
# Tone mapping leaves the light below this as it is.
KNEE = 0.6
LIGHT_STEPS = 1 << 14
_D50, _ILLUMINANT_C, _EQUAL_ENERGY = (0.3457, 0.3585), (0.310, 0.316), (1 / 3, 1 / 3)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
# H.273 Table 2
_PRIMARIES: dict[int, Chromaticities] = {
    4: (*_ILLUMINANT_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*D65, 0.64, 0.33, 0.29, 0.60, 0.15, 0.06),
    **dict.fromkeys((6, 7), (*D65, 0.630, 0.340, 0.310, 0.595, 0.155, 0.070)),
    8: (*_ILLUMINANT_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    10: (*_EQUAL_ENERGY, 1, 0, 0, 1, 0, 0),
    11: (0.314, 0.351, *_P3),
    12: (*D65, *_P3),
    22: (*D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])


def _pq_light(signal: np.ndarray) -> np.ndarray:
    """BT.2100 Table 4."""
    root = signal ** (32 / 2523)
    share = (np.maximum(root - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * root)) ** (8192 / 1305)
    return share * (10000 / WHITE_NITS)


def _hlg_scene_light(signal: np.ndarray) -> np.ndarray:
    """BT.2100 Table 5. It runs to 1, and has yet to pass the display's gamma."""
    upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
    return np.where(signal <= 0.5, signal**2 / 3, upper)


# H.273 Table 3. The curves of video cameras are missing, since viewers show those pictures as sRGB.
_TRANSFERS: dict[int, Transfer] = {
    4: lambda signal: signal**2.2,
    5: lambda signal: signal**2.8,
    8: lambda signal: signal,
    9: lambda signal: (signal > 0) * 10 ** (2 * (signal - 1)),
    10: lambda signal: (signal > 0) * 10 ** (2.5 * (signal - 1)),
    PQ: _pq_light,
    17: lambda signal: signal**2.6 * (52.37 / 48),
    HLG: _hlg_scene_light,
}


class Space(NamedTuple):
    chromaticities: Chromaticities = SRGB_CHROMATICITIES
    transfer: Transfer = srgb_light

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (_pq_light, _hlg_scene_light)


SRGB = Space()


def space_in_chunks(metadata: dict[str, bytes]) -> Space | None:
    """PNG's order: cICP, the ICC profile, sRGB, and then cHRM and gAMA."""
    if points := code_points_of(metadata):
        return Space(
            _PRIMARIES.get(points.primaries, SRGB_CHROMATICITIES), _TRANSFERS.get(points.transfer, srgb_light)
        )
    chunks = colour_chunks_in(metadata)
    if "icc" in metadata or b"sRGB" in chunks or not chunks:
        return None
    space = SRGB
    if len(packed := chunks.get(b"cHRM", b"")) == 32:
        space = _with_chromaticities(tuple(each / GAMA_UNITS for each in struct.unpack(">8i", packed)))
    stored = int.from_bytes(chunks.get(b"gAMA", b"")[:4])
    # Writers state a gamma of 2.2 for what is sRGB.
    if stored and (gamma := GAMA_UNITS / stored) >= LEAST_GAMMA and abs(gamma - 2.2) > 0.05:
        return space._replace(transfer=lambda signal: signal**gamma)
    return space


def primaries_in(profile: bytes | None) -> Space:
    """Under sRGB's curve."""
    with suppress(ImageCms.PyCMSError, OSError, ValueError):
        parsed = ImageCms.ImageCmsProfile(io.BytesIO(profile or b"")).profile
        colorants = parsed.red_colorant, parsed.green_colorant, parsed.blue_colorant
        return _with_chromaticities((*_D50, *(xy for each in colorants if each for xy in each[1][:2])))
    return SRGB


def _with_chromaticities(stated: Chromaticities) -> Space:
    return Space(stated) if are_plausible(stated) else SRGB


def as_srgb(samples: np.ndarray, max_value: int, space: Space) -> np.ndarray:
    """Grey or RGB samples, as 8-bit ones."""
    light_of = space.transfer(np.linspace(0, 1, max_value + 1)).astype(np.float32)
    levels = np.arange(255) + 0.5
    encoded = np.searchsorted(srgb_light(levels / 255) * LIGHT_STEPS, np.arange(LIGHT_STEPS + 1))
    encoded, is_grey = encoded.astype(np.uint8), samples.shape[2] == 1
    to_xyz = _to_xyz(space.chromaticities)
    to_srgb = np.eye(1) if is_grey else np.linalg.solve(_to_xyz(SRGB_CHROMATICITIES), to_xyz)
    luminance = np.ones((1, 1), np.float32) if is_grey else to_xyz[1:2].T.astype(np.float32)
    is_hlg, peak = space.transfer is _hlg_scene_light, float(light_of[samples.max()])
    if is_hlg:
        peak = peak**HLG_GAMMA * HLG_NITS / WHITE_NITS
    result = np.empty(samples.shape, np.uint8)
    for rows in strips(samples):
        light = light_of[samples[rows]]
        if is_hlg:
            light *= np.maximum(light @ luminance, 0) ** (HLG_GAMMA - 1) * (HLG_NITS / WHITE_NITS)
        light = light @ to_srgb.T.astype(np.float32)
        if space.is_hdr and peak > 1:
            light *= _dimming(light.max(axis=2, keepdims=True), peak)
        result[rows] = encoded[np.rint(light.clip(0, 1) * LIGHT_STEPS).astype(np.uint16)]
    return result


def _dimming(brightest: np.ndarray, peak: float) -> np.ndarray:
    """Above the knee, Reinhard's curve takes `peak` to white. One factor for a pixel keeps its hue."""
    brightest = np.maximum(brightest, KNEE)
    excess, most = (brightest - KNEE) / (1 - KNEE), (peak - KNEE) / (1 - KNEE)
    share = np.minimum(excess * (1 + excess / most**2) / (1 + excess), 1)
    return (KNEE + (1 - KNEE) * share) / brightest


def _to_xyz(chromaticities: Chromaticities) -> np.ndarray:
    """With its white adapted to D65."""
    points = np.reshape((*D65, *chromaticities), (5, 2))
    xyz = np.column_stack([points, 1 - points.sum(axis=1)])
    (d65, white), primaries = xyz[:2] / xyz[:2, 1:2], xyz[2:].T
    gains = (_BRADFORD @ d65) / (_BRADFORD @ white)
    return np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD) @ (
        primaries * np.linalg.solve(primaries, white)
    )
