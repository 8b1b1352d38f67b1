"""A file that holds a plain JPEG, as one stretch."""

from functools import cached_property
from typing import TYPE_CHECKING

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container.index import Cursor, ReadAt
from cabaccli.errors import damaged
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.jpeg_file import JpegFile
from cabaccli.files.opening import open_file

if TYPE_CHECKING:
    from cabaccli.codec.jpeg.in_parts import JpegInParts


class PlainJpeg:
    def __init__(self, max_pixels: int, read_at: ReadAt) -> None:
        if not isinstance(file := open_file(Cursor(read_at)), JpegFile):
            raise damaged("it has changed since it was opened")
        file.check_chunks()
        self._file, self._max_pixels, self.held_bytes = (
            file,
            max_pixels,
            file.read_bytes + file.original_bytes,
        )

    @cached_property
    def _parts(self) -> "JpegInParts":
        from cabaccli.codec.jpeg.in_parts import JpegInParts

        header = self._file.header
        return JpegInParts(self._file.contents.streams, header.scheme, header.size, self._max_pixels)

    def needs_picture(self, start: int, stop: int) -> bool:
        return self._parts.needs_picture(start, stop)

    def read(self, start: int, stop: int, workers: Workers) -> Buffer | None:
        return self._parts.read(start, stop)

    def whole(self, workers: Workers) -> Buffer:
        return self._file.jpeg(Decoding(workers, self._max_pixels))
