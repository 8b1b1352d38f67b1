from functools import partial

from cabaccli import api, images
from cabaccli import format as container
from cabaccli.base.streams import Streams
from cabaccli.batch.task import Job, TargetExists, Task
from cabaccli.commands.jobs import names
from cabaccli.commands.jobs.array import decompress_array_file
from cabaccli.commands.jobs.existing import check_restored
from cabaccli.commands.jobs.geography import is_georeferenced
from cabaccli.commands.jobs.stored import CONVERTS, INEXACT, open_compressed, stored_mode, stored_mtime
from cabaccli.errors import CorruptError, with_salvage_hint
from cabaccli.files.held_picture import first_picture
from cabaccli.picture import Picture


def suggesting_salvage(job: Job, task: Task) -> None:
    try:
        job(task)
    except CorruptError as error:
        raise with_salvage_hint(error) from error


def decompress_file(asked: str | None, max_pixels: int, task: Task) -> None:
    """`asked` is the format that --format or the suffix of -o names."""
    with open_compressed(task) as data:
        task.aim_if_named()
        if not isinstance(data, bytes):
            from cabaccli.commands.jobs.compress_exactly import decompress_exactly

            decompress_exactly(data, asked, max_pixels, task)
            return
    if container.holds_array(data):
        task.refuse_removal(INEXACT)
        decompress_array_file(data, asked, task)
        return
    contents = container.read(data)
    header, metadata, size = contents.header, contents.metadata, len(data)
    if header.mode != "exact":
        task.refuse_removal(INEXACT)
    elif asked not in (None, "jpeg"):
        task.refuse_removal(CONVERTS)

    def aim(wish: names.Restored, picture: Picture | None) -> str:
        try:
            task.aim(names.name_among_namesakes(task, wish, asked))
        except TargetExists:
            if task.resuming:
                whole = picture is not None and images.can_hold(wish.format, picture)
                check_restored(task, contents, wish.format, whole, max_pixels)
            raise
        return wish.format

    if isinstance(header, container.JpegHeader):
        format = aim(names.exact_name(task.nominal, asked), None)
    else:
        names.check_suffix(task, asked)
        if task.resuming or task.dry_run:  # what is done already is not decoded again
            sample = names.stand_in(header, metadata)
            aim(names.picture_name(task.nominal, header.mode, sample, asked), sample)

    decoded = api.decompress(contents, task.threads, max_pixels, task.progress)
    del data
    contents.streams, contents.alpha = Streams(), None  # to lower the peak
    mtime = stored_mtime(metadata)
    if isinstance(decoded, api.ExactJpeg) and format == "jpeg":
        written = task.write(decoded.data, mtime, mode=stored_mode(metadata))
    else:
        if isinstance(decoded, api.ExactJpeg):
            decoded = first_picture(decoded.data, max_pixels, task.warn, "decompress to .jpg")
        else:
            format = aim(names.picture_name(task.nominal, header.mode, decoded, asked), decoded)
        written = task.write(
            partial(images.write_picture, decoded, format=format, warn=task.warn, threads=task.threads), mtime
        )
        if format not in ("tiff", "npy") and is_georeferenced(metadata):
            task.warn(f"map software cannot place a {format.upper()} image; give --format tiff for a GeoTIFF")
    task.result.fields |= {
        "mode": header.mode,
        "format": format,
        "input_bytes": size,
        "output_bytes": written,
    }
