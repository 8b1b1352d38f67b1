"""What an output that exists must hold for --skip-existing to pass over its input.

Its content is decoded and compared. A size and a CRC prove nothing: all files that end in their own CRC
share one.
"""

import io
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from cabaccli import api, images
from cabaccli import format as container
from cabaccli.archive.layout import compressed_name
from cabaccli.batch.task import TargetExists, Task
from cabaccli.codec.core import measures
from cabaccli.codec.core.pipeline import Workers
from cabaccli.commands.jobs.stored import stored_mode, stored_mtime, warn_of_damage
from cabaccli.container.streaming import ChunkReader
from cabaccli.errors import CabacError, CorruptError, UnsupportedError
from cabaccli.exact.fields import Buffer
from cabaccli.exact.unpacking import restore_file, same_bytes
from cabaccli.files.comparison import Comparison
from cabaccli.images.core import twins
from cabaccli.picture import Picture
from cabaccli.system.atomic import COARSEST_TIME_NS
from cabaccli.system.terminal import explain

ANOTHER_FILE = "holds another file, and may be the only copy of that"
NOT_THIS = "is not what this file holds, and may be the only copy of another"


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
        task.result.fields |= {"input_bytes": task.size or 0, "output_bytes": path.stat().st_size}
    except _Unfit as why:
        raise CabacError(f"{target} exists, but {why}", "rename it, and run this again") from None
    except CorruptError:
        raise
    except (CabacError, OSError) as error:
        raise CabacError(f"{target} exists, but cannot be checked: {explain(error)}") from error


def aim_compressed(
    task: Task,
    mode: str,
    max_pixels: int,
    frame: int | None = None,
    may_be_lossless: Callable[[], bool] = lambda: False,
) -> None:
    """Settles the output of `compress`. `mode` is the one that was asked for."""
    try:
        task.aim(compressed_name(task.locate(task.name), task.locate(task.folder), mode == "exact"), mode)
    except TargetExists:
        if not task.resuming:
            task.result.is_taken = _seems_taken(task)
            raise
        with _judging(task) as path:
            try:
                _check_compressed(task, path, mode, max_pixels, frame, may_be_lossless)
            except CorruptError:
                raise _Unfit("is damaged, and may be all that is left of another file") from None
        raise


def _seems_taken(task: Task) -> bool:
    """Whether the output is a compressed file that is not evidently this input's."""
    path = Path(task.locate(task.result.fields["output"]))
    with suppress(CabacError, OSError):
        if path.is_file():
            header, metadata = _header_of(path)
            size = task.size if isinstance(header, container.PictureHeader) else header.size
            is_own = (size, stored_mtime(metadata)) == (task.size, task.mtime)
            return task.removes or (header.mode == "exact" and not is_own)
    return task.removes


def _check_compressed(
    task: Task, path: Path, mode: str, max_pixels: int, frame: int | None, may_be_lossless: Callable[[], bool]
) -> None:
    header, metadata = _header_of(path)
    if header.mode != mode and not ((mode, header.mode) == ("lossy", "lossless") and may_be_lossless()):
        raise _Unfit(f"is {header.mode}, not {mode} as asked")
    if task.size is None:
        raise _Unfit("cannot be compared with a pipe")
    source = Path(task.locate(task.name))
    if isinstance(header, container.PictureHeader):
        _check_picture(task, container.read(path.read_bytes()), source, frame, max_pixels)
        return
    with path.open("rb") as copy, source.open("rb") as original:
        blocks = restore_file(copy, Workers(task.threads), max_pixels)
        if header.size != task.size or not same_bytes(blocks, original):
            raise _Unfit(ANOTHER_FILE)
        if task.removes:
            warn_of_damage(task, original)
    _compare_stamps(task, metadata, source, 0)


def _check_picture(
    task: Task, contents: container.Contents, source: Path, frame: int | None, max_pixels: int
) -> None:
    header, decoded = contents.header, api.decompress(contents, task.threads, max_pixels)
    assert isinstance(header, container.PictureHeader) and isinstance(decoded, Picture)
    original = images.read_picture(source, frame, max_pixels)
    try:
        comparison = Comparison(decoded, original, header.mode == "lossy", task.name, Task(task.name))
        if header.mode == "lossy" and not comparison.is_equal:
            comparison.check_approximation(header, contents.curve, source)
        elif header.mode == "lossless" and not (comparison.is_equal and twins.kept_apart(decoded, original)):
            raise _Unfit(ANOTHER_FILE)
    except CabacError:
        raise _Unfit(ANOTHER_FILE) from None
    if (made := stored_mtime(contents.metadata)) is not None and (task.mtime or made) > made:
        task.warn("it was modified after its output was made, which has the same picture but older metadata")


def _compare_stamps(task: Task, metadata: dict[str, bytes], original: Path, tolerance: int) -> None:
    """The bytes are the same, so the input may be deleted now."""
    status, mtime, mode = original.stat(), stored_mtime(metadata), stored_mode(metadata)
    changed = ["modification time"] * (mtime is not None and abs(mtime - status.st_mtime_ns) > tolerance)
    changed += ["permissions"] * (mode not in (None, status.st_mode & 0o777, (task.mode or 0) & 0o777))
    if changed:
        output = task.result.fields["output"]
        task.warn(f"{output} has the same bytes, but not the same {' and '.join(changed)}")


def _header_of(
    path: Path,
) -> tuple[container.PictureHeader | container.JpegHeader | ChunkReader, dict[str, bytes]]:
    with path.open("rb") as file:
        head = file.read(container.HEAD_BYTES)
        if container.is_streamed(head):
            reader = ChunkReader(file, head)
            return reader, reader.metadata
        contents = container.read(head + file.read() if head.startswith(container.MAGIC) else head)
    return contents.header, contents.metadata


def check_restored_file(
    task: Task, reader: ChunkReader, blocks: Iterable[Buffer], format: str | None, max_pixels: int
) -> None:
    """For a streamed file. Without `format`, the output must be its original, which `blocks` give."""
    with _judging(task, may_be_empty=not reader.size) as path:
        if format:
            _samples_in(path, format, max_pixels)
        else:
            _check_original(task, path, reader.size, blocks, reader.metadata)


def _check_original(
    task: Task, path: Path, size: int, blocks: Iterable[Buffer], metadata: dict[str, bytes]
) -> None:
    with path.open("rb") as file:
        if file.seek(0, io.SEEK_END) != size or file.seek(0) or not same_bytes(blocks, file):
            raise _Unfit(NOT_THIS)
    if task.removes:
        _compare_stamps(task, metadata, path, COARSEST_TIME_NS)


def check_restored(
    task: Task, contents: container.Contents, format: str, whole: bool, max_pixels: int
) -> None:
    """With `whole`, the format keeps all that the file holds, so the output must have its samples."""
    header = contents.header

    def decoded() -> Iterator[bytes | np.ndarray]:
        result = api.decompress(contents, task.threads, max_pixels)
        yield result.pixels if isinstance(result, Picture) else result.data

    with _judging(task) as path:
        if isinstance(header, container.JpegHeader) and format == "jpeg":
            _check_original(task, path, header.size, map(bytes, decoded()), contents.metadata)
            return
        pixels = _samples_in(path, format, max_pixels)
        # A JPEG's picture may have been turned.
        matches = sorted(pixels.shape[:2]) == sorted((header.height, header.width)) or not header.width
        if (
            matches
            and whole
            and isinstance(header, container.PictureHeader)
            and _is_laid_out_as(header, pixels)
        ):
            matches = measures.identical(pixels, np.asarray(next(decoded())))
        if not matches:
            raise _Unfit(NOT_THIS)


def check_preview(task: Task, format: str, max_side: int, max_pixels: int) -> None:
    with _judging(task) as path:
        if max(_samples_in(path, format, max_pixels).shape[:2]) > max_side:
            raise _Unfit(f"is larger than {max_side}×{max_side}")


def _samples_in(path: Path, format: str, max_pixels: int) -> np.ndarray:
    try:
        if format == "npy":
            return np.atleast_3d(np.load(path, mmap_mode="r"))
        return images.read_picture(path, max_pixels=max_pixels).pixels
    except (UnsupportedError, ValueError, EOFError):
        raise _Unfit("is damaged, or no picture") from None


def _is_laid_out_as(header: container.PictureHeader, pixels: np.ndarray) -> bool:
    """Some formats give grey back as RGB, or drop an alpha that is opaque throughout."""
    return pixels.shape[2] == header.channels and pixels.dtype == np.min_scalar_type(header.max_value)
