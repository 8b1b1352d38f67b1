"""docs/format/learned.md

Scalars are Python integers and vectors are 64-bit, so a 32-bit wrap in the package shows as a mismatch.
"""

import json
import math
import zlib
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np

from reference.container import require

MODELS = Path(__file__).parents[2] / "cabaccli" / "codec" / "engines" / "learned" / "models"


def clamp(x, low, high):
    return min(max(x, low), high)


def limit(x, n):
    return clamp(x, -n, n)


def limit_each(vector, n):
    return np.minimum(np.maximum(vector, -n), n)


def sign(x):
    return -1 if x < 0 else 1


def quot(a, b):
    return sign(a) * sign(b) * (abs(a) // abs(b))


def top(x):
    return int(x | 1).bit_length() - 1


@cache
def read_model(family, number):
    path = MODELS / f"{family}-{number}.weights"
    require(path.exists(), "unknown model")
    index, packed = path.read_bytes().split(b"\n", 1)
    values = np.frombuffer(zlib.decompress(packed), "<i4").astype(np.int64)
    arrays = {}
    for name, shape in json.loads(index).items():
        own, values = np.split(values, [math.prod(shape)])
        arrays[name] = own.reshape(shape)
    return arrays


class RangeDecoder:
    def __init__(self, payload):
        self.payload, self.read = bytes(payload), 0
        self.range = 2**64 - 1
        self.code = self.word() * 2**32 + self.word()

    def word(self):
        self.read += 4
        require(len(self.payload) >= self.read - 8, "payload cut short")
        return int.from_bytes(self.payload[self.read - 4 : self.read].ljust(4, b"\0"), "big")

    def bit(self, probability=32768):
        split = (self.range >> 16) * probability
        result = int(self.code < split)
        if result:
            self.range = split
        else:
            self.range -= split
            self.code -= split
        if self.range < 2**32:
            self.range *= 2**32
            self.code = (self.code * 2**32 + self.word()) % 2**64
        return result

    def done(self):
        last_bytes = self.payload[self.read - 8 :]
        require(self.code < 2**32 and len(last_bytes) <= 4 and last_bytes[-1:] != b"\0", "wrong ending")


def log128(x):
    return 128 * (top(x) - 1) + ((128 * int(x)) >> top(x))


def compand(x, knee):
    return sign(x) * (log128(min(abs(x), 2**23) + knee) - log128(knee))


def activate(sums):
    return np.minimum(np.maximum(sums >> 10, 0), 4095)


@cache
def probability_of(logit):
    return clamp(round(65536 / (1 + math.exp(-(logit + 0.5) / 64))), 1, 65535)


class Network:
    """One segment's copy of the network `name`, reading from `coder`."""

    def __init__(self, coder, model, name):
        self.coder, self.learning = coder, True
        self.arrays = {key.split(".")[1]: model[key] for key in model if key.startswith(f"{name}.")}
        self.weights, self.rates = self.arrays["heads"] * 2**16, self.arrays["rates"].tolist()
        self.offsets = defaultdict(lambda: [0] * 40)
        self.shared = self.arrays["setting_biases"][0]

    def set_shared(self, features, shared_bias):
        companded = np.array([compand(x, 2) for x in features], np.int64)
        self.shared = self.arrays["setting_biases"][shared_bias] + self.arrays["context_weights"] @ companded

    def evaluate(self, features, knee, input_bias):
        """The hidden activations."""
        scaled = self.arrays["scaled_inputs"][0]
        inputs = np.array([compand(x, knee if i < scaled else 2) for i, x in enumerate(features)], np.int64)
        return self.weigh(inputs, input_bias)

    def weigh(self, inputs, input_bias):
        arrays = self.arrays
        hidden = activate(self.shared + arrays["role_biases"][input_bias] + arrays["first_weights"] @ inputs)
        if "last_weights" in arrays:
            hidden = activate(arrays["last_biases"] + arrays["last_weights"] @ hidden)
        return hidden


class Heads:
    """The bins of one value. `offset_context` may be anything hashable."""

    def __init__(self, network, hidden, head_set, head_bias, offset_context):
        self.network, self.hidden = network, hidden
        self.weights, self.offsets = network.weights[head_set], network.offsets[offset_context]
        self.biases = network.arrays["case_biases"][head_set, head_bias]

    def bin(self, i):
        total = int((self.weights[i] >> 16) @ self.hidden + self.biases[i]) + self.offsets[i]
        probability = probability_of(limit(total >> 12, 767))
        result = self.network.coder.bit(probability)
        if self.network.learning:
            error = 65536 * result - probability
            head, offset = ((error * rate + 8192) >> 14 for rate in self.network.rates)
            self.weights[i] = limit_each(self.weights[i] + self.hidden * head, 2**29 - 1)
            self.offsets[i] = limit(self.offsets[i] + offset, 2**21)
        return result

    def unary(self, most):
        count = 0
        while count < most and self.bin(min(count, 12 + count // 4, 39)):
            count += 1
        return count

    def signed(self):
        if not self.bin(0):
            return 0
        negative = self.bin(1)
        side, exponent, magnitude = 8 * negative, 0, 1
        while exponent < 24 and self.bin(2 + side + min(exponent, 7)):
            exponent += 1
        for index in range(exponent):
            if index == 0:
                magnitude = 2 * magnitude + self.bin(18 + side + min(exponent - 1, 7))
            elif index == 1:
                magnitude = 2 * magnitude + self.bin(30 + 2 * min(exponent, 4) + magnitude % 2)
            else:
                magnitude = 2 * magnitude + self.network.coder.bit()
        return -magnitude if negative else magnitude


def reference_planes(planes):
    """The reference planes of the plane that follows `planes`."""
    return planes[:1] + planes[1:][-1:]


def corner(a, b, c):
    return sign(a) * sign(b) * sign(c) * min(abs(a), abs(b), abs(c))


def slope(covariance, variance, step):
    return limit(quot(covariance, ((variance + 4 * step**2) >> 10) + 1), 4096)


def centre_of(target, step, is_dc):
    return sign(target) * ((abs(target) + (step >> 1)) // step) if is_dc or abs(target) >= 3 * step else 0


def level_class(u, v, centre):
    return 3 if u == v == 0 else 2 if centre else int(u == 0 or v == 0)


def nlms_update(weights, inputs, value, prediction, rate):
    """Changes `weights` in offset_context."""
    shift = top(abs(value) + sum(map(abs, inputs)))
    gain = limit((256 * (value - prediction)) >> shift, 512) * rate
    for i, term in enumerate(inputs):
        weights[i] = limit(weights[i] + ((((128 * term) >> shift) * gain + 128) >> 8), 2**18)
