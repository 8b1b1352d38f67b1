"""The HEVC items of a HEIF file: its picture's tiles, thumbnails, and depth and gain maps."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple, cast

from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.original import Original
from cabaccli.exact.piece import Extent
from cabaccli.exact.recipes.hevc import HevcItems
from cabaccli.images.catalogue import SIGNATURES
from cabaccli.images.formats.heif.heif_boxes import Heif

SIGNATURE = SIGNATURES["heic"]
MALFORMED = (ValueError,)
# The boxes that list the items usually lie within this.
HEAD_BYTES = 1 << 20
# A longer gap between items may hold a JPEG preview, which is looked for only between proposals.
MOST_GAP_BYTES = 16 << 10
# The model starts afresh in each band, so a smaller run of items is not cut for the sake of threads.
LEAST_BAND_BYTES = 64 << 10
MOST_BAND_BYTES = 8 << 20


class _Item(NamedTuple):
    extents: list[Extent]
    configuration: bytes
    pixels: int

    @property
    def size(self) -> int:
        return sum(stop - start for start, stop in self.extents)


class _Sliced:
    """Stands for the file's bytes, of which a motion photo has too many to hold."""

    def __init__(self, original: Original) -> None:
        self._original, self._head = original, original.read(0, HEAD_BYTES)

    def __len__(self) -> int:
        return self._original.size

    def __getitem__(self, span: slice) -> bytes:
        return (
            self._head[span]
            if span.stop <= HEAD_BYTES
            else self._original.read(span.start, span.stop - span.start)
        )


def find(original: Original) -> Iterator[Proposal]:
    run: list[_Item] = []
    for item in sorted(_items_of(Heif(cast(bytes, _Sliced(original))), original.size)):
        gap = item.extents[0][0] - run[-1].extents[-1][1] if run else 0
        if gap > MOST_GAP_BYTES:
            yield from _bands(run)
            run = []
        if gap >= 0:  # items may share their bytes
            run.append(item)
    yield from _bands(run)


def _items_of(heif: Heif, file_size: int) -> Iterator[_Item]:
    for item in heif.items.values():
        extents = [(start, start + length) for start, length in item.extents if length]
        edges = [*chain.from_iterable(extents), file_size]
        if item.kind == b"hvc1" and extents and all(left <= right for left, right in pairwise(edges)):
            width, height = item.size
            yield _Item(extents, item.property(b"hvcC"), width * height)


def _bands(items: list[_Item]) -> Iterator[Proposal]:
    """An even number of them, with about equal bytes, so that threads stay level."""
    from cabaccli.codec.hevc.model import BAND_PIXELS

    size, pixels = sum(item.size for item in items), sum(item.pixels for item in items)
    pairs = max(-(-pixels // (2 * BAND_PIXELS)), -(-size // (2 * MOST_BAND_BYTES)))
    count = max(min(2 * pairs, size // LEAST_BAND_BYTES), 1)
    bands: dict[int, list[_Item]] = {}
    done = 0
    for item in items:
        bands.setdefault((2 * done + item.size) * count // (2 * size), []).append(item)
        done += item.size
    for band in bands.values():
        found = HevcItems(
            [item.configuration for item in band],
            [item.size for item in band],
            sum(item.pixels for item in band),
        )
        yield Proposal(_joined([extent for item in band for extent in item.extents]), found)


def _joined(extents: list[Extent]) -> list[Extent]:
    joined = extents[:1]
    for start, stop in extents[1:]:
        if start == joined[-1][1]:
            joined[-1] = joined[-1][0], stop
        else:
            joined.append((start, stop))
    return joined
