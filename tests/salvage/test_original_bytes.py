"""An exact file that is more than one picture comes back at its full length, with what is lost named."""

import io
import random
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from command_line import pixels_of, spawn
from damage import flipped, small_segments, spoilt
from exact_cases import CASES, jpeg, scene, tiff_of

import cabaccli
from cabaccli.errors import CorruptError
from cabaccli.exact import general, packing
from cabaccli.salvage import salvage
from cabaccli.salvage.remains import Remains

MP4 = b"\0\0\0\x18ftypmp42"


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def words(size, seed=0):
    generator = random.Random(seed)
    vocabulary = [generator.randbytes(3).hex().encode() for _ in range(900)]
    return b" ".join(generator.choices(vocabulary, k=size // 7))


def blanked(data, at, count=512):
    return data[:at] + bytes(len(data[at : at + count])) + data[at + count :]


def checked(altered, original):
    """Returns how many bytes are wrong. None may be, unless it is named."""
    salvaged = salvage(altered)
    ours = np.frombuffer(b"".join(salvaged.content.blocks), np.uint8)
    assert len(ours) == len(original)
    wrong = ours != np.frombuffer(original, np.uint8)
    count = wrong.sum()
    for first, last in salvaged.lost_bytes:
        assert not ours[first : last + 1].any()
    for first, last in salvaged.lost_bytes + salvaged.doubtful_bytes:
        wrong[first : last + 1] = False
    assert not wrong.any()
    assert salvaged.is_whole == (not salvaged.lost_bytes and not salvaged.doubtful_bytes)
    return count


@pytest.fixture
def video(monkeypatch):
    """An original and its archive, with a general piece at each end and stored ones between."""
    monkeypatch.setattr(general, "SMALL_FILE_BYTES", 0)
    monkeypatch.setattr(packing, "QUICK_PIECE_BYTES", 20_000)
    original = (MP4 + words(20_000))[:20_000] + noise(80_000) + words(9000)
    data = cabaccli.pack(original)
    assert b"".join(chunk.kind for chunk in Remains(data).chunks) == b"HGRRRRGE"
    return original, data


def test_any_bad_byte_of_the_framing_costs_nothing(video):
    original, data = video
    chunks = Remains(data).chunks
    places = [at for chunk in chunks[:-1] for at in range(chunk.stop, chunk.after + 3)]
    for at in [*range(chunks[0].stop), *places, *range(len(data) - 8, len(data))]:
        assert checked(spoilt(data, at, 1), original) == 0, at


def test_a_bad_sector_costs_stored_bytes_only_itself(video):
    original, data = video
    stored = Remains(data).chunks[2:6]
    for chunk in stored[:-1]:
        for at in (chunk.start + 999, chunk.stop - 200, chunk.after, chunk.after + 1):
            assert 450 < checked(blanked(data, at), original) <= 512
    twice = blanked(blanked(data, stored[0].stop - 99), stored[2].start + 99)
    assert 900 < checked(twice, original) <= 1024


def test_a_lost_piece_leaves_the_others_in_their_places(video):
    original, data = video
    _, first, *_, last, _ = Remains(data).chunks
    assert 19_000 < checked(blanked(data, first.start - 3), original) <= 20_000
    assert checked(blanked(data, first.stop - 200), original) <= 20_512
    assert checked(blanked(data, last.start - 200), original) <= 9512
    assert checked(blanked(data, len(data) - 512), original) <= 9000
    assert checked(blanked(data, len(data) - 10), original) == 0
    salvaged = salvage(data[: first.after + 4 + 5000])
    assert salvaged.lost_bytes == [(25_000, len(original) - 1)] and salvaged.outcome == "partial"


def test_the_chunks_of_an_archive_within_are_not_taken_for_its_own(video):
    original = noise(3000, 1) + video[1] + noise(3000, 2)
    data = cabaccli.pack(original)
    assert checked(spoilt(data, Remains(data).chunks[1].start - 3, 40), original) < 20_000


@pytest.mark.parametrize("method", [general.LZMA, general.ZSTD])
def test_one_piece_keeps_the_stored_blocks_around_a_coded_one(method, monkeypatch):
    monkeypatch.setattr(general.Compressor, "_wants_lzma", lambda *_: method == general.LZMA)
    monkeypatch.setattr(general, "DENSE_SHARE", 1)
    original = MP4 + noise(400_000) + words(60_000) + noise(400_000, 1)
    data = cabaccli.pack(original, effort=3)
    remains = Remains(data)
    assert remains.body(remains.chunks[1])[0] == method
    assert 450 < checked(blanked(data, 100_000), original) <= 512
    assert 512 < checked(blanked(data, 410_000), original) < 140_000


def test_lzma_goes_on_at_a_new_state():
    original = words(30_000) + noise(200_000) + bytes(byte | 0x80 for byte in words(30_000, 1))
    data = cabaccli.pack(original)
    ((first, last),) = salvage(blanked(data, 2000)).lost_bytes
    assert first == 0 and last < 100_000 and checked(blanked(data, 2000), original) <= last + 1


def pages(count):
    return tiff_of(scene(1, height=count * 40, width=48).reshape(count, 40, 48), photometric="minisblack")


def raw_file():
    version = (50706, "B", 4, (1, 4, 0, 0), True)
    return tiff_of(scene(1, 4095, 256, 40)[..., 0], photometric="cfa", extratags=[version])


@pytest.mark.parametrize("original", [pages(20), raw_file()], ids=["stack", "dng"])
def test_samples_are_lost_by_the_segment(original):
    with small_segments():
        data = cabaccli.pack(original, effort=1)
    for altered in (spoilt(data, len(data) - 300, 1), data[:-300]):
        assert 0 < checked(altered, original) < len(original) / 2


@pytest.mark.parametrize("name", ["dicom", "tiff-jpeg", "motion-jpeg"])
def test_any_damage_is_named_or_refused(name):
    original = CASES.get(name, lambda: MP4 + jpeg(0) + noise(999) + jpeg(1))()
    data, counts = cabaccli.pack(original, effort=1), []
    for at in range(20, len(data), len(data) // 12):
        try:
            counts.append(checked(spoilt(data, at, 2), original))
        except CorruptError:
            assert at < len(data) // 2  # the plan
    assert len(counts) >= 6 and max(counts) > 0


def test_the_command_names_the_bytes_and_still_gives_a_picture(cabac):
    with small_segments():
        data = cabaccli.pack(original := pages(20), effort=1)
    Path("a.tif.cabac").write_bytes(spoilt(data, len(data) - 300, 1))
    outcome = cabac("decompress", "--salvage", "a.tif.cabac", "--json")
    (record,), written = outcome.records, Path("a.salvaged.tif").read_bytes()
    first, last = record["lost_bytes"][0]
    outcome.refused(f"bytes {first} to {last}")
    assert (record["salvage"], len(written), written[:first]) == ("partial", len(original), original[:first])
    assert cabac("decompress", "--salvage", "a.tif.cabac", "--format", "png").status == 1
    assert np.array_equal(pixels_of("a.salvaged.png")[:8], pixels_of(io.BytesIO(original))[:8])
    assert cabac("decompress", "--salvage", "a.tif.cabac", "--max-side", 24, "-o", "small.png").status == 1
    assert pixels_of("small.png").shape[:2] == (20, 24)


def test_info_reads_a_pipe_again_from_a_spool(video):
    original, data = video
    prelude = "from cabaccli.exact import original; original.UNSPOOLED_BYTES = 0"
    outcome = spawn("info", "-", "--json", input=blanked(data, 50_000), prelude=prelude)
    outcome.refused("try decompress --salvage")
    assert outcome.records[0]["kept_as"] == {"stored": 80_000, "general": len(original) - 80_000}


def test_a_long_file_is_not_held_in_memory(cabac):
    original = np.random.default_rng(0).bytes(20 << 20)
    data = flipped(cabaccli.pack(original, effort=1), 9_999_999)
    Path("a.cabac").write_bytes(data)
    Path("cut.cabac").write_bytes(data[:9999])
    tracemalloc.start()
    try:
        cabac("info", "a.cabac").refused("a checksum does not match; ")
        cabac("decompress", "--salvage", "a.cabac").refused("are doubtful")
        assert tracemalloc.get_traced_memory()[1] < len(original) / 2
    finally:
        tracemalloc.stop()
    assert Path("a.salvaged").read_bytes() == original
    cabac("decompress", "--salvage", "cut.cabac").refused(f"to {len(original) - 1} are lost")
    assert Path("cut.salvaged").read_bytes() == original[: 9999 - data.index(original[:9])].ljust(
        len(original), b"\0"
    )
