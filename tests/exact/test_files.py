"""Whole files through `pack` and `unpack`."""

import io
import lzma
import struct
import tracemalloc
import zlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import reference
from exact_cases import CASES, KINDS, filtered_rows, jpeg, png_of, saved, scene, stack, tiff_of, zlib_stream
from framing import kept_as, pieces_of
from PIL import Image

import cabaccli
import cabaccli.pillow
from cabaccli import api, format
from cabaccli.base.fields import varint
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.errors import CabacError, CorruptError, LimitError, NewerVersionError, UnsupportedError
from cabaccli.exact import cutting, general, unpacking
from cabaccli.exact.finders import streams
from cabaccli.exact.modelling import model
from cabaccli.exact.original import Original
from cabaccli.exact.piece import Piece
from cabaccli.exact.recipes import Lzw
from cabaccli.files.opening import open_file
from cabaccli.files.packing import pack_file
from cabaccli.options import Options


def noise(size, seed=0):
    return np.random.default_rng(seed).bytes(size)


@cache
def packed_case(name):
    return cabaccli.pack(CASES[name](), verify=False)


def file_of(pieces, size, checksum=0):
    file = io.BytesIO()
    writer = streaming.PieceWriter(file.write, size, {})
    for piece in pieces:
        writer.chunk(*piece)
    writer.end(checksum)
    return file.getvalue()


@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_file_is_modelled_and_comes_back(name):
    data, packed = CASES[name](), packed_case(name)
    assert cabaccli.unpack(packed) == data
    assert api.describe(packed)["kept_as"].get(KINDS[name], 0) > len(data) / 3
    assert len(packed) < len(lzma.compress(data))


@pytest.mark.parametrize("name", CASES)
def test_the_reference_decoder_agrees_on_every_recipe(name, quick_samples):
    assert reference.decode(packed_case(name)) == CASES[name]()


@pytest.mark.parametrize("name", ["pgm-16-bit", "tiff-floats"])
def test_the_reference_decoder_agrees_on_the_samples_too(name):
    assert reference.decode(packed_case(name)) == CASES[name]()


@pytest.mark.parametrize(
    "data", [b"", b"x", noise(5000), bytes(5000), b"\xff\xd8\xff", b"%PDF-stream\nx"], ids=len
)
def test_any_bytes_come_back(data):
    packed = cabaccli.pack(data)
    assert cabaccli.unpack(packed) == reference.decode(packed) == data and len(packed) <= len(data) + 100


def test_cut_and_altered_originals_come_back():
    random = np.random.default_rng(0)
    for make in list(CASES.values())[9:]:  # those before differ only in their Deflate
        data = bytearray(make())
        kept_as(bytes(data[: random.integers(len(data))]), effort=1)
        data[random.integers(2, 200)] ^= 1 << random.integers(8)
        kept_as(bytes(data), effort=1)


def test_strips_and_pages_join_into_one_array():
    ((_, body),) = pieces_of(cabaccli.pack(tiff_of(stack(4), rowsperstrip=10, compression="lzw")))
    piece = Piece.from_bytes(body)
    assert [array.shape for array in piece.arrays] == [(4, 45, 61, 1)] and len(piece.regions) == 20


def test_indices_that_share_a_colour_come_back(monkeypatch):
    monkeypatch.setattr(general.Compressor, "may_beat", lambda *_: False)
    image = Image.fromarray(scene(height=90, width=90)).quantize(100)
    image.putpalette(image.getpalette()[:270] + image.getpalette()[:30])
    data = saved(image, "PNG", compress_level=0)
    ((_, body),) = pieces_of(packed := cabaccli.pack(data, verify=False))
    assert len(Piece.from_bytes(body).arrays[0].palette) == 300 and cabaccli.unpack(packed) == data


def test_samples_that_repeat_far_apart_go_to_the_general_compressor():
    tiles = np.frombuffer(noise(4000), "u2").reshape(1, 20, 100).repeat(4, axis=0).reshape(80, 100)
    data = tiff_of(tiles, compression="lzw", byteorder=">")
    packed = cabaccli.pack(data, verify=False)
    assert len(packed) < 4500 and cabaccli.unpack(packed) == reference.decode(packed) == data


def test_a_damaged_strip_falls_back_alone():
    data = bytearray(tiff_of(stack(4), rowsperstrip=10, compression="zlib"))
    start = data.index(b"\x78\x9c", len(data) // 2)
    data[start + 2 : start + 9] = b"\xff" * 7
    assert 0.7 < kept_as(bytes(data))["samples+deflate"] / len(data) < 0.97


def test_a_faulty_recipe_costs_only_its_region(monkeypatch):
    data, undo, sizes = tiff_of(stack(4), rowsperstrip=40, compression="lzw"), Lzw.undo, set()

    def faulty(self, stream, size, raster):
        undone = undo(self, stream, size, raster)
        sizes.add(size)
        return undone._replace(plain=undone.plain ^ 1) if raster.height < 40 else undone

    monkeypatch.setattr(Lzw, "undo", faulty)
    assert 0.7 < kept_as(data, verify=True)["samples+lzw"] / len(data) < 0.9 and len(sizes) == 2


@pytest.mark.parametrize("kind", ["png", "strip", "stack", "row"])
def test_a_long_file_is_cut_into_pieces_that_all_have_a_model(kind, small_pieces):
    pixels = scene(height=600, width=320)
    data = {
        "png": lambda: png_of(zlib_stream(filtered_rows(pixels), memory=4), 320, 600),
        "strip": lambda: tiff_of(
            pixels, photometric="rgb", compression="zlib", compressionargs={"level": 0}, rowsperstrip=600
        ),
        "stack": lambda: tiff_of(stack(100)),
        "row": lambda: b"P5 576000 1 255\n" + pixels[..., 0].tobytes() * 3,
    }[kind]()
    packed = cabaccli.pack(data, verify=False)
    assert cabaccli.unpack(packed) == data
    pieces = [Piece.from_bytes(body) for kind, body in pieces_of(packed) if kind == streaming.MODELLED]
    assert len(pieces) >= 3 and sum(len(piece.skeleton) for piece in pieces) < len(data) / 20


def test_the_reference_decoder_joins_the_parts_of_a_stream(monkeypatch, quick_samples):
    monkeypatch.setattr(streams, "PIECE_BYTES", 8000)
    monkeypatch.setattr(streams, "PART_BYTES", 3000)
    data = CASES["png-zlib-fast"]()
    (span,) = cutting.spans_of(Original(io.BytesIO(data)), len(data) + 1)
    compressor = general.Compressor.for_file(data, len(data), effort=1)
    piece = model(span, data, compressor, Workers(1), check_each=False)
    assert len(piece.regions) == 3 and all(region.recipes[-1].history for region in piece.regions[1:])
    packed = file_of([(streaming.MODELLED, piece.to_bytes(compressor))], len(data), zlib.crc32(data))
    assert reference.decode(packed) == cabaccli.unpack(packed) == data


def test_stored_bytes_cost_the_same_however_many(small_pieces):
    data = noise(1_000_000)
    assert len(cabaccli.pack(data)) - len(data) <= 40
    mixed = noise(500_000) + bytes(200_000) + noise(700_000, 1)
    assert kept_as(mixed) == {"stored": 1_000_000, "general": 400_000}


def test_a_large_video_never_waits_for_lzma(monkeypatch):
    monkeypatch.setattr(general, "SMALL_FILE_BYTES", 1000)
    text = b" ".join(b"%d" % number for number in range(9000))
    methods = [pieces_of(cabaccli.pack(head + text))[0][1][0] for head in (b"\0\0\0\x18ftypisom", b"")]
    assert methods == [general.ZSTD, general.LZMA]


@pytest.mark.parametrize("effort", [5, 9])
def test_dense_bytes_wait_for_lzma_only_at_the_highest_effort(effort, monkeypatch):
    data, lengths = b"".join(noise(950, seed) + b"%50d" % seed for seed in range(900)), [0]
    monkeypatch.setattr(general.Compressor, "_lzma", lambda _, part: lengths.append(len(part)) or part)
    assert len(cabaccli.pack(data, effort=effort)) < 0.97 * len(data)
    assert (max(lengths) == len(data)) == (effort == 9)


def test_dense_bytes_get_lzma_where_it_saves_much_more():
    data = np.random.default_rng(0).integers(0, (256, 50), (200_000, 2), np.uint8).tobytes()
    assert len(cabaccli.pack(data)) < len(lzma.compress(data)) + 0.02 * len(data)


def test_a_png_is_cut_for_threads_but_keeps_one_array(monkeypatch):
    monkeypatch.setattr(streams, "THREAD_PART_BYTES", 50_000)
    monkeypatch.setattr(streams, "THREAD_PART_STORED_BYTES", 10_000)
    data = png_of(zlib_stream(filtered_rows(scene(height=300, width=320)), memory=4), 320, 300)
    ((_, body),) = pieces_of(packed := cabaccli.pack(data, verify=False))
    piece = Piece.from_bytes(body)
    assert len(piece.regions) > 3 and [array.shape for array in piece.arrays] == [(1, 300, 320, 3)]
    assert cabaccli.unpack(packed) == data


def test_pieces_that_wait_on_lzma_come_in_order(small_pieces):
    pixels = np.tile(np.frombuffer(noise(9600), np.uint8).reshape(10, 320, 3), (90, 1, 1))
    text = b" ".join(b"%d" % number for number in range(90_000))
    data = png_of(zlib_stream(filtered_rows(pixels), memory=1), 320, 900) + text
    packed = cabaccli.pack(data, threads=2)
    assert len(pieces_of(packed)) > 4 and packed == cabaccli.pack(data, threads=1)
    assert cabaccli.unpack(packed, threads=2) == data


def test_a_pipe_gives_the_same_file(monkeypatch):
    class Pipe(io.RawIOBase):
        read = io.BytesIO(CASES["tiff-stack"]()).read

    monkeypatch.setattr("cabaccli.exact.original.UNSPOOLED_BYTES", 100)
    out = io.BytesIO()
    pack_file(Pipe(), out.write, Options(), {})
    assert out.getvalue() == packed_case("tiff-stack")


def test_a_file_that_changes_meanwhile_is_refused(tmp_path):
    path = tmp_path / "growing"
    path.write_bytes(noise(2 << 20))
    with (
        path.open("rb") as file,
        path.open("ab", buffering=0) as other,
        pytest.raises(CabacError, match="changed"),
    ):
        pack_file(file, lambda data: other.write(b"x"), Options(), {})


def test_the_file_does_not_depend_on_the_threads():
    assert cabaccli.pack(CASES["tiff-tiles"](), threads=1) == cabaccli.pack(CASES["tiff-tiles"](), threads=5)


@pytest.mark.parametrize("sides", [(4000, 4000), (60_000, 60_000), (0, 5), (2**32 - 1, 1)])
def test_lies_and_bombs_are_kept_by_the_fallback_in_little_memory(sides):
    data = png_of(zlib.compress(bytes(4001 * 4000)), *sides, colour=0, chunk_bytes=1 << 20)
    tracemalloc.start()
    kinds = kept_as(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert list(kinds) == ["general"] and peak < 15 << 20


def test_a_chain_of_pages_that_loops_ends():
    data = bytearray(tiff_of(stack(1)[0], metadata=None))
    struct.pack_into("<I", data, 10 + 12 * data[8], 8)
    assert "samples" in kept_as(bytes(data))


def test_a_plain_jpeg_has_the_form_of_the_first_release():
    assert cabaccli.pack(jpeg()) == cabaccli.pack_jpeg(jpeg())
    assert cabaccli.unpack(cabaccli.pack_jpeg(jpeg())) == jpeg()
    frames = saved(scene(height=16, width=16), "JPEG") * 70
    assert format.is_streamed(cabaccli.pack(frames)) and cabaccli.unpack_jpeg(cabaccli.pack(frames)) == frames


def test_every_cut_and_flipped_bit_is_refused():
    packed = cabaccli.pack(b"abc" * 50)
    damaged = [packed[:size] for size in range(len(packed))] + [packed + b"\0"]
    for at in range(8 * len(packed)):
        damaged.append((int.from_bytes(packed) ^ 1 << at).to_bytes(len(packed)))
    for data in damaged:
        with pytest.raises(CabacError):
            cabaccli.unpack(data)


def test_an_altered_plan_is_refused_or_harmless():
    random, harmless = np.random.default_rng(5), 0
    for name in ("png-adam7-2-bit", "tiff-tiles", "gif", "tiff-packbits", "fax-group-3", "tiff-jpeg"):
        data, ((kind, body),) = CASES[name](), pieces_of(packed_case(name))
        fields = unpacking.FieldReader(body)
        text, payload = bytes(general.decompress(fields)), bytes(fields.take(fields.left))
        for at in range(0, 48, 2):
            altered = text[:at] + varint(int(random.choice([0, 1, 2, 5, 300, 1 << 41]))) + text[at + 1 :]
            try:
                restored = cabaccli.unpack(
                    file_of([(kind, general.stored(altered) + payload)], len(data), zlib.crc32(data))
                )
            except CabacError:
                continue
            assert restored == data
            harmless += 1
    assert harmless  # or else the file is rebuilt wrongly, and is refused whatever its plan


def test_nothing_past_the_declared_size_is_written():
    reader = open_file(file_of(pieces_of(cabaccli.pack(bytes(9000))) * 3, 10_000)).reader
    blocks = unpacking.restore(reader, Workers(1))
    assert len(next(blocks)) == 9000
    with pytest.raises(CorruptError, match="more than its header declares"):
        next(blocks)


def test_limits_are_checked_before_allocating():
    ((kind, body),) = pieces_of(packed_case("bmp"))
    piece = Piece.from_bytes(body)
    with pytest.raises(LimitError, match="bytes of arrays"):
        replace(piece, arrays=[replace(piece.arrays[0], slices=1 << 30)]).check_limits()
    with pytest.raises(LimitError, match="bytes in a piece"):
        cabaccli.unpack(
            file_of([(streaming.GENERAL, bytes([general.ZSTD]) + varint(1 << 40) + b"\0")], 1 << 40)
        )
    for piece in [(b"Q", b""), (streaming.GENERAL, b"\x09\x01\x01x"), (kind, general.stored(b"\0\1\x7f"))]:
        with pytest.raises(NewerVersionError):
            cabaccli.unpack(file_of([piece], 1))


@pytest.mark.parametrize("name", ["png-zlib", "png-palette", "gif", "bmp", "tiff-lzw"])
def test_an_exact_image_gives_its_picture(name):
    with (
        Image.open(io.BytesIO(CASES[name]())) as original,
        Image.open(io.BytesIO(packed_case(name))) as image,
    ):
        expected = np.asarray(original.convert("RGB"))
        assert image.size == original.size and np.array_equal(image.convert("RGB"), expected)
    assert np.array_equal(*np.broadcast_arrays(np.atleast_3d(cabaccli.decode(packed_case(name))), expected))


def test_the_wrong_function_names_the_right_one():
    with pytest.raises(UnsupportedError, match="not an image"):
        cabaccli.decode(packed_case("pdf"))
    for function in (cabaccli.unpack_jpeg, cabaccli.decode_array):
        with pytest.raises(UnsupportedError, match="use unpack"):
            function(packed_case("pdf"))
    with pytest.raises(UnsupportedError, match="use decode"):
        cabaccli.unpack(cabaccli.encode(scene(), scheme="rice"))
