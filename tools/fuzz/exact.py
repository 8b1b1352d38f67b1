"""Targets for exact files of any kind: the decoder, the recipes by themselves, and the finders."""

from contextlib import suppress
from io import BytesIO
from random import Random

import exact_cases
import numpy as np

import cabaccli
from cabaccli import api, format
from cabaccli.base.fields import varint
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container import streaming
from cabaccli.errors import CabacError
from cabaccli.exact import general, limits, unpacking
from cabaccli.exact.fields import FieldReader
from cabaccli.exact.recipes import Ccitt, Deflate, Lzw, PackBits, Raster
from cabaccli.exact.recipes.source import UnfitError
from cabaccli.files.opening import open_file
from fuzz.mutation import mutate_bytes

MAX_BYTES = 1 << 16
LINE_BYTES = 8
RECIPES = (
    Deflate(),
    Lzw(8, is_tiff=True),
    Lzw(8, is_tiff=False),
    Lzw(2, is_tiff=False),
    PackBits(LINE_BYTES),
    Ccitt(0),
    Ccitt(2, has_end_of_line=True),
    Ccitt(1, aligned=True),
)


def lower_limits() -> None:
    limits.MAX_PIECE_BYTES = limits.MAX_JPEG_PIXELS = limits.MAX_HEVC_PIXELS = MAX_BYTES
    limits.MAX_NESTED_BYTES = 4 * MAX_BYTES


def original_seeds(files: list[bytes]) -> list[bytes]:
    return [make() for make in exact_cases.CASES.values()]


def packed_seeds(files: list[bytes]) -> list[bytes]:
    return [file for each in original_seeds(files) if format.is_streamed(file := api.pack(each, effort=1))]


def stream_seeds(files: list[bytes]) -> list[bytes]:
    streams = exact_cases.coded_lines(LINE_BYTES, lines=64)
    return [
        bytes([RECIPES.index(recipe), 64 - 1]) + stream for recipe, stream in streams if recipe in RECIPES
    ]


def unpack_file(data: bytes) -> None:
    api.describe(data)
    if not format.is_streamed(data):
        return
    reader = open_file(data).reader
    written = 0
    for block in unpacking.restore(reader, Workers(1)):
        written += len(block)
        assert written <= reader.size, "more is written than was declared"


def in_place_seeds(files: list[bytes]) -> list[bytes]:
    return [file for file in files if len(file) < MAX_BYTES and api.info(file)["mode"] == "exact"]


def read_in_place(data: bytes) -> None:
    """Parts come first, so that they are decoded as parts."""
    random = Random(len(data))
    with cabaccli.open(BytesIO(data), threads=1, max_pixels=MAX_BYTES) as file:
        size, parts = min(file.seek(0, 2), 4 * MAX_BYTES), {}
        for _ in range(4):
            start = file.seek(random.randrange(size + 1))
            parts[start] = file.read(min(random.randrange(1, 200), size - start))
        file.seek(0)
        whole = file.read(size)
    assert len(whole) == size, "a read is short"
    assert all(whole.startswith(part, start) for start, part in parts.items()), "a part is not the whole's"


def pack_file(data: bytes) -> None:
    """Unverified, so that the fallback cannot hide a wrong round trip. Other targets try the coders."""
    try:
        packed = api.pack(data, effort=1, verify=False, threads=1)
        restored = api.unpack(packed, threads=1)
    except CabacError as error:
        raise AssertionError("every file must pack and unpack") from error
    assert restored == data and len(packed) <= len(data) + 100, "a file does not come back, or grows"


def undo_and_redo(data: bytes) -> None:
    """The input is a recipe's number, the number of lines less one, and a stream."""
    if len(data) < 3:
        return
    recipe, raster = RECIPES[data[0] % len(RECIPES)], Raster(1, data[1] + 1, 8 * LINE_BYTES, 1, 1)
    stream = np.frombuffer(data, np.uint8)[2:]
    with suppress(UnfitError):
        recipe, plain, used = recipe.tuned(stream, raster.size, raster).undo(stream, raster.size, raster)
        try:
            assert not used or np.array_equal(recipe.redo(plain, used, raster), stream[:used]), "other bytes"
        except CabacError as error:
            raise AssertionError("what was undone cannot be redone") from error


def mutate_file(data: bytes, random: Random) -> bytes:
    """Keeps the framing and CRCs right, and stores a plan as it is, since few mutations survive LZMA."""
    try:
        reader = open_file(data).reader if format.is_streamed(data) else None
        pieces = [(kind, bytes(body)) for kind, body in reader.pieces] if reader else []
    except CabacError:
        pieces = []
    if not pieces or random.random() < 0.05:
        return mutate_bytes(data, random)
    index = random.randrange(len(pieces))
    kind, body = pieces[index]
    pieces[index] = kind, _mutate_piece(kind, body, random)
    out = BytesIO()
    writer = streaming.PieceWriter(out.write, random.choice([reader.size, MAX_BYTES]), {})
    for kind, body in pieces:
        writer.chunk(kind, body)
    writer.end(reader.checksum)
    return out.getvalue()


def _mutate_piece(kind: bytes, body: bytes, random: Random) -> bytes:
    if kind == streaming.MODELLED and random.random() < 0.9:
        with suppress(CabacError):
            fields = FieldReader(body)
            text, payload = bytes(general.decompress(fields)), bytes(fields.take(fields.left))
            if random.random() < 0.5:
                return general.stored(text) + (mutate_bytes(payload, random) + payload)[: len(payload)]
            at = min(random.randrange(len(text)), random.randrange(96))  # the plan comes first
            return (
                general.stored(text[:at] + varint(random.getrandbits(random.randint(1, 20))) + text[at + 1 :])
                + payload
            )
    return mutate_bytes(body, random)
