"""compress --exact."""

import os
from dataclasses import replace
from typing import BinaryIO

from cabaccli.commands.jobs.existing import aim_compressed
from cabaccli.commands.jobs.stored import file_entries, warn_of_damage
from cabaccli.commands.jobs.task import STREAM, Task
from cabaccli.files.packing import pack_file
from cabaccli.options import Options


def compress_exactly(options: Options, task: Task) -> None:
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
