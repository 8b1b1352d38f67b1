"""The file object that `cabaccli.open` returns."""

import builtins
import io
import operator
import os
import threading
from contextlib import ExitStack
from typing import IO, Any

from cabaccli.errors import OptionError, UnsupportedError
from cabaccli.in_place.layout import Layout
from cabaccli.in_place.reader import Reader, Shared
from cabaccli.options import DEFAULT_CACHE_BYTES, DEFAULT_MAX_PIXELS, Options

LINE_STEP = 512
COPY_STEP = 32 << 20


class OriginalFile(io.BufferedIOBase):
    """It has no buffer of its own, since reading on could reach a picture that nobody has asked for."""

    mode = "rb"

    def __init__(self, file: IO[bytes], closes_it: bool, threads: int | None, max_pixels: int) -> None:
        self._file, self._closes_it, self._position = file, closes_it, 0
        self._reader: Reader | None = None
        if not (hasattr(file, "seek") and getattr(file, "seekable", lambda: True)()) or isinstance(
            file, io.TextIOBase
        ):
            raise UnsupportedError(
                f"cannot read a {type(file).__name__} in place", "give a path, or a seekable binary file"
            )
        self.name = getattr(file, "name", "")
        base, lock = file.tell(), threading.Lock()
        file.seek(0, os.SEEK_END)

        def read_at(offset: int, count: int) -> bytes:
            with lock:
                file.seek(base + offset)
                data = file.read(count)
                while len(data) < count and (more := file.read(count - len(data))):
                    data += more
                return data

        layout = Layout(read_at, file.tell() - base, max_pixels)
        self._reader = Reader(layout, read_at, None, Shared(DEFAULT_CACHE_BYTES, threads))

    @property
    def _open_reader(self) -> Reader:
        if not self._reader:
            raise ValueError("I/O operation on closed file")
        return self._reader

    def readable(self) -> bool:
        return bool(self._open_reader)

    def seekable(self) -> bool:
        return bool(self._open_reader)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        bases = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._open_reader.size}
        if whence not in bases or bases[whence] + operator.index(offset) < 0:
            raise ValueError(f"cannot seek to {offset} from {whence}")
        self._position = bases[whence] + operator.index(offset)
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        reader = self._open_reader
        left = max(reader.size - self._position, 0)
        count = left if size is None or size < 0 else min(operator.index(size), left)
        if count <= COPY_STEP:
            data = reader.read(self._position, count)
        else:  # so that the pieces are not all held beside the result
            out, stop = io.BytesIO(), self._position + count
            out.writelines(
                reader.read(at, min(COPY_STEP, stop - at)) for at in range(self._position, stop, COPY_STEP)
            )
            data = out.getvalue()
        self._position += len(data)
        return data

    def read1(self, size: int = -1) -> bytes:
        return self.read(io.DEFAULT_BUFFER_SIZE if size < 0 else size)

    def readinto(self, buffer: Any) -> int:
        out, done = memoryview(buffer).cast("B"), 0
        while data := self.read(min(len(out) - done, COPY_STEP)):
            out[done : done + len(data)] = data
            done += len(data)
        return done

    def peek(self, size: int = 0) -> bytes:
        """`readline` goes by this."""
        return self._open_reader.read(self._position, max(size, LINE_STEP))

    def close(self) -> None:
        if reader := self._reader:
            self._reader = None
            reader.close()
        if self._closes_it:
            self._file.close()
        super().close()


def open(
    file: str | bytes | os.PathLike[Any] | IO[bytes],
    mode: str = "rb",
    *,
    threads: int | None = None,
    max_pixels: int = DEFAULT_MAX_PIXELS,
) -> OriginalFile:
    """The original of an exact file: binary, read-only and seekable. A read decodes only what it touches.

    `file` is a path, or a seekable binary file, which stays open.
    """
    if mode not in ("r", "rb"):
        raise OptionError(
            f"cannot open in mode {mode!r}", "give 'rb', and wrap it in io.TextIOWrapper for text"
        )
    options = Options(threads=threads, max_pixels=max_pixels)
    if not isinstance(file, str | bytes | os.PathLike):
        return OriginalFile(file, False, options.threads, options.max_pixels)
    with ExitStack() as stack:
        original = OriginalFile(
            stack.enter_context(builtins.open(file, "rb")), True, options.threads, options.max_pixels
        )
        stack.pop_all()
    return original
