"""A TIFF page's strips or tiles."""

from collections.abc import Iterator
from typing import Any, BinaryIO


def segment_shape(page: Any) -> tuple[int, int]:
    """Rows and columns."""
    return (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)


def stored_segments(file: BinaryIO, page: Any) -> Iterator[bytes]:
    """Still compressed. One that the file leaves out is empty."""
    for start, length in zip(page.dataoffsets, page.databytecounts, strict=False):
        file.seek(start)
        yield file.read(min(length, page.parent.filehandle.size)) if start else b""
