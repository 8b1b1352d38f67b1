"""The targets for decompress --salvage and --max-side, which take every kind of file."""

from contextlib import suppress
from random import Random

from framing import holds_array

from cabaccli import format
from cabaccli.codec.core.pipeline import Workers
from cabaccli.errors import CabacError
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file
from cabaccli.preview import preview_of
from cabaccli.salvage import salvage
from cabaccli.salvage.description import describe_remains
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import OriginalBytes
from fuzz import arrays, exact
from fuzz.mutation import mutate_bytes, mutate_contents

MAX_PIXELS = 1 << 14
MAX_SEED_BYTES = 1 << 12
MAX_WALKED_BYTES = 1 << 30  # a header may claim terabytes, all of them lost
PREVIEW_SIDE = 8


def seeds(files: list[bytes]) -> list[bytes]:
    return [file for file in files if len(file) <= MAX_SEED_BYTES]


def salvage_file(data: bytes) -> None:
    with suppress(CabacError):
        describe_remains(Remains(data))
    salvaged = salvage(data, 1, MAX_PIXELS, arrays.MAX_BYTES)
    assert salvaged.in_words() and not (salvaged.is_whole and salvaged.lost_rows), "it is whole, yet has gaps"
    if isinstance(content := salvaged.content, OriginalBytes):
        is_named = bool(salvaged.lost_bytes or salvaged.doubtful_bytes)
        assert salvaged.is_whole != (is_named or salvaged.is_unproven), "its doubts are not named"
        if content.size <= MAX_WALKED_BYTES:
            assert sum(map(len, content.blocks)) == content.size, "it is not of its full length"


def preview_file(data: bytes) -> None:
    pixels = preview_of(open_file(data), PREVIEW_SIDE, Decoding(Workers(1), MAX_PIXELS)).picture.pixels
    assert max(pixels.shape[:2]) <= PREVIEW_SIDE, "a preview is too large"


def mutate_inside(data: bytes, random: Random) -> bytes:
    """Under right CRCs."""
    if format.is_streamed(data):
        return exact.mutate_file(data, random)
    return (arrays.mutate_file if holds_array(data) else mutate_contents)(data, random)


def mutate_file(data: bytes, random: Random) -> bytes:
    """Also as a disk would do it: a cut, a flipped bit, or a run of other bytes."""
    at, choice = random.randrange(len(data) or 1), random.random()
    if choice < 0.4:
        return mutate_inside(data, random)
    if choice < 0.5:
        return data[:at]
    if choice < 0.6:
        return (
            data[:at] + bytes(byte ^ 1 << random.randrange(8) for byte in data[at : at + 1]) + data[at + 1 :]
        )
    run = random.randint(2, 32)
    return data[:at] + mutate_bytes(data[at : at + run], random)[:run].ljust(run, b"\0") + data[at + run :]
