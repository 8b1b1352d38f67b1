"""All that a release offered is still there. describe.py recorded that from the release's own build."""

import json
from importlib.metadata import distribution
from pathlib import Path

import pytest
from releases.describe import interface

RECORDS = sorted(Path(__file__).parent.glob("[0-9]*.json"))


def lacks(old, new, path=""):
    """What code that was written for `old` would miss in `new`."""
    if path.endswith("/parameters"):
        yield from lacking_parameters(old, new, path)
    elif isinstance(old, dict):
        for key, value in old.items():
            yield from lacks(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key} is gone"]
    elif not set(old) <= set(new) if isinstance(old, list) else old != new:
        yield f"{path} was {old}, and is {new}"


def lacking_parameters(old, new, path):
    for position, parameter in enumerate(old):
        candidates = new if parameter[1] == "KEYWORD_ONLY" else new[position : position + 1]
        if parameter not in candidates:
            yield f"{path}/{parameter[0]} has changed"
    for name, kind, default in new:
        if default == "required" and not kind.startswith("VAR_") and [name, kind, default] not in old:
            yield f"{path}/{name} is newly required"


def test_every_release_keeps_its_functions_arguments_flags_and_json_fields():
    assert {"1.0", "1.1", "1.2"} <= {path.stem for path in RECORDS}
    now = interface()
    assert [each for path in RECORDS for each in lacks(json.loads(path.read_text()), now, path.stem)] == []


def test_the_entry_points_and_codec_ids_stay():
    found = {(each.group, each.name): each.value for each in distribution("cabaccli").entry_points}
    assert found == {
        ("console_scripts", "cabac"): "cabaccli.__main__:main",
        ("numcodecs.codecs", "cabac"): "cabaccli.plugins.numcodecs:Cabac",
        ("zarr.codecs", "cabac"): "cabaccli.plugins.zarr:CabacCodec",
    }


A, B = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"parameters": [A, B, ["c", "KEYWORD_ONLY", "2"]], "choices": ["y", "x"], "more": 1}, 0),
        ({"parameters": [B, A], "choices": ["x"]}, 2),
        ({"parameters": [A, ["b", B[1], "2"]], "choices": ["x"]}, 1),
        ({"parameters": [A, B, ["c", "KEYWORD_ONLY", "required"]], "choices": ["y"]}, 2),
        ({"parameters": [A, B]}, 1),
    ],
)
def test_the_comparison_allows_only_additions(new, count):
    assert len(list(lacks({"parameters": [A, B], "choices": ["x"]}, new))) == count
