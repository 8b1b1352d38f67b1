import numpy as np
import pytest

import cabaccli
from cabaccli.codec.lossy import adaptive
from cabaccli.codec.lossy.postfilter import gated


@pytest.mark.parametrize("seed", range(4))
def test_passing_over_flat_areas_changes_no_sample(seed, monkeypatch):
    random = np.random.default_rng(seed)
    pixels = np.full((400 + seed, 900 + 3 * seed, 3), 240, np.uint8)
    for top, left in [(0, 0), (388, 888), *random.integers(0, (380, 880), (3, 2))]:
        pixels[top : top + 12, left : left + 12] = random.integers(0, 256, (12, 12, 3))
    monkeypatch.setattr("cabaccli.codec.core.measures.looks_flat", lambda *_: False)
    monkeypatch.setattr(adaptive, "models_for", lambda *_: adaptive.models.GRAPHICS)
    data, found = cabaccli.encode(pixels, q=12), []
    detail_counts = gated.GatedFilter._detail_counts
    monkeypatch.setattr(
        gated.GatedFilter, "_detail_counts", lambda *given: found.append(detail_counts(*given)) or found[-1]
    )
    quick = cabaccli.decode(data)
    assert np.mean(np.diff(found[0]) == 0) > 0.3
    monkeypatch.setattr(gated, "LEAST_SKIPPING_REACH", 99)
    assert np.array_equal(quick, cabaccli.decode(data))
