"""What --skip-existing asks of an output before it passes over the input."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from cabaccli import format as container
from cabaccli import images
from cabaccli.batch.jobs.stored import file_checksum, stored_mtime
from cabaccli.batch.task import Task
from cabaccli.codec import samples
from cabaccli.errors import CabacError, CorruptError, UnsupportedError
from cabaccli.exact.container import ChunkReader
from cabaccli.system.terminal import explain


class _Unfit(Exception):
    """Completes the words "the output exists, but"."""


@contextmanager
def _judging(task: Task, may_be_empty: bool = False) -> Iterator[Path]:
    target = task.result.fields["output"]
    path = Path(task.locate(target))
    try:
        if not path.is_file():
            raise _Unfit("is not a regular file")
        if not path.stat().st_size and not may_be_empty:
            raise _Unfit("is empty")
        yield path
    except _Unfit as why:
        raise CabacError(f"{target} exists, but {why}", "delete it, or redo this file with -f") from None
    except CorruptError:
        raise CabacError(f"{target} exists, but is damaged", "delete it, or redo this file with -f") from None
    except (CabacError, OSError) as error:
        raise CabacError(f"{target} exists, but cannot be checked: {explain(error)}") from error


def check_compressed(task: Task, mode: str, may_be_lossless: Callable[[], bool]) -> None:
    """Checks every chunk's checksum, but decodes nothing. `mode` is the one that was asked for."""
    with _judging(task) as path:
        header, metadata = _checked_header(path)
        if header.mode != mode and not ((mode, header.mode) == ("lossy", "lossless") and may_be_lossless()):
            raise _Unfit(f"is {header.mode}, not {mode} as asked")
        if isinstance(header, container.JpegHeader | ChunkReader) and task.size is not None:
            if not _has_bytes_of(header, Path(task.locate(task.name))):
                raise _Unfit("holds another file")
        elif (made := stored_mtime(metadata)) is not None and (task.mtime or made) > made:
            task.warn("it was modified after its output was made; check that with cabac verify --against")
        task.result.fields |= {"input_bytes": task.size or 0, "output_bytes": path.stat().st_size}


def _checked_header(
    path: Path,
) -> tuple[container.PictureHeader | container.JpegHeader | ChunkReader, dict[str, bytes]]:
    with path.open("rb") as file:
        head = file.read(container.HEAD_BYTES)
        if container.is_streamed(head):
            reader = ChunkReader(file, head)
            reader.skip_to_end()
            return reader, reader.metadata
    contents = container.read(path.read_bytes())
    return contents.header, contents.metadata


def check_restored_file(task: Task, reader: ChunkReader, format: str | None, max_pixels: int) -> None:
    """For a streamed file. Without `format`, the output must be its original. Decodes nothing."""
    reader.skip_to_end()
    with _judging(task, may_be_empty=not reader.size) as path:
        if format:
            _samples_in(path, format, max_pixels)
        elif not _has_bytes_of(reader, path):
            raise _Unfit("is not what this file holds")
        task.result.fields |= {"input_bytes": task.size or 0, "output_bytes": os.path.getsize(path)}


def check_restored(
    task: Task,
    header: container.PictureHeader | container.JpegHeader,
    format: str,
    whole: bool,
    max_pixels: int,
) -> None:
    """With `whole`, the format keeps all that the file holds, so the output must have its checksum."""
    with _judging(task) as path:
        if isinstance(header, container.JpegHeader) and format == "jpeg":
            matches = _has_bytes_of(header, path)
        else:
            pixels = _samples_in(path, format, max_pixels)
            # A JPEG's picture may have been turned.
            matches = sorted(pixels.shape[:2]) == sorted((header.height, header.width)) or not header.width
            if whole and isinstance(header, container.PictureHeader) and _is_laid_out_as(header, pixels):
                matches = matches and samples.checksum(pixels) == header.checksum
        if not matches:
            raise _Unfit("is not what this file holds")
        task.result.fields |= {"input_bytes": task.size or 0, "output_bytes": os.path.getsize(path)}


def check_preview(task: Task, format: str, max_side: int, max_pixels: int) -> None:
    with _judging(task) as path:
        if max(_samples_in(path, format, max_pixels).shape[:2]) > max_side:
            raise _Unfit(f"is larger than {max_side}×{max_side}")
        task.result.fields |= {"input_bytes": task.size or 0, "output_bytes": os.path.getsize(path)}


def _has_bytes_of(header: container.JpegHeader | ChunkReader, path: Path) -> bool:
    return path.stat().st_size == header.size and file_checksum(path) == header.checksum


def _samples_in(path: Path, format: str, max_pixels: int) -> np.ndarray:
    try:
        if format == "npy":
            return np.atleast_3d(np.load(path, mmap_mode="r"))
        return images.read_picture(path, max_pixels=max_pixels).pixels
    except (UnsupportedError, ValueError, EOFError):
        raise _Unfit("is damaged") from None


def _is_laid_out_as(header: container.PictureHeader, pixels: np.ndarray) -> bool:
    """Some formats give grey back as RGB, or drop an alpha that is opaque throughout."""
    return pixels.shape[2] == header.channels and pixels.dtype == np.min_scalar_type(header.max_value)
