import os
from dataclasses import replace
from pathlib import Path

from cabaccli import api, images
from cabaccli.batch.jobs.stored import mtime_entry
from cabaccli.batch.task import SUFFIX, Task
from cabaccli.errors import UnsupportedError
from cabaccli.format import MAGIC
from cabaccli.options import Options

# A smaller file is read in one go. A larger one is left to its reader, so that it is not held twice.
HEAD_BYTES = 1 << 18


def compress_file(options: Options, frame: int | None, strip: bool, task: Task) -> None:
    if options.threads != task.threads:
        options = replace(options, threads=task.threads)
    with task.open() as file:
        head = file.read(HEAD_BYTES)
        if task.found and not _claims_to_be_image(task.name, head):
            task.result.skipped = "not an image"
            return
        if head.startswith(MAGIC):
            raise UnsupportedError("this is already a cabac file; use cabac decompress")
        if not images.is_image(head):
            images.read_picture(head)  # says why not, before an endless stream is read
        task.aim(os.path.basename(task.name) + SUFFIX)
        exact = images.is_jpeg(head) and _is_exact(options, frame, strip)
        streamed = not exact and task.size is not None and task.size > HEAD_BYTES
        data = b"" if streamed else task.read(file, head)
    size = len(data) or task.size
    metadata = {} if strip else mtime_entry(task.mtime)

    if exact:
        compressed = api.compress_jpeg(data, options, metadata, task.progress)
    else:
        source = Path(task.locate(task.name)) if streamed else data
        picture = images.read_picture(source, frame=frame, max_pixels=options.max_pixels, warn=task.warn)
        del data, source
        if strip:
            picture = images.strip(picture)
        picture.metadata.update(metadata)
        compressed = api.compress_picture(picture, options, task.progress)

    written = task.write(compressed.data, task.mtime)
    pixels = compressed.width * compressed.height
    task.result.fields |= {
        "mode": compressed.mode,
        "scheme": compressed.scheme,
        "transform": compressed.transform,
        "q": compressed.q,
        "width": compressed.width,
        "height": compressed.height,
        "input_bytes": size,
        "output_bytes": written,
        "bpp": 8 * written / pixels if pixels else None,
        "psnr": compressed.psnr,
        "eta": compressed.eta,
        "note": compressed.note,
    }


def _claims_to_be_image(name: str, head: bytes) -> bool:
    """A broken a.png must fail aloud, while notes.txt is merely passed over."""
    return os.path.splitext(name)[1].lower() in images.IMAGE_SUFFIXES or images.is_image(head)


def _is_exact(options: Options, frame: int | None, strip: bool) -> bool:
    """Whether a JPEG keeps its bytes, rather than only its picture."""
    if options.asks_lossy:
        return False
    if not strip and frame is None:
        return True
    if options.lossless:
        return False
    raise UnsupportedError(
        f"a JPEG is kept byte for byte, which rules out {'--strip' if strip else '--frame'}; "
        "leave that out, or add -q or --lossless to store only the picture"
    )
