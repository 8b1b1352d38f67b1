import numpy as np
import pytest
from reference import learned as plain

from cabaccli.codec.engines import grid
from cabaccli.codec.lossless import pixels
from cabaccli.codec.simd._cpu import instruction_sets

NONSENSE_BYTES = 200_000


@pytest.fixture
def in_every_build(monkeypatch):
    """Runs a function in each build that this processor has, and returns the results."""

    def run(work):
        results = []
        for name in instruction_sets():
            monkeypatch.setenv("CABAC_SIMD", name)
            results.append(work())
        return results

    return run


@pytest.fixture(params=["random", "zeros", "ones", "sparse", "bursts"])
def nonsense(request, monkeypatch):
    """A payload that is too long, which both decoders then overlook. Zeros decode to the largest values."""
    monkeypatch.setattr(plain.RangeDecoder, "done", lambda coder: None)
    for module in (grid, pixels):
        monkeypatch.setattr(module, "check_end", lambda coder: None)
    random = np.random.default_rng(1)
    noise = random.integers(256, size=NONSENSE_BYTES, dtype=np.uint8)
    payloads = {
        "random": noise,
        "zeros": 0 * noise,
        "ones": noise | 255,
        "sparse": noise * (random.random(NONSENSE_BYTES) < 0.05),
        "bursts": noise * (np.arange(NONSENSE_BYTES) >= 60),
    }
    return payloads[request.param].tobytes()
