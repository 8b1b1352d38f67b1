"""Any read gives the original's bytes, and decodes little else."""

import io
import json
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from random import Random

import exact_cases
import numpy as np
import pytest
from exact_cases import npy_of, saved, scene, tiff_of
from originals import (
    STORED_BYTES,
    assert_random_reads,
    chunks_of,
    counted,
    mixture,
    packed,
    pages,
    stack_file,
)
from PIL import Image

import cabaccli
from cabaccli.codec.lossless.arrays import tiles
from cabaccli.container import chunks
from cabaccli.exact import unpacking
from cabaccli.files.opening import open_file
from cabaccli.in_place import file as file_module
from cabaccli.in_place import reader
from cabaccli.in_place.cache import ENTRY_BYTES, Cache
from cabaccli.in_place.layout import Layout


def opened(data, indexed=True, threads=1):
    return cabaccli.open(io.BytesIO(packed(data, indexed)), threads=threads)


def palette_pages():
    first, *others = [Image.fromarray(scene(seed=seed)).quantize(60) for seed in range(4)]
    return saved(first, "TIFF", save_all=True, append_images=others)


CASES = exact_cases.CASES | {
    "empty": bytes,
    "palette pages": palette_pages,
    "cube": lambda: npy_of(pages(9)),
    "many channels": lambda: npy_of(scene(20, 4095)),
    "colour pages": lambda: tiff_of(np.stack([scene(seed=seed) for seed in range(6)]), photometric="rgb"),
    "padded tiles": lambda: tiff_of(pages(5), tile=(16, 16)),
    "deflated strips": lambda: tiff_of(pages(5), rowsperstrip=8, compression="zlib"),
    "ends like an index": lambda: Random(0).randbytes(300) + b"i\x04" + bytes(4),
}


@pytest.mark.parametrize("name", CASES)
def test_random_reads_give_the_original(name):
    data = CASES[name]()
    assert_random_reads(opened(data), data)


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize("make", [stack_file, mixture])
def test_files_of_several_pieces(make, indexed, monkeypatch):
    monkeypatch.setattr(file_module, "COPY_STEP", 70_000)
    kinds = [kind for kind, _, _ in chunks_of(packed(make(), indexed))]
    assert len(kinds) >= 5 and (b"i" in kinds) == indexed
    assert_random_reads(opened(make(), indexed, threads=2), make())


def test_the_files_of_releases(public_images):
    paths, checked = sorted((public_images.parent / "releases").glob("*/*.cabac")), 0
    if not paths:
        pytest.skip("no files of earlier releases")
    for path in paths:
        if open_file(stored := path.read_bytes()).mode != "exact":
            with pytest.raises(cabaccli.CabacError):
                cabaccli.open(path)
        elif len(stored) < 60_000:
            data = cabaccli.unpack(stored)
            assert sha256(data).hexdigest() in json.dumps(path.with_name("record.json").read_text())
            with cabaccli.open(path) as file:
                assert_random_reads(file, data, count=8)
            checked += 1
    assert checked >= 10


class Metered(io.BytesIO):
    taken = 0

    def read(self, count):
        self.taken += len(data := super().read(count))
        return data


def test_the_index_leads_straight_to_a_chunk():
    file = cabaccli.open(stored := Metered(packed(mixture())))
    file.seek(250_000)
    assert file.read(10) == mixture()[250_000:250_010]
    assert stored.taken < STORED_BYTES + 1000


def test_a_long_stored_chunk_is_checked_once(monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK_BYTES", 10_000)
    data = Random(1).randbytes(255_000)
    file = cabaccli.open(stored := Metered(packed(data, False)))
    file.seek(125_000)
    assert file.read(10) == data[125_000:125_010]
    assert stored.taken < len(data) + 11_000
    assert_random_reads(file, data)


def test_only_the_touched_piece_and_tiles_are_decoded(monkeypatch):
    data, file = stack_file(), opened(stack_file())
    pieces, decoded = counted(monkeypatch, unpacking, "open_piece"), counted(monkeypatch, tiles, "decode")
    assert file.read(8) == data[:8]
    assert (len(pieces), len(decoded)) == (1, 0)
    page = pages()[25].tobytes()
    for _ in range(2):
        file.seek(data.index(page))
        assert file.read(len(page)) == page
        assert len(pieces) == 2 and 0 < sum(tile.size for _, tile in decoded) <= 4 * pages()[0].size
    file.seek(0)
    assert file.read() == data
    assert sum(tile.size for _, tile in decoded) == pages().size


def test_a_sequential_reader_gets_the_next_piece_ahead(monkeypatch):
    monkeypatch.setattr(reader, "SEQUENTIAL_BYTES", 5000)
    file, pieces = opened(stack_file(), threads=2), counted(monkeypatch, unpacking, "open_piece")
    for _ in range(3):
        file.read(2000)
    file.close()
    assert len(pieces) == 2


@pytest.mark.parametrize("capacity", [0, 150_000, 1 << 30])
def test_threads_share_a_cache_of_any_size(capacity):
    data, stored, shared = stack_file(), packed(stack_file()), reader.Shared(capacity, 2)

    def read_at(offset, count):
        return stored[offset : offset + count]

    one = reader.Reader(Layout(read_at, len(stored), 1 << 20), read_at, None, shared)

    def check(start):
        assert one.read(start, 9000) == data[start : start + 9000]
        return shared.cache.held_bytes

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check, Random(0).sample(range(len(data)), 24)))
    assert shared.cache.held_bytes <= capacity


def test_the_cache_drops_what_was_used_longest_ago():
    cache = Cache(2 * (ENTRY_BYTES + 10))
    for key in "abac":
        cache.weigh(key, cache.get(key, key.upper), 10)
    assert [cache.get(key, str) for key in "acb"] == ["A", "C", ""]
