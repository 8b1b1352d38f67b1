import numpy as np
import pytest
from command_line import cabac  # noqa: F401
from PIL import Image


@pytest.fixture(scope="session")
def scene(samples):
    """From 0 to 1, in finer grades than 8 bits have."""
    with Image.open(samples / "landscape.png") as image:
        pixels = np.asarray(image.convert("RGB").resize((128, 96)))
    values = pixels + np.random.default_rng(0).random(pixels.shape)
    return (values - values.min()) / np.ptp(values)
