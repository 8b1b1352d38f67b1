"""Pictures for the adaptive transform's tests, and its pipeline without the container."""

from types import SimpleNamespace

import numpy as np
import reference.adaptive
from pictures import textured

from cabaccli.codec.core.pipeline import Settings, Workers
from cabaccli.codec.lossy import adaptive
from cabaccli.picture import COLOUR_CHANNELS, Picture


def noise(height, width, colour="rgb", max_value=255):
    """Every sample at one end of the range or the other."""
    ends = np.random.default_rng([height, width]).integers(0, 2, (height, width, COLOUR_CHANNELS[colour]))
    return Picture((ends * max_value).astype(np.min_scalar_type(max_value)), colour, max_value)


def white(height, width, colour="rgb", max_value=255):
    shape = height, width, COLOUR_CHANNELS[colour]
    return Picture(np.full(shape, max_value, np.min_scalar_type(max_value)), colour, max_value)


KINDS = [textured, noise, white]


def encoded(picture, threads=1, **settings):
    chosen = Settings("learned", **settings)
    return adaptive.encode(picture.pixels, picture.colour, picture.max_value, chosen, Workers(threads))


def decoded(streams, like, threads=1, out=None):
    out = np.empty(like.pixels.shape, like.pixels.dtype) if out is None else out
    adaptive.decode(streams, out, like.colour, like.max_value, Settings("learned"), Workers(threads))
    return out


def specified(streams, like):
    """What the reference decoder makes of the streams."""
    height, width, channels = like.pixels.shape
    header = SimpleNamespace(height=height, width=width, channels=channels, max_value=like.max_value)
    return reference.adaptive.decode(streams, header)
