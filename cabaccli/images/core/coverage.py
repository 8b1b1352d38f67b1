"""Which bytes of a file its structure explains. The rest may be anything, so it is named."""

import io
from collections.abc import Iterator
from typing import BinaryIO

from cabaccli.images.core.request import Request

# Writers align to words, sectors and pages, and put a few bytes of framing around tiles.
_MAX_FRAMING_BYTES, _MAX_PADDING_BYTES = 32, 4096
# Editing in place leaves old directories behind. More than this in all is content.
_NOTABLE_BYTES = 1024


class Coverage:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)
        self._spans: list[tuple[int, int]] = []

    def add(self, start: int, length: int) -> None:
        if length > 0 and start < self.size:
            self._spans.append((start, start + length))

    def report(self, request: Request) -> None:
        inside = 0
        for start, end in self.gaps():
            if end == self.size:
                report_trailer(self._file, start, request)
            elif end - start > _MAX_FRAMING_BYTES and not _is_padding(self._file, start, end):
                inside += end - start
        if inside > _NOTABLE_BYTES:
            request.left_out(f"{inside} bytes inside the file that nothing in it explains")

    def gaps(self) -> Iterator[tuple[int, int]]:
        reached = 0
        for start, end in [*sorted(self._spans), (self.size, self.size)]:
            if start > reached:
                yield reached, start
            reached = max(reached, end)


def report_trailer(file: BinaryIO, start: int, request: Request) -> None:
    """Names whatever lies from `start` on, unless it is padding."""
    size = file.seek(0, io.SEEK_END)
    if start < size and not _is_padding(file, start, size):
        left_out_trailer(size - start, request)


def left_out_trailer(length: int, request: Request) -> None:
    request.left_out(f"{length} bytes that follow the image (such as a preview, gain map or video)")


def _is_padding(file: BinaryIO, start: int, end: int) -> bool:
    if end - start >= _MAX_PADDING_BYTES:
        return False
    file.seek(start)
    return not file.read(end - start).strip(b"\0")
