import math
import os
import sys
from pathlib import Path

import numpy as np

from cabaccli import api, images
from cabaccli import format as container
from cabaccli.batch.inputs import is_compressed
from cabaccli.batch.jobs.stored import read_compressed
from cabaccli.batch.task import STREAM, SUFFIX, Task
from cabaccli.codec.samples import identical
from cabaccli.errors import CabacError
from cabaccli.images.samples import widened
from cabaccli.picture import COLOUR_CHANNELS, Picture
from cabaccli.system.terminal import explain

HINT = "check that --against names its original"


def verify_file(against: str | None, frame: int | None, max_pixels: int, task: Task) -> None:
    fields = task.result.fields
    if against:
        fields |= {"psnr": None, "identical": False}
    contents = container.read(read_compressed(task))
    decoded = api.decompress(contents, task.threads, max_pixels, task.progress)
    mode = fields["mode"] = contents.header.mode
    del contents
    if not against:
        return
    if against != STREAM and os.path.isdir(task.locate(against)):
        relative = task.relative[: -len(SUFFIX)] if is_compressed(task.relative) else task.relative
        against = os.path.join(against, relative)
    fields["against"] = against
    try:
        source = sys.stdin.buffer.read() if against == STREAM else Path(task.locate(against))
        if isinstance(decoded, api.ExactJpeg):
            source = source.read_bytes() if isinstance(source, Path) else source
            fields["identical"] = source == decoded.data
            if fields["identical"]:
                return
        original = images.read_picture(source, frame=frame, max_pixels=max_pixels, warn=task.warn)
    except (CabacError, OSError) as error:
        raise CabacError(f"cannot compare with {against}: {explain(error)}") from error

    if isinstance(decoded, api.ExactJpeg):
        decoded = images.read_picture(decoded.data, frame=frame or 0, max_pixels=max_pixels)
    elif mode == "lossy" and (decoded.colour, original.colour) == ("grey", "rgb"):
        original = api.luma_of(original)
        fields["luma"] = True
    if decoded.max_value < original.max_value:
        decoded = widened(decoded)  # as writing an odd range to PNG does
    if _kind(decoded) != _kind(original):
        raise CabacError(f"it holds {_kind(decoded)}, but {against} is {_kind(original)}; {HINT}")
    colours = COLOUR_CHANNELS[decoded.colour]
    ours, theirs = (np.split(picture.pixels, [colours], axis=2) for picture in (decoded, original))
    fields["psnr"] = api.psnr(ours[0], theirs[0], decoded.max_value)
    if decoded.has_alpha and not identical(ours[1], theirs[1]):
        raise CabacError(f"its alpha differs from that of {against}; {HINT}")
    fields["identical"] = fields["psnr"] == math.inf and mode != "exact" and "luma" not in fields
    if mode != "lossy" and not fields["identical"]:
        raise CabacError(f"it is {mode}, yet differs from {against}; {HINT}")


def _kind(picture: Picture) -> str:
    height, width = picture.pixels.shape[:2]
    alpha = " with alpha" if picture.has_alpha else ""
    return f"{width}×{height} {picture.colour}{alpha} of 0 to {picture.max_value}"
