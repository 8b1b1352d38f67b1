"""The kernels add in 32 bits without checking, so every shipped model must be proved to fit."""

from copy import copy

import numpy as np
import pytest
from reference import learned as plain

from cabaccli.codec.engines import grid
from cabaccli.codec.engines.learned import model

MODELS = [
    (path.stem.split("-")[0], int(path.stem.split("-")[1])) for path in sorted(model.FOLDER.glob("*.weights"))
]
NETWORKS = [
    (*which, key.removesuffix(".heads"))
    for which in MODELS
    for key in plain.read_model(*which)
    if key.endswith(".heads")
]
# No input is larger either: compand gives at most 128 × 23.
MAX_ACTIVATION = 4095
MAX_HEAD, MAX_OFFSET = 2**13, 2**21


def check_layer(weights, *biases):
    """`weights` is [output, ...]. One row of each of `biases` is added."""
    start = sum(abs(np.atleast_2d(choices)).max(axis=0) for choices in biases)
    assert abs(weights).max(initial=0) < 2**15
    assert (abs(weights).reshape(len(weights), -1).sum(axis=1) * MAX_ACTIVATION + start).max() < 2**31


def test_every_model_is_checked_here():
    with_networks = {family for family, _, _ in NETWORKS}
    assert with_networks == {"adaptive", "grid", "hevc", "pixels"}
    assert {family for family, _ in MODELS} <= with_networks | {"filter", "swath", "wavefront"}


@pytest.mark.parametrize(("family", "number", "name"), NETWORKS)
def test_no_network_can_overflow(family, number, name):
    arrays = plain.Network(None, plain.read_model(family, number), name).arrays
    first = np.hstack([arrays["context_weights"], arrays["first_weights"]])
    check_layer(first, arrays["setting_biases"], arrays["role_biases"])
    if "last_weights" in arrays:
        check_layer(arrays["last_weights"], arrays["last_biases"])
    assert abs(arrays["heads"]).max() < MAX_HEAD
    assert model.GROUP * MAX_HEAD * MAX_ACTIVATION + abs(arrays["case_biases"]).max() + MAX_OFFSET < 2**31
    # A head's change, up to four times its rate, is held in 16 bits.
    head_rate, offset_rate = arrays["rates"]
    assert 0 <= 4 * head_rate < 2**15
    assert 0 <= model.CERTAIN * offset_rate + 8192 < 2**31


@pytest.mark.parametrize("array", ["shared_weights", "input_weights", "input_biases", "head_biases"])
def test_a_model_of_another_shape_is_refused(array):
    state = grid.grid_state(grid.MODEL)
    state.coefficients.fixed = fixed = copy(state.coefficients.fixed)
    setattr(fixed, array, getattr(fixed, array).ravel()[:-1])
    with pytest.raises(ValueError, match="a kernel needs"):
        grid.code_planes(state, [], None)


@pytest.mark.parametrize(
    ("family", "number"),
    [which for which in MODELS if which[0] in ("filter", "swath") and which != ("filter", 1)],
)
def test_sums_may_wrap_in_16_bits_but_weights_fit_them(family, number):
    for name, values in plain.read_model(family, number).items():
        assert abs(values).max() < (
            2**10 if name.endswith("predictors") else 2**7 if name == "scores" else 2**15
        )


def test_the_plain_filter_cannot_overflow():
    arrays = plain.read_model("filter", 1)
    assert arrays
    for layer in range(len(arrays) // 2):
        # The kernel adds the weights along a row together, and its inputs in twos.
        rows = abs(arrays[f"{layer}.weights"]).sum(axis=2)
        check_layer(np.hstack([rows, rows]), arrays[f"{layer}.biases"])


@pytest.mark.parametrize(
    ("family", "number"), [which for which in MODELS if which[0] in ("adaptive", "grid")]
)
def test_predictors_start_within_their_limit(family, number):
    assert 64 * abs(plain.read_model(family, number)["predictors"]).max() <= 2**18


def test_the_hevc_models_filters_and_rates_fit():
    arrays = plain.read_model("hevc", 1)
    *rates, haste, patience = arrays["rates"]
    assert abs(arrays["filters"]).max() < MAX_HEAD and patience > 0
    assert 16 * max(rates) * (16 + haste) // 16 < 2**15


def test_no_probability_depends_on_how_floats_round():
    logits = np.arange(-model.MAX_LOGIT, model.MAX_LOGIT + 1)
    assert model.probabilities().tolist() == [plain.probability_of(each) for each in logits.tolist()]
    assert abs(model.CERTAIN / (1 + np.exp(-(logits + 0.5) / 64)) % 1 - 0.5).min() > 0.001
