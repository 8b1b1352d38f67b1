"""Files that every release must decode to the same content, or refuse. tools/make_golden.py adds to them."""

import json
import os
import sys
from functools import cache
from pathlib import Path

import pytest
import reference
from framing import holds_array, pieces_of
from golden_files import content_hash, fingerprint
from reference.tiles import decode_joined

from cabaccli import errors, format
from cabaccli.codec.engines.lanes.model import NETWORKS
from cabaccli.codec.engines.learned import model
from cabaccli.codec.jpeg import general
from cabaccli.codec.lossless import pictures, pixels
from cabaccli.codec.lossless.arrays import tiles
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.container import streaming
from cabaccli.container.headers import ARRAY_TYPES
from cabaccli.exact import array as samples
from cabaccli.exact import general as any_bytes
from cabaccli.exact import recipes
from cabaccli.exact.piece import SOURCES, Piece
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


@cache
def reference_samples(data, shape, dtype):
    """Many files hold the same coded array, which takes the reference seconds."""
    return decode_joined(data, shape, dtype)


@pytest.mark.parametrize("name", GOOD)
def test_the_reference_decoder_agrees(name, monkeypatch):
    monkeypatch.setattr(
        "reference.tiles.decode_joined",
        lambda data, shape, dtype: reference_samples(bytes(data), (*shape,), dtype),
    )
    assert content_hash(reference.decode(FILES[name])) == RECORDS[name]["sha256"]


@pytest.mark.parametrize("name", REFUSED)
def test_bad_files_are_refused(name):
    with pytest.raises(getattr(errors, RECORDS[name]["refused"])):
        fingerprint(FILES[name])


def test_every_coding_is_covered_in_every_scheme_colour_and_depth():
    files = [format.read(FILES[name]) for name in GOOD if not name.startswith(("array-", "file-"))]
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


def test_every_piece_source_and_recipe_of_exact_files_is_covered():
    chunks = [chunk for name in GOOD if name.startswith("file-") for chunk in pieces_of(FILES[name])]
    assert {kind for kind, _ in chunks} == {streaming.STORED, streaming.GENERAL, streaming.MODELLED}
    compressors = {body[0] for kind, body in chunks if kind != streaming.STORED}
    assert compressors == {any_bytes.STORED, any_bytes.LZMA, any_bytes.ZSTD}
    pieces = [Piece.from_bytes(body) for kind, body in chunks if kind == streaming.MODELLED]
    assert {array.method for piece in pieces for array in piece.arrays} == set(range(samples.AS_BYTES + 1))
    regions = [region for piece in pieces for region in piece.regions]
    assert {type(region.source) for region in regions} == set(SOURCES)
    used = [recipe for region in regions for recipe in region.recipes]
    assert set(map(type, used)) == set(recipes.RECIPES)
    assert any(recipe.history for recipe in used if isinstance(recipe, recipes.Deflate))
    rasters = [region.source for region in regions if isinstance(region.source, recipes.Raster)]
    assert {raster.interlace for raster in rasters} == set(range(len(recipes.raster.INTERLACES)))


def test_every_array_type_tile_method_network_and_style_is_covered():
    types, tiled, styles, curved = set(), [], set(), set()
    for data in (FILES[name] for name in GOOD if not name.startswith("file-")):
        if holds_array(data):
            (_, header), (_, body) = format.split_chunks(data)
            types.add(format.ArrayHeader.from_bytes(bytes(header)).dtype.str[1:])
            tiled += format.unpack_streams(body).segments
            continue
        file = format.read(data)
        curved |= {file.header.coding} if file.curve else set()
        if (file.header.coding, file.header.scheme) == ("lossless", "learned"):
            if file.streams.parameters.startswith(pictures.TILED):
                tiled += file.streams.segments
            else:
                styles |= {segment[0] for segment in file.streams.segments}
    assert types == set(ARRAY_TYPES)
    assert {segment[0] for segment in tiled} == set(range(tiles.WIDE + 1))
    assert {segment[2] for segment in tiled if segment[0] == tiles.WAVEFRONT} == set(range(len(NETWORKS)))
    assert styles == set(range(len(pixels.STYLES)))
    assert curved == {"adaptive", "dct8"}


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
