"""A TIFF file whose chain of directories ends. tifffile would follow one that loops for ever."""

import io
from typing import IO, Any, BinaryIO, cast

from cabaccli.images.metadata.directories import TiffStructure


def without_loop(stored: IO[bytes]) -> BinaryIO:
    """The file at its start, or a view of it in which the link back to an earlier directory is zero."""
    file = cast(BinaryIO, stored)
    structure = TiffStructure(file)
    position, link, seen = structure.first, 0, set()
    while position and position not in seen:
        seen.add(position)
        link, position = structure.link(position)
    file.seek(0)
    if not position:
        return file
    return cast(BinaryIO, _Blanked(file, range(link, link + structure.offset.size)))


class _Blanked(io.RawIOBase):
    """Reads as `file` does, but for zeros at the positions `blank`."""

    def __init__(self, file: BinaryIO, blank: range) -> None:
        self._file = file
        self._blank = blank

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start, view = self._file.tell(), memoryview(buffer).cast("B")
        count: int = self._file.readinto(view)  # type: ignore[attr-defined]
        for position in self._blank:
            if start <= position < start + count:
                view[position - start] = 0
        return count
