"""Seeded pictures and forged files for the tests of the container and the pipelines."""

from dataclasses import replace

import numpy as np

from cabaccli import api, format
from cabaccli.options import Options
from cabaccli.picture import COLOUR_CHANNELS, Picture


def textured(height, width, colour="rgb", max_value=255, alpha=False):
    """Waves under noise, clipped at both ends of the range."""
    channels = COLOUR_CHANNELS[colour] + alpha
    y, x, c = np.mgrid[:height, :width, :channels]
    noise = np.random.default_rng([height, width]).normal(0, 0.04, y.shape)
    values = np.clip(0.5 + 0.5 * np.sin(x / 7 + c) * np.cos(y / 5 - c) + noise, 0, 1)
    return Picture(np.rint(values * max_value).astype(np.min_scalar_type(max_value)), colour, max_value)


def compressed(picture, scheme="huffpos", **options):
    return api.compress_picture(picture, Options(scheme=scheme, **options))


def with_header(data, **changes):
    """The file with other header fields, and right CRCs."""
    contents = format.read(data)
    return format.write(replace(contents, header=replace(contents.header, **changes)))


def with_streams(data, **changes):
    contents = format.read(data)
    return format.write(replace(contents, streams=replace(contents.streams, **changes)))


def chunks_of(data):
    return [(kind, [bytes(body)]) for kind, body in format.split_chunks(data)]
