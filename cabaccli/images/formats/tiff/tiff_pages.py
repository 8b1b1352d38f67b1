"""Which of a TIFF file's directories are pictures, and whether its directories explain all its bytes."""

import math
from collections import deque
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import tifffile

from cabaccli.images.core.coverage import Coverage
from cabaccli.images.core.request import Request, camera_raw_error, ignore, unsupported
from cabaccli.images.formats.tiff import tiff_tags as tags
from cabaccli.images.formats.tiff.tiff_segments import segment_shape
from cabaccli.images.metadata.directories import (
    ENTRY_BYTES,
    HEIGHT,
    THUMBNAIL_LENGTH,
    THUMBNAIL_OFFSET,
    TYPE_BYTES,
    WIDTH,
    Table,
    TiffStructure,
    points_to_directory,
)

_RAW_PHOTOMETRICS = (32803, 34892)  # a colour filter array, and DNG's linear raw
# Kodak, Sony, Epson, Samsung twice, Kodak, Panasonic, Nikon, Pentax
_RAW_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 32867, 34316, 34713, 65535)
_MAX_OLD_ENTRIES = 256
_MAX_SPARE_BYTES = 1 << 20
_DNG_VERSION, _SONY_PRIVATE_DATA, _CANON_RAW_SLICES = 50706, 50740, 50752


class Frame(NamedTuple):
    page: Any  # a TiffPage
    mask: Any = None


def choose_frame(tiff: tifffile.TiffFile, file: BinaryIO, request: Request) -> Frame:
    """Also names all that is in the file and in none of its frames."""
    pages = _every_page(tiff)
    if any(map(_is_raw, pages)):
        raise camera_raw_error()
    images = [page for page in pages if page.imagewidth and page.imagelength]
    if not images:
        raise ValueError("it has no image")
    # An image that calls itself reduced is so only beside a larger one.
    largest = max(map(_area, images))
    reduced = {page.offset for page in images if page.is_reduced and _area(page) < largest}
    frames = _with_masks([page for page in images if page.offset not in reduced])
    if (planes := _planes_behind_pages(tiff, len(frames))) > len(frames):
        raise _stack_error(planes)
    frame = frames[request.choose_frame(len(frames))]
    if frame.page.imagedepth > 1:
        raise _stack_error(frame.page.imagedepth)
    if reduced:
        request.left_out(f"{len(reduced)} of the TIFF file's images, which are thumbnails or overviews")
    if len(images) < len(pages):
        request.left_out(f"{len(pages) - len(images)} of the TIFF file's directories, which hold no image")
    if request.warn is not ignore:  # this reads from all over the file
        _report_unexplained(pages, file, request)
    return frame


def _stack_error(planes: int) -> Exception:
    return unsupported(f"the image is a volume of {planes} slices", "save them as pages")


def _every_page(tiff: tifffile.TiffFile) -> list[Any]:
    """The main chain first, so that pages keep their numbers, and then what lies under it."""
    pages: dict[int, Any] = {}
    chains: deque[Any] = deque([tiff.pages])
    queued: set[int] = set()
    while chains:
        for stored in chains.popleft():
            page = stored.aspage()
            if page.offset not in pages:
                pages[page.offset] = page
                if _is_raw(page):  # what lies under it may be no directory at all
                    return [page]
                if unseen := set(page.subifds or ()) - queued:
                    queued |= unseen
                    chains.append(page.pages)
    return list(pages.values())


def has_raw_page(tiff: tifffile.TiffFile) -> bool:
    return any(map(_is_raw, _every_page(tiff)))


def _is_raw(page: Any) -> bool:
    return (
        page.photometric in _RAW_PHOTOMETRICS
        or page.compression in _RAW_COMPRESSIONS
        or _DNG_VERSION in page.tags
        or _CANON_RAW_SLICES in page.tags
        or (_SONY_PRIVATE_DATA in page.tags and tags.SUB_DIRECTORIES in page.tags)
    )


def _area(page: Any) -> int:
    return page.imagewidth * page.imagelength


def _with_masks(pages: list[Any]) -> list[Frame]:
    """A mask that can be the alpha of the page before it is no frame of its own."""
    frames: list[Frame] = []
    for page in pages:
        if frames and frames[-1].mask is None and _is_mask_of(page, frames[-1].page):
            frames[-1] = Frame(frames[-1].page, page)
        else:
            frames.append(Frame(page))
    return frames


def _is_mask_of(mask: Any, page: Any) -> bool:
    has_no_alpha = page.samplesperpixel in (1, 3) or (page.photometric, page.samplesperpixel) == (
        tags.SEPARATED,
        4,
    )
    return (
        mask.photometric == tags.MASK != page.photometric
        and has_no_alpha
        and mask.shaped == (1, 1, page.imagelength, page.imagewidth, 1)
        and mask.bitspersample in (1, page.bitspersample)
    )


def _planes_behind_pages(tiff: tifffile.TiffFile, frames: int) -> int:
    """ImageJ, MetaMorph and others store a stack as one directory, followed by bare samples."""
    planes = frames
    # A description that tifffile cannot follow proves nothing, and bare samples would still be named.
    with suppress(Exception):
        if frames == 1:
            planes = int((tiff.imagej_metadata or {}).get("images", 1))
        if frames == 1 or tiff.is_shaped:
            stacks = (series for series in tiff.series if series.is_truncated)
            planes = max(planes, frames + sum(each.size // each.keyframe.size - 1 for each in stacks))
    return planes


def _report_unexplained(pages: list[Any], file: BinaryIO, request: Request) -> None:
    structure, coverage = TiffStructure(file), Coverage(file)
    coverage.add(0, 2 * structure.offset.size)
    pending, seen, links = [page.offset for page in pages], {0}, set()
    page_offsets = set(pending)
    while pending:
        if (position := pending.pop()) in seen:
            continue
        seen.add(position)
        table = structure.table(position, with_values=False)
        _cover_table(position, table, coverage)
        if position in page_offsets:
            links.add(table.next)
            _cover_spare_values(table, file, coverage)
        for tag, entry in table.entries:
            if entry and points_to_directory(tag, entry):
                pending.append(int(structure.number({tag: entry}, tag)))
    for page in pages:
        links.update(page.subifds or ())
        _cover_samples(page, coverage)
    if links - seen:
        request.left_out("TIFF directories that the file points to, but that cannot be read")
    for start, end in list(coverage.gaps()):
        _cover_old_directory(structure, start + start % 2, end, coverage)
    coverage.report(request)


def _cover_old_directory(structure: TiffStructure, position: int, end: int, coverage: Coverage) -> None:
    """libtiff and GDAL append a directory that has grown. The old one is no loss, unless it has samples."""
    table = structure.table(
        position, with_values=False, most_entries=min((end - position) // ENTRY_BYTES, _MAX_OLD_ENTRIES)
    )
    if {WIDTH, HEIGHT} <= table.directory().keys():
        _cover_table(position, table, coverage)


def _cover_table(position: int, table: Table, coverage: Coverage) -> None:
    coverage.add(position, table.end - position)
    for _, entry in table.entries:
        if entry and entry.value_position:
            coverage.add(entry.value_position, entry.length * TYPE_BYTES[entry.type])


def _cover_spare_values(table: Table, file: BinaryIO, coverage: Coverage) -> None:
    """In a stack, tifffile follows each directory with its long values, but points to the first copy."""
    position = table.end
    for _, entry in table.entries:
        if entry and entry.value_position:
            position += position % 2
            length = entry.length * TYPE_BYTES[entry.type]
            if position != entry.value_position:
                if (
                    length > _MAX_SPARE_BYTES
                    or len({_bytes_at(file, at, length) for at in (position, entry.value_position)}) > 1
                ):
                    return
                coverage.add(position, length)
            position += length


def _bytes_at(file: BinaryIO, position: int, length: int) -> bytes:
    file.seek(position)
    return file.read(length)


def _cover_samples(page: Any, coverage: Coverage) -> None:
    most = coverage.size
    if page.compression == tags.UNCOMPRESSED and isinstance(page.bitspersample, int) and _area(page):
        # A strip may claim more bytes than its rows take, and hide other planes that way.
        rows, columns = segment_shape(page)
        most = page.tiledepth * rows * math.ceil(columns * page.shaped[-1] * page.bitspersample / 8)
    for start, length in zip(page.dataoffsets, page.databytecounts, strict=False):
        coverage.add(start, min(length, most))
    # Under old-style JPEG these two point to the picture's own tables; elsewhere, to a thumbnail.
    start, length = (page.tags.valueof(tag) for tag in (THUMBNAIL_OFFSET, THUMBNAIL_LENGTH))
    if isinstance(start, int) and isinstance(length, int):
        coverage.add(start, length)
