"""The TIFF family, with its camera raws and microscopes' stacks. Pages that are alike make a stack."""

import heapq
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cabaccli.exact.finders import jpeg_streams
from cabaccli.exact.finders.lossless_scans import lossless_rasters
from cabaccli.exact.finders.proposal import Canvas, Proposal, sample_type
from cabaccli.exact.finders.rasters import plain_rasters
from cabaccli.exact.finders.streams import deflated_raster
from cabaccli.exact.original import Original
from cabaccli.exact.recipes import BitOrder, Ccitt, Lzw, PackBits, Predictor, Raster, Recipe
from cabaccli.exact.recipes.ccitt import GROUP_4, ONE_DIMENSIONAL, TWO_DIMENSIONAL_PERIODS
from cabaccli.exact.recipes.jpeg import JpegStream

SIGNATURE = rb"II[*+]\0|MM\0[*+]|IIR[OS]|MMOR"
MALFORMED = (ValueError,)  # a tag points outside the file
# TIFF 6.0 and its technical notes.
NONE, MODIFIED_HUFFMAN, GROUP_3_FAX, GROUP_4_FAX, LZW, JPEG, PACKBITS = 1, 2, 3, 4, 5, 7, 32773
DEFLATE = (8, 32946)
HORIZONTAL, FLOATING_POINT = 2, 3
# DNG's predictors: the kind, and how many pixels back it looks.
FAR_PREDICTORS = {
    34892: (HORIZONTAL, 2),
    34893: (HORIZONTAL, 4),
    34894: (FLOATING_POINT, 2),
    34895: (FLOATING_POINT, 4),
}
LOW_BIT_FIRST = 2
YCBCR, DEFAULT_SUBSAMPLING = 6, (2, 2)
T4_OPTIONS, T4_TWO_DIMENSIONAL, T4_FILL_BITS = 292, 1, 4
SAMPLE_KINDS = {1: "u", 2: "i", 3: "f"}
COMPLEX_KINDS = {5: "i", 6: "f"}

MAX_PLANAR_CHANNELS = 16  # more bands than this are taken as a stack
MAX_SUB_LEVELS = 2
# A file may hold its pages in any order, so this many pages, or strips, are sorted together.
BATCH_PAGES, MIN_BATCH_PAGES, BATCH_STRIPS = 1 << 12, 16, 1 << 18


def find(original: Original) -> Iterator[Proposal]:
    batch: list[Iterator[Proposal]] = []
    strips = 0
    slices: Counter[Canvas] = Counter()
    for page in _pages(original):
        batch.append(page.proposals(original, slices[page.canvas]))
        slices[page.canvas] += page.slices
        strips += len(page.offsets)
        if len(batch) == BATCH_PAGES or (strips > BATCH_STRIPS and len(batch) >= MIN_BATCH_PAGES):
            yield from heapq.merge(*batch, key=lambda proposal: proposal.start)
            batch, strips = [], 0
    yield from heapq.merge(*batch, key=lambda proposal: proposal.start)


@dataclass(frozen=True)
class Page:
    """What is needed of tifffile's page, which is many times larger."""

    shape: tuple[int, int, int, int]  # planes, depth, height and width
    chunk: Raster  # a whole strip or tile
    is_tiled: bool
    canvas: Canvas
    offsets: np.ndarray
    counts: np.ndarray
    compression: int
    predictor: tuple[Recipe, ...]
    bit_order: tuple[Recipe, ...]
    fax_options: int
    jpeg_tables: bytes

    @property
    def slices(self) -> int:
        planes, depth, _, _ = self.shape
        return depth * (planes if planes > MAX_PLANAR_CHANNELS else 1)

    def proposals(self, original: Original, first_slice: int) -> Iterator[Proposal]:
        planes, depth, height, width = self.shape
        chunk = self.chunk
        grid = (planes, -(-depth // chunk.slices), -(-height // chunk.height), -(-width // chunk.width))
        for index in np.argsort(self.offsets[: math.prod(grid)], kind="stable"):
            start = int(self.offsets[index])
            stop = min(start + int(self.counts[index]), original.size)
            if not 0 < start < stop:
                continue
            rest, column = divmod(int(index), grid[3])
            rest, row = divmod(rest, grid[2])
            plane, layer = divmod(rest, grid[1])
            z, y = first_slice + layer * chunk.slices, row * chunk.height
            channel = plane * chunk.channels
            if planes > MAX_PLANAR_CHANNELS:
                z, channel = z + plane * depth, 0
            raster = (
                chunk if self.is_tiled or y + chunk.height <= height else replace(chunk, height=height - y)
            )
            corner = (z, y, column * chunk.width, channel)
            yield from self._expanded(
                original, Proposal([(start, stop)], raster, self.predictor, self.canvas, corner)
            )

    def _expanded(self, original: Original, plain: Proposal) -> Iterator[Proposal]:
        """`plain` lacks the recipes for the page's compression."""
        assert plain.raster
        if self.compression == NONE:
            yield from plain_rasters(
                plain.start, plain.stop, plain.raster, self.canvas, plain.corner, self.bit_order
            )
        elif self.compression in DEFLATE:
            yield from deflated_raster(original, plain)
        elif self.compression == JPEG and not self.jpeg_tables:
            # Its strips are whole streams. Those with a DCT are found anywhere.
            yield from lossless_rasters(
                original, plain.start, plain.stop, plain.raster, self.canvas, plain.corner
            )
        elif self.compression == JPEG:
            end, pixels = jpeg_streams.measure(original, plain.start, plain.stop)
            if pixels:
                start = plain.start + 2  # the tables have a start marker too
                yield Proposal([(start, end)], JpegStream(end - start, pixels, self.jpeg_tables[:-2]))
        elif coder := self._coder(original, plain.start):
            yield replace(plain, recipes=(*plain.recipes, coder, *self.bit_order))

    def _coder(self, original: Original, start: int) -> Recipe | None:
        if self.compression == LZW:
            # Before TIFF 6.0, codes went low bit first, so the opening clear code gives a first byte of 0.
            return Lzw(8, is_tiff=original.read(start, 1) != b"\0")
        if self.compression == PACKBITS:
            return PackBits(self.chunk.passes[0].row_bytes)
        if self.compression == GROUP_3_FAX:
            period = TWO_DIMENSIONAL_PERIODS[0] if self.fax_options & T4_TWO_DIMENSIONAL else ONE_DIMENSIONAL
            return Ccitt(period, has_end_of_line=True, aligned=bool(self.fax_options & T4_FILL_BITS))
        return {GROUP_4_FAX: Ccitt(GROUP_4), MODIFIED_HUFFMAN: Ccitt(ONE_DIMENSIONAL, aligned=True)}.get(
            self.compression
        )


def _pages(original: Original) -> Iterator[Page]:
    import tifffile

    from cabaccli.images.formats.tiff.tiff_chain import without_loop

    with _quiet():
        # Under these flags, tifffile would read every page at once, or open other files.
        tiff = tifffile.TiffFile(
            without_loop(original.file),
            name="input",
            is_lsm=False,
            is_ndpi=False,
            is_scanimage=False,
            is_ome=False,
        )
    with tiff:
        for stored in _walk(tiff.pages, MAX_SUB_LEVELS, set()):
            page = None
            with _quiet(), suppress(Exception):  # one odd page should not cost the others their model
                page = _page_of(stored, tiff)
            if page:
                yield page


def _walk(pages: Any, levels: int, seen: set[int]) -> Iterator[Any]:
    """Each directory once. A chain ends at the first whose offset is `seen`."""
    for index in itertools.count():
        try:
            with _quiet():
                page = pages[index]
                children = page.pages if levels and page.subifds else None
        except Exception:  # the last page, or one that is damaged
            return
        if page.offset in seen:
            return
        seen.add(page.offset)
        yield page
        if children:
            yield from _walk(children, levels - 1, seen)


def _page_of(page: Any, tiff: Any) -> Page | None:
    planes, depth, height, width, channels = map(int, page.shaped)
    compression, bits = int(page.compression), page.bitspersample
    if isinstance(bits, tuple):  # such as 5, 6 and 5
        bits, channels = sum(bits), 1
    kind = SAMPLE_KINDS.get(page.sampleformat, "u")
    if page.sampleformat in COMPLEX_KINDS:
        kind, bits, channels = COMPLEX_KINDS[page.sampleformat], bits // 2, 2 * channels
    predictor = page.predictor if compression in (LZW, *DEFLATE) else None
    predictor, pixels = FAR_PREDICTORS.get(predictor or 0, (predictor, 1))
    big_endian = tiff.byteorder == ">" or predictor == FLOATING_POINT
    if page.is_tiled:
        chunk = Raster(page.tiledepth, page.tilelength, page.tilewidth, channels, bits, big_endian)
    else:
        chunk = Raster(1, min(page.rowsperstrip or height, height), width, channels, bits, big_endian)
    if page.photometric == YCBCR and planes == 1 and compression != JPEG:
        # A data unit, of some luma samples and one of each chroma, is taken for a pixel.
        across, down = page.subsampling or DEFAULT_SUBSAMPLING
        height, width, channels = -(-height // down), -(-width // across), channels + across * down - 1
        chunk = replace(
            chunk, height=-(-chunk.height // down), width=-(-chunk.width // across), channels=channels
        )
    if pixels > 1 and not chunk.width % pixels:  # so many are taken for one
        width, channels = -(-width // pixels), channels * pixels
        chunk = replace(chunk, width=chunk.width // pixels, channels=channels)
    count = min(len(page.dataoffsets), len(page.databytecounts))
    offsets, counts = (
        np.array(values[:count], np.int64) for values in (page.dataoffsets, page.databytecounts)
    )
    is_one_run = np.array_equal(offsets[1:], offsets[:-1] + counts[:-1]) and (counts[:-1] == chunk.size).all()
    if compression == NONE and not page.is_tiled and planes == 1 and is_one_run:
        chunk = replace(chunk, slices=depth, height=height)
        if (hidden := _slices_behind(page, tiff)) > depth:
            depth, chunk = hidden, replace(chunk, slices=hidden)
        offsets, counts = offsets[:1], np.array([chunk.size])
    if not chunk.size * planes * depth * height * width:
        return None
    return Page(
        (planes, depth, height, width),
        chunk,
        page.is_tiled,
        Canvas(sample_type(kind, bits), (planes, height, width, channels)),
        offsets,
        counts,
        compression,
        (Predictor(predictor == FLOATING_POINT),) if predictor in (HORIZONTAL, FLOATING_POINT) else (),
        (BitOrder(),) if page.fillorder == LOW_BIT_FIRST else (),
        int(page.tags.valueof(T4_OPTIONS, 0)),
        page.jpegtables or b"",
    )


def _slices_behind(page: Any, tiff: Any) -> int:
    """ImageJ, MetaMorph and tifffile can keep a whole stack behind one page."""
    if page.index == 0 and (page.is_imagej or page.is_stk or page.is_shaped) and not tiff.pages.is_multipage:
        with suppress(Exception):
            return int(tiff.series[0].size // page.size)
    return 0


@contextmanager
def _quiet() -> Iterator[None]:
    """tifffile logs and warns of every oddity, none of which matters here."""
    from cabaccli.images.core.quiet import diverted_log, quiet_pillow

    with diverted_log("tifffile"), quiet_pillow(0):
        yield
