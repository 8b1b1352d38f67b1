from collections.abc import Callable
from functools import partial

from cabaccli import images
from cabaccli.commands.jobs import names
from cabaccli.commands.jobs.existing import check_converted, check_link, check_restored
from cabaccli.commands.jobs.stored import ORIGINAL_FORMAT, decoding_for, open_compressed
from cabaccli.commands.jobs.task import Job, TargetExists, Task
from cabaccli.container.keys import stored_mode, stored_mtime
from cabaccli.errors import CorruptError, UnsupportedError, with_salvage_hint
from cabaccli.files.cabac_file import CabacFile, Decoding, Restored
from cabaccli.images.metadata.geography import is_georeferenced
from cabaccli.system.sparse import write_sparsely


def suggesting_salvage(job: Job, task: Task) -> None:
    try:
        job(task)
    except CorruptError as error:
        raise with_salvage_hint(error) from error


def decompress_file(asked: str | None, max_pixels: int, task: Task) -> None:
    """`asked` is the format that --format or the suffix of -o names."""
    with open_compressed(task) as file:
        task.aim_if_named()
        if file.mode != "exact":
            task.refuse_removal("this one is not; drop --rm")
        decoding, wish = decoding_for(task, max_pixels), file.restored_name(task.nominal, asked)
        write = _restore if file.restores_as(wish.format, decoding) else _write_picture
        if file.head.is_link:
            write = _promise_link
        format, written = write(file, wish, asked, decoding, task)
    task.result.fields |= {
        "mode": file.mode,
        "format": format,
        "input_bytes": file.read_bytes,
        "output_bytes": written,
    }


def _restore(
    file: CabacFile, wish: Restored, asked: str | None, decoding: Decoding, task: Task
) -> tuple[str, int]:
    _aim(task, wish, asked, partial(check_restored, task, file, decoding))
    written = task.write(
        lambda output: write_sparsely(output, file.restore(decoding)),
        stored_mtime(file.metadata),
        as_it_comes=True,
        mode=stored_mode(file.metadata),
    )
    return asked or wish.format or ORIGINAL_FORMAT, written


def _promise_link(
    file: CabacFile, wish: Restored, asked: str | None, decoding: Decoding, task: Task
) -> tuple[str, int]:
    """The batch makes links once all else is written, so that nothing goes through one."""
    if not task.drafts or task.removes or wish.format:
        raise UnsupportedError("the file holds a symbolic link", "use cabac restore")
    target = file.link_target(decoding) or b""
    _aim(task, wish, asked, partial(check_link, task, target))
    task.result.link = target, stored_mtime(file.metadata)
    return ORIGINAL_FORMAT, len(target)


def _write_picture(
    file: CabacFile, wish: Restored, asked: str | None, decoding: Decoding, task: Task
) -> tuple[str, int]:
    task.refuse_removal("another format would not keep its bytes; drop --rm, or restore the original")
    names.check_suffix(task, asked)

    def aim(wish: Restored) -> None:
        _aim(task, wish, asked, partial(check_converted, task, file, wish.format, decoding))

    if task.resuming or task.dry_run or file.mode == "exact":  # what is done already is not decoded again
        aim(wish)
    picture = file.picture(decoding, task.warn)
    aim(wish := file.restored_name(task.nominal, asked, picture))
    file.release()
    write = partial(images.write_picture, picture, format=wish.format, warn=task.warn, threads=task.threads)
    written = task.write(write, stored_mtime(file.metadata))
    if wish.format not in ("tiff", "npy") and is_georeferenced(file.metadata):
        task.warn(
            f"map software cannot place a {wish.format.upper()} image; give --format tiff for a GeoTIFF"
        )
    return wish.format, written


def _aim(task: Task, wish: Restored, asked: str | None, check_existing: Callable[[], None]) -> None:
    try:
        task.aim(names.name_among_namesakes(task, wish, asked))
    except TargetExists:
        if task.resuming:
            check_existing()
        raise
