"""What the commands do with a file that holds an array: restore it as .npy, and compare it with one."""

import os
from functools import partial

import numpy as np

from cabaccli import api
from cabaccli.archive.layout import original_name
from cabaccli.batch.task import Task
from cabaccli.errors import CabacError, UnsupportedError
from cabaccli.images.formats.npy import write_array

SUFFIX = ".npy"


def decompress_array_file(data: bytes, asked: str | None, task: Task) -> None:
    if asked not in (None, "npy"):
        raise UnsupportedError("the file holds an array, not a picture", f"decompress it to {SUFFIX}")
    task.aim(original_name(os.path.basename(task.name)).removesuffix(SUFFIX) + SUFFIX)
    written = task.write(partial(write_array, api.decode_array(data, threads=task.threads)), None)
    task.result.fields |= {
        "mode": "lossless",
        "format": "npy",
        "input_bytes": len(data),
        "output_bytes": written,
    }


def verify_array_file(data: bytes, against: str | None, task: Task) -> None:
    array = api.decode_array(data, threads=task.threads)
    task.result.fields["mode"] = "lossless"
    if not against:
        return
    task.result.fields["against"] = against
    try:
        original = np.lib.format.open_memmap(task.locate(against), "r")
    except (OSError, ValueError) as error:
        raise CabacError(f"cannot compare with {against}: give the array's {SUFFIX} file") from error
    if (original.shape, original.dtype) != (
        array.shape,
        array.dtype,
    ) or original.tobytes() != array.tobytes():
        raise CabacError(
            f"it is lossless, yet differs from {against}", "check that --against names its original"
        )
    task.result.fields |= {"identical": True, "match": "samples"}
