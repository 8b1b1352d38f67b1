"""PDF's streams under Flate or ASCII85: images as samples, and the others for a stronger compressor."""

import io
import re
from collections.abc import Iterator
from itertools import islice

from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.exact import limits
from cabaccli.exact.finders import jpeg_streams
from cabaccli.exact.finders.proposal import PIECE_BYTES, Canvas, Inside, Proposal, sample_type
from cabaccli.exact.finders.streams import (
    MAX_FALSE_STREAMS,
    MIN_STREAM_BYTES,
    deflated_bytes,
    deflated_raster,
)
from cabaccli.exact.finders.views import Inflated
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import Ascii85, PngFilter, Predictor, Raster, Recipe, ascii85
from cabaccli.exact.recipes.deflate import ADLER_BYTES, ZLIB_HEADER_BITS

SIGNATURE = rb"%PDF-"
# The keyword, then the first byte of a zlib header, or some digits of ASCII85.
STREAM = re.compile(rb"stream(?<!endstream)\r?\n(?=[\x08\x18\x28\x38\x48\x58\x68\x78]|[!-uz]{8})")
LONGEST_MATCH, DEFLATE_METHOD = 16, 8
END = b"endstream"
MAX_DICTIONARY_BYTES = 1 << 12
IMAGE, UNDER_ASCII85 = re.compile(rb"/Subtype\s*/Image\b"), re.compile(rb"/Filter[\s[]*/ASCII85Decode")
# Not one that refers to another object.
NUMBER = re.compile(rb"/(\w+)\s+(\d{1,9})\b(?!\s+\d+\s+R)")
DIGITS, END_OF_DIGITS = re.compile(rb"[!-uz]+"), re.compile(rb"[^!-uz\s]")
TIFF_PREDICTOR, FIRST_PNG_PREDICTOR, MAX_COLOURS = 2, 10, 4


def find(original: Original) -> Iterator[Proposal]:
    position = 0
    for start in range(0, original.size, BLOCK_BYTES):
        block, false_streams = original.read(start, BLOCK_BYTES + LONGEST_MATCH), 0
        for match in STREAM.finditer(block):
            at = start + match.end()
            if (
                at <= position
                or block.find(END, match.end(), match.end() + MIN_STREAM_BYTES + len(END) - 1) >= 0
            ):
                continue
            first = max(at - MAX_DICTIONARY_BYTES, position)
            dictionary = original.read(first, at - first).rpartition(b"obj")[2]
            is_ascii85 = UNDER_ASCII85.search(dictionary)
            if not is_ascii85 and block[match.end()] % 16 != DEFLATE_METHOD:
                continue
            for proposal in (_under_ascii85 if is_ascii85 else _under_flate)(original, at, dictionary):
                yield proposal
                position = proposal.stop
            false_streams += position < at
            if false_streams == MAX_FALSE_STREAMS:
                break


def _under_flate(original: Original, start: int, dictionary: bytes) -> Iterator[Proposal]:
    if IMAGE.search(dictionary):
        plain = Inflated(original, start + ZLIB_HEADER_BITS // 8, original.size)
        numbers = {name: int(value) for name, value in NUMBER.findall(dictionary)}
        if plain.measure() and (layout := _layout(numbers, plain.size)):
            raster, recipes = layout
            extent, canvas = (
                (start, min(plain.stop + ADLER_BYTES, original.size)),
                Canvas(sample_type("u", raster.bits), start),
            )
            return deflated_raster(original, Proposal([extent], raster, recipes, canvas))
    return deflated_bytes(original, start, original.size)


def _layout(numbers: dict[bytes, int], size: int) -> tuple[Raster, tuple[Recipe, ...]] | None:
    """The colour space is often in another object, so the stream's size tells the channels."""
    predictor, bits = numbers.get(b"Predictor", 1), numbers.get(b"BitsPerComponent", 1)
    width, choices = numbers.get(b"Width", 0), range(1, MAX_COLOURS + 1)
    if predictor > 1:
        width, choices = numbers.get(b"Columns", 1), range(colours := numbers.get(b"Colors", 1), colours + 1)
    is_png = predictor >= FIRST_PNG_PREDICTOR
    recipes = (PngFilter(),) if is_png else (Predictor(False),) if predictor == TIFF_PREDICTOR else ()
    for channels in choices:
        row_bytes = -(-width * channels * bits // 8)
        height = size // (row_bytes + is_png) if row_bytes else 0
        if height and (predictor > 1 or height == numbers.get(b"Height")):
            return Raster(1, height, width, channels, bits, True), recipes
    return None


def _under_ascii85(original: Original, start: int, dictionary: bytes) -> Iterator[Proposal]:
    """Its line ends stay in the skeleton."""
    stop = next(original.matches(END_OF_DIGITS, start, start + PIECE_BYTES), start)
    text = original.read(start, stop - start)
    if text.count(b"z") > len(text) // 8:  # it would swell past a piece, and is no picture
        return
    lines = [line.span() for line in islice(DIGITS.finditer(text), limits.MAX_EXTENTS // 2)]
    plain = ascii85.decoded(b"".join(text[first:after] for first, after in lines))
    inner = Original(io.BytesIO(plain.data), original.depth + 1, original.swelling)
    found = (
        _under_flate(inner, 0, dictionary)
        if b"/FlateDecode" in dictionary
        else jpeg_streams.search(inner, 0, inner.size)
    )
    if proposals := [each for each in found if isinstance(each, Proposal) and each.is_sound(inner.size)]:
        extents = [(start + first, start + after) for first, after in lines]
        yield Proposal(extents, Inside(0, inner.size, proposals), (Ascii85(),))
