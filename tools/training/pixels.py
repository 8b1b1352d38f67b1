"""Trains the two networks of the lossless pixel coder."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from cabaccli.codec.lossless.pixels import Channels, choose_alphabets, has_repeats, style_for
from cabaccli.codec.lossless.pixels.memory import FAMILY, _pixels, code_pixels
from cabaccli.options import MAX_EFFORT
from cabaccli.picture import Colour
from tools.training import corpus, network, weights

REPEATS = network.Design(_pixels.REPEATS, width=32, learning_rates=(128, 2048))
SAMPLES = network.Design(_pixels.SAMPLES, width=64, learning_rates=(64, 256))
CROP = 320
CAPACITY = 100_000


def smooth_chroma(random: np.random.Generator, pixels: np.ndarray) -> np.ndarray:
    """As from a scanner or a video frame: grain in the luma, and chroma at half the resolution."""
    luma = pixels @ np.float32([0.299, 0.587, 0.114])
    chroma = [Image.fromarray(pixels[..., channel] - luma).reduce(2) for channel in range(3)]
    restored = np.dstack([plane.resize(luma.shape[::-1], Image.Resampling.BILINEAR) for plane in chroma])
    luma += random.normal(0, random.uniform(0, 3), luma.shape)
    return np.clip(np.rint(restored + luma[..., None]), 0, 255).astype(np.uint8)


def variants(folder: Path) -> Iterator[tuple[np.ndarray, Colour]]:
    random = np.random.default_rng(2)
    cameras = [np.asarray(Image.open(path).convert("RGB")) for path in corpus.camera_files(folder)]
    for whole in corpus.pictures(folder, graphics=150) + cameras:
        if has_repeats(whole) and len(whole) == corpus.SIDE:
            pixels = whole
        else:
            top, left = (random.integers(side - CROP) for side in whole.shape[:2])
            pixels = corpus.turned(random, whole[top : top + CROP, left : left + CROP])
        draw = random.random()
        if draw < 0.08:
            yield pixels[..., 1:2], "grey"
        elif draw < 0.12:
            deep = pixels * 257.0 + random.normal(0, corpus.log_uniform(random, 30, 500), pixels.shape)
            yield np.clip(deep, 0, 65535).astype(np.uint16), "rgb"
        elif draw < 0.18:
            palette = Image.fromarray(pixels).quantize(int(corpus.log_uniform(random, 2, 256)))
            yield np.asarray(Image.fromarray(pixels).quantize(palette=palette).convert("RGB")), "rgb"
        elif draw < 0.4 and not has_repeats(pixels):
            yield smooth_chroma(random, pixels), "rgb"
        else:
            yield pixels, "rgb"


def train(folder: Path, number: int, steps: int) -> None:
    untrained = network.FloatNetwork(REPEATS).export("repeats") | network.FloatNetwork(SAMPLES).export(
        "samples"
    )
    weights.save(FAMILY, number, untrained)
    repeats, samples = [], []
    for pixels, colour in variants(folder):
        channels = Channels(colour, choose_alphabets(pixels, np.iinfo(pixels.dtype).max))
        memory = channels.memory(number, pixels.shape, style_for(pixels, MAX_EFFORT))
        channels.load(pixels, memory.picture)
        network.record(memory.repeat_network, 0.15, CAPACITY)
        network.record(memory.sample_network, 0.12, CAPACITY)
        code_pixels(memory, None)
        repeats.append(network.recorded(memory.repeat_network))
        samples.append(network.recorded(memory.sample_network))
    arrays = network.train(REPEATS, network.joined(repeats), steps // 4, "repeats")
    weights.save(FAMILY, number, arrays | network.train(SAMPLES, network.joined(samples), steps, "samples"))
