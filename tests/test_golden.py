"""Files that every release must decode to the same content, or refuse. tools/make_golden.py adds to them."""

import json
import os
import sys
from pathlib import Path

import pytest
import reference
from golden_files import content_hash, fingerprint

from cabaccli import errors, format
from cabaccli.codec.jpeg import general
from cabaccli.codec.learned import model
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.options import SCHEMES

FOLDER = Path(os.environ.get("CABAC_GOLDEN", Path(__file__).with_name("golden")))
FILES = {path.stem: path.read_bytes() for path in sorted(FOLDER.glob("*.cabac"))}
RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
GOOD = [name for name, record in RECORDS.items() if "refused" not in record]
REFUSED = [name for name in RECORDS if name not in GOOD]


def test_every_file_has_its_record():
    assert FILES.keys() == RECORDS.keys()
    assert {"unknown-optional-chunk", "refused-newer-version"} <= FILES.keys()


@pytest.mark.parametrize("name", GOOD)
def test_content_is_the_same_under_every_build_and_thread_count(name, monkeypatch):
    for build in instruction_sets():
        monkeypatch.setenv("CABAC_SIMD", build)
        for threads in (1, 2, 5):
            assert fingerprint(FILES[name], threads) == RECORDS[name], (build, threads)


@pytest.mark.parametrize("name", GOOD)
def test_the_reference_decoder_agrees(name):
    assert content_hash(reference.decode(FILES[name])) == RECORDS[name]["sha256"]


@pytest.mark.parametrize("name", REFUSED)
def test_bad_files_are_refused(name):
    with pytest.raises(getattr(errors, RECORDS[name]["refused"])):
        fingerprint(FILES[name])


def test_every_coding_is_covered_in_every_scheme_colour_and_depth():
    files = [format.read(FILES[name]) for name in GOOD if not format.holds_array(FILES[name])]
    for coding in format.CODINGS:
        own = [file for file in files if file.header.coding == coding]
        headers = [file.header for file in own]
        assert {each.scheme for each in headers} == ({"learned"} if coding == "adaptive" else set(SCHEMES))
        assert any(len(file.streams.segments) > 2 for file in own if file.header.scheme == "learned")
        depths = {each.bit_depth for each in headers}
        if coding == "exact":
            assert depths >= {8, 12}
            fallbacks = {file.streams.parameters[0] for file in own if not file.streams.parameters[1]}
            assert fallbacks == {general.STORED, general.DEFLATE, general.LZMA}
        else:
            assert depths >= {1, 8, 12, 16}
            assert {each.colour for each in headers} == set(format.COLOURS)
            assert {each.has_alpha for each in headers} == {False, True}


def test_every_model_file_is_needed_by_a_golden_file(monkeypatch):
    opened = set()
    read_bytes = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: opened.add(path) or read_bytes(path))
    for module in [module for name, module in sys.modules.items() if name.startswith("cabaccli.codec")]:
        for function in vars(module).values():
            if hasattr(function, "cache_clear"):
                function.cache_clear()
    for name in GOOD:
        fingerprint(FILES[name])
    assert opened == set(model.FOLDER.glob("*.weights"))
