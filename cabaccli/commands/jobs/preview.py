"""decompress --max-side."""

from functools import partial

from cabaccli import images
from cabaccli.commands.jobs import names
from cabaccli.commands.jobs.existing import check_preview
from cabaccli.commands.jobs.stored import decoding_for, open_compressed
from cabaccli.commands.jobs.task import TargetExists, Task
from cabaccli.container.keys import stored_mtime
from cabaccli.errors import NoPictureError
from cabaccli.preview import preview_of


def preview_file(asked: str | None, max_side: int, use_thumbnail: bool, max_pixels: int, task: Task) -> None:
    format = asked or "png"
    with open_compressed(task) as file:
        names.check_suffix(task, asked)
        try:
            task.aim(names.marked_name(task, names.PREVIEW, format))
        except TargetExists:
            if task.resuming:
                check_preview(task, format, max_side, max_pixels)
            raise
        try:
            preview = preview_of(file, max_side, decoding_for(task, max_pixels), use_thumbnail)
        except NoPictureError:
            if not task.found:
                raise
            task.result.skipped, task.result.target = "it holds no picture", None
            return
    # No warnings: a preview is lossy anyway, and has its date only where the format has a place for it.
    write = partial(images.write_picture, preview.picture, format=format)
    written = task.write(write, stored_mtime(file.metadata))
    height, width, _ = preview.picture.pixels.shape
    task.result.fields |= {
        "mode": file.mode,
        "format": format,
        "input_bytes": task.size or file.read_bytes,
        "output_bytes": written,
        "width": width,
        "height": height,
        "from_thumbnail": preview.from_thumbnail,
    }
