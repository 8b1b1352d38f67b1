"""Parts of a file that read as files of their own: some extents, or what a Deflate stream holds."""

import io
import os
import zlib
from collections import OrderedDict
from typing import IO, Any, NamedTuple, cast

from cabaccli.exact.finders.patience import GivenUpError
from cabaccli.exact.finders.proposal import MAX_SWELLING, PIECE_BYTES, extents_within
from cabaccli.exact.original import Original
from cabaccli.exact.piece import Extent
from cabaccli.exact.recipes.deflate import DEFAULT_HEADER

PAGE_BYTES, FEED_BYTES, KEPT_PAGES = 1 << 20, 1 << 16, 8
# A mark takes up to 100 kB, so a long stream keeps only every second, or fourth.
FIRST_MARK_SPACING, MAX_MARKS = 4, 512
# Finders that jump about may have a stream inflated this many times over.
MAX_PASSES = 12


class _View(io.RawIOBase):
    size = _position = 0

    def _bytes_from(self, start: int, most: int) -> bytes:
        """At least one."""
        raise NotImplementedError

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self.size)[whence], 0)
        return self._position

    def read(self, count: int | None = -1) -> bytes:
        stop = self.size if count is None or count < 0 else min(self._position + count, self.size)
        parts = []
        while self._position < stop:
            parts.append(self._bytes_from(self._position, stop - self._position))
            self._position += len(parts[-1])
        return b"".join(parts)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        data = self.read(len(view))
        view[: len(data)] = data
        return len(data)


class Spliced(_View):
    """The extents lie within the file."""

    def __init__(self, original: Original, extents: list[Extent]) -> None:
        self._original, self._extents = original, extents
        self.size = sum(stop - start for start, stop in extents)

    def opened(self) -> Original:
        return Original(cast(IO[bytes], self), self._original.depth + 1, self._original.swelling)

    def _bytes_from(self, start: int, most: int) -> bytes:
        parts = extents_within(self._extents, start, start + most)
        return b"".join(self._original.read(first, stop - first) for first, stop in parts)


class _Mark(NamedTuple):
    """The start of a page."""

    page: int
    inflater: Any


class Inflated(_View):
    """A raw Deflate stream from `start`, which has only its first page until it is measured.

    `header` is what zlib would put before such a stream, as a hint to the level.
    """

    def __init__(self, original: Original, start: int, stop: int, header: int = DEFAULT_HEADER) -> None:
        self._original, self.start, self.stop, self.header = original, start, stop, header
        self._offsets = [0]  # in the stream, of each page so far and of the next
        self._pages: OrderedDict[int, bytes] = OrderedDict()
        self._cursor = _Mark(0, zlib.decompressobj(-zlib.MAX_WBITS))
        self._marks, self._spacing = [self._cursor], FIRST_MARK_SPACING
        self._pages_left = MAX_PASSES * KEPT_PAGES
        self._most = MAX_SWELLING / original.swelling  # plain bytes for each of the stream's
        self.is_whole = False
        self.head = self._page(0)
        self.size = len(self.head)

    def measure(self) -> bool:
        """Finds `size` and `stop`. Returns False for a stream that swells too much."""
        while self.size == self._cursor.page * PAGE_BYTES and not self.is_whole:
            if self.size > self._most * self._offsets[-1] + PIECE_BYTES:
                return False
            self._pages_left += MAX_PASSES
            self.size += len(self._page(self._cursor.page))
        self.stop = self.start + self._offsets[-1]
        return 0 < self.size <= self._most * self._offsets[-1]

    def opened(self) -> Original:
        swelling = self._original.swelling * self.size / max(self._offsets[-1], 1)
        return Original(cast(IO[bytes], self), self._original.depth + 1, swelling)

    def stored(self, offset: int, count: int) -> bytes:
        return self._original.read(self.start + offset, min(count, self.stop - self.start - offset))

    def share_stored(self, start: int, stop: int) -> float:
        """The stream's bytes for each plain one, in the pages that have these."""
        first, after = start // PAGE_BYTES, -(-stop // PAGE_BYTES)
        plain = min(after * PAGE_BYTES, self.size) - first * PAGE_BYTES
        return (self._offsets[after] - self._offsets[first]) / plain

    def _bytes_from(self, start: int, most: int) -> bytes:
        number, offset = divmod(start, PAGE_BYTES)
        if not (data := self._page(number)[offset : offset + most]):
            raise GivenUpError  # the file has changed
        return data

    def _page(self, number: int) -> bytes:
        if number not in self._pages:
            mark = self._marks[min(number // self._spacing, len(self._marks) - 1)]
            if not mark.page < self._cursor.page <= number:
                self._cursor = _Mark(mark.page, mark.inflater.copy())
            while self._cursor.page <= number:
                self._inflate_page()
        self._pages.move_to_end(number)
        return self._pages[number]

    def _inflate_page(self) -> None:
        (number, inflater), self._pages_left = self._cursor, self._pages_left - 1
        if self._pages_left < 0:
            raise GivenUpError
        allowed = int(self._most * (self.stop - self.start)) + 1 - number * PAGE_BYTES
        offset, parts, left = self._offsets[number], [], min(max(allowed, 0), PAGE_BYTES)
        while left and not inflater.eof:
            fed = self.stored(offset, FEED_BYTES)
            try:
                parts.append(inflater.decompress(fed, left))
            except zlib.error:
                break
            offset += len(fed) - len(inflater.unused_data if inflater.eof else inflater.unconsumed_tail)
            left -= len(parts[-1])
            if not fed:
                break
        self._cursor, self._pages[number] = _Mark(number + 1, inflater), b"".join(parts)
        self._pages.move_to_end(number)
        if len(self._pages) > KEPT_PAGES:
            self._pages.popitem(last=False)
        if number + 1 == len(self._offsets):
            self._offsets.append(offset)
            self.is_whole = inflater.eof
            if not left and (number + 1) % self._spacing == 0:
                self._marks.append(_Mark(number + 1, inflater.copy()))
            if len(self._marks) > MAX_MARKS:
                self._marks, self._spacing = self._marks[::2], 2 * self._spacing
