"""The jobs' work on exact files of any kind, all of it as streams."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import BinaryIO

from cabaccli import images
from cabaccli.batch.task import STREAM, TargetExists, Task
from cabaccli.codec.core.pipeline import Workers
from cabaccli.commands.jobs import names
from cabaccli.commands.jobs.existing import aim_compressed, check_restored_file
from cabaccli.commands.jobs.stored import CONVERTS, file_entries, stored_mode, stored_mtime, warn_of_damage
from cabaccli.container.streaming import ChunkReader
from cabaccli.errors import CabacError
from cabaccli.exact.fields import Buffer
from cabaccli.exact.unpacking import restore, same_bytes
from cabaccli.files.held_picture import peek, picture_in
from cabaccli.images.catalogue import FORMATS, reader_of
from cabaccli.options import Options
from cabaccli.system.sparse import write_sparsely
from cabaccli.system.terminal import explain

# What `format` is in the JSON of a file that is restored as it was.
ORIGINAL_FORMAT = "original"


def compress_exactly(options: Options, task: Task) -> None:
    from cabaccli.exact.packing import pack_file

    results = []
    with task.open() as file:
        aim_compressed(task, "exact", options.max_pixels)
        warn_of_damage(task, file)

        def pack_into(output: BinaryIO) -> None:
            packed = pack_file(
                file,
                output.write,
                replace(options, threads=task.threads),
                file_entries(task),
                task.progress,
                spool_folder=task.locate(task.folder or ".") if task.drafts else None,
                # A plain JPEG whose name has no suffix would come back with one.
                plain_jpeg=task.name == STREAM or bool(os.path.splitext(task.name)[1]),
            )
            results.append(packed)

        task.write(pack_into, task.mtime, as_it_comes=True)
    (packed,) = results
    pixels = packed.width * packed.height
    task.result.fields |= {
        "mode": "exact",
        "scheme": packed.scheme,
        "transform": None,
        "q": None,
        "width": packed.width,
        "height": packed.height,
        "input_bytes": packed.input_bytes,
        "output_bytes": packed.output_bytes,
        "bpp": 8 * packed.output_bytes / pixels if pixels else None,
        "psnr": None,
        "eta": None,
        "note": packed.note,
        "kept_as": packed.kept_as,
    }


def decompress_exactly(reader: ChunkReader, asked: str | None, max_pixels: int, task: Task) -> None:
    """Gives the original, unless `asked` is a format that it is not in."""
    blocks: Iterable[Buffer] = restore(reader, Workers(task.threads, task.progress))
    wish = names.file_name(task.nominal, asked)
    converts = bool(wish.format)
    if asked and converts:
        head, blocks = peek(blocks)
        converts = not is_in_format(head, asked)
    if converts:
        task.refuse_removal(CONVERTS)
    try:
        task.aim(names.name_among_namesakes(task, wish, asked))
    except TargetExists:
        if task.resuming:
            check_restored_file(task, reader, blocks, asked if converts else None, max_pixels)
        raise
    mtime = stored_mtime(reader.metadata)
    if asked and converts:
        picture = picture_in(blocks, reader.size, max_pixels, task.warn)
        written = task.write(
            partial(images.write_picture, picture, format=asked, warn=task.warn, threads=task.threads), mtime
        )
    else:
        written = task.write(
            lambda output: write_sparsely(output, blocks),
            mtime,
            as_it_comes=True,
            mode=stored_mode(reader.metadata),
        )
    task.result.fields |= {
        "mode": "exact",
        "format": asked or ORIGINAL_FORMAT,
        "input_bytes": reader.read_bytes,
        "output_bytes": written,
    }


def is_in_format(head: bytes, format: str) -> bool:
    if FORMATS[format].module == "pnm":
        kinds = {"pbm": b"14", "pgm": b"25", "ppm": b"36", "pam": b"7", "pnm": b"123456"}
        return reader_of(head) == "pnm" and head[1] in kinds[format]
    return head.startswith(b"\x93NUMPY") if format == "npy" else reader_of(head) == format


def verify_exactly(reader: ChunkReader, against: str | None, task: Task) -> None:
    """`against` is a file, whose bytes must be the same."""
    blocks = restore(reader, Workers(task.threads, task.progress))
    fields = task.result.fields
    fields["mode"] = "exact"
    if not against:
        for _ in blocks:
            pass
        return
    fields["against"] = against
    try:
        with task.open_named(against) as file:
            is_same = same_bytes(blocks, file)
    except OSError as error:
        raise CabacError(f"cannot compare with {against}: {explain(error)}") from error
    if not is_same:
        raise CabacError(
            f"it is exact, yet differs from {against}", "check that --against names its original"
        )
    fields |= {"identical": True, "match": "bytes"}
