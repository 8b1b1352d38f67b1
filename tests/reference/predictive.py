"""docs/format/predictive.md"""

import numpy as np

from reference import schemes
from reference.container import bands, require


def decode(streams, header):
    low_bits = list(streams.parameters)
    require(len(low_bits) == header.channels and max(low_bits) <= 8, "wrong parameters")
    planes = sum(2 if bits else 1 for bits in low_bits)
    require(len(streams.codebooks) == planes and len(streams.segments) % planes == 0, "wrong streams")
    out = np.zeros((header.height, header.width, header.channels), np.int64)
    for band, (top, bottom) in enumerate(bands(header.height, 1, len(streams.segments) // planes)):
        pixels = out[top:bottom]
        symbols = [
            np.array(schemes.decode(header.scheme, codebook, segment, pixels[..., 0].size), np.int64)
            for codebook, segment in zip(streams.codebooks, streams.segments[band * planes :], strict=False)
        ]
        for (channel, base), bits in zip(channels_and_bases(pixels, header), low_bits, strict=True):
            residuals = symbols.pop(0)
            if bits:
                low = symbols.pop(0)
                require(low.min() >= 0 and low.max() < 2**bits, "low bits out of range")
                residuals = residuals * 2**bits + low
            pixels[..., channel] = samples(residuals.reshape(base.shape), base, header.max_value)
    return out


def channels_and_bases(pixels, header):
    """A generator, because each base needs the channels before it."""
    zero = np.zeros(pixels.shape[:2], np.int64)
    plain = range(header.channels)
    if header.colour in ("rgb", "cmyk"):
        yield 1, zero
        yield 0, pixels[..., 1]
        yield 2, (pixels[..., 0] + pixels[..., 1]) >> 1
        plain = plain[3:]
    for channel in plain:
        yield channel, zero


def samples(residuals, base, max_value):
    modulus = max_value + 1
    half = modulus >> 1
    require(residuals.min() >= -half and residuals.max() < modulus - half, "residual out of range")
    d = np.zeros_like(base)
    for y, x in np.ndindex(base.shape):
        if y == 0:
            prediction = d[y, x - 1] if x else 0
        elif x == 0:
            prediction = d[y - 1, x]
        else:
            w, n, nw = d[y, x - 1], d[y - 1, x], d[y - 1, x - 1]
            prediction = sorted([w, n, w + n - nw])[1]
        sample = (min(max(base[y, x] + prediction, 0), max_value) + residuals[y, x]) % modulus
        d[y, x] = sample - base[y, x]
    return d + base
