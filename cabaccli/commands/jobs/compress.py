from dataclasses import replace
from pathlib import Path

from cabaccli import api, images
from cabaccli.base import limits
from cabaccli.codec.core import measures
from cabaccli.commands.jobs.existing import aim_compressed
from cabaccli.commands.jobs.stored import file_entries, warn_of_damage
from cabaccli.commands.jobs.task import NOT_AN_IMAGE, Task
from cabaccli.container.keys import Source, mtime_entry
from cabaccli.errors import USE_EXACT, LimitError, UnsupportedError
from cabaccli.files.comparison import file_checksum
from cabaccli.files.encoding import may_turn_lossless
from cabaccli.format import MAGIC
from cabaccli.images.catalogue import SIGNATURE_BYTES, claims_to_be_image, reader_of
from cabaccli.images.metadata.geography import has_nodata
from cabaccli.options import EXACT_OVERHEAD, Options

# A smaller file is read in one go. A larger one is left to its reader, so that it is not held twice.
HEAD_BYTES = 1 << 18
# Growth is worth a warning past this share of the input, or past one block of a disk.
NOTABLE_GROWTH, BLOCK_BYTES = 0.1, 4096
HEIC_IS_LOSSY = "a HEIC is coded again with loss; --exact keeps every byte, and still saves about a tenth"


def compress_file(options: Options, frame: int | None, strip: bool, task: Task) -> None:
    try:
        _compress(options, frame, strip, task)
    except (UnsupportedError, LimitError) as error:
        # --exact takes any file, unless the user has asked for a part or a likeness of it.
        if USE_EXACT in error.remedies or options.asks_lossy or strip or frame is not None:
            raise
        raise error.advising(*error.remedies, USE_EXACT) from error


def _compress(options: Options, frame: int | None, strip: bool, task: Task) -> None:
    if options.threads != task.threads:
        options = replace(options, threads=task.threads)
    with task.open() as file:
        head = file.read(HEAD_BYTES)
        if task.found and not claims_to_be_image(task.name, head):
            task.result.skipped = NOT_AN_IMAGE
            return
        if head.startswith(MAGIC):
            raise UnsupportedError("this is already a cabac file", "use cabac decompress", USE_EXACT)
        if not images.is_image(head):
            images.read_picture(head)  # says why not, before an endless stream is read
        exact = images.is_jpeg(head) and _is_exact(options, frame, strip)
        if images.is_jpeg(head):
            limits.check_jpeg_bytes(task.size or 0)
        if not exact:
            task.refuse_removal("only a JPEG is exact by default; add --exact")

        if reader_of(head[:SIGNATURE_BYTES]) == "heic" and not (options.asks_lossy or options.lossless):
            task.result.notices.append(HEIC_IS_LOSSY)

        def could_be_lossless() -> bool:
            return may_turn_lossless(
                images.read_picture(task.read(file, head), frame, options.max_pixels), options
            )

        mode = "exact" if exact else "lossless" if options.lossless else "lossy"
        aim_compressed(task, mode, options.max_pixels, frame, could_be_lossless)
        streamed = not exact and task.size is not None and task.size > HEAD_BYTES
        data = b"" if streamed else task.read(file, head)
        if exact:
            warn_of_damage(task, file)
    size = len(data) or task.size or 0
    metadata = file_entries(task) if exact else {} if strip else mtime_entry(task.mtime)

    if exact:
        compressed = api.compress_jpeg(data, options, metadata, task.progress)
    else:
        source = Path(task.locate(task.name)) if streamed else data
        picture = images.read_picture(
            source, frame=frame, max_pixels=options.max_pixels, warn=task.warn, cross_check=options.lossless
        )
        if not options.lossless:
            metadata |= Source(measures.checksum(picture.pixels), file_checksum(source)).entry()
        del data, source
        if strip:
            picture = images.strip(picture)
        picture.metadata.update(metadata)
        compressed = api.compress_picture(picture, options, task.progress)
        if compressed.mode == "lossy" and has_nodata(picture.metadata):
            task.warn(
                "lossy coding changes the pixels that are marked as nodata; give --lossless to keep them"
            )

    written = task.write(compressed.data, task.mtime)
    if not exact and written - size > max(EXACT_OVERHEAD, min(NOTABLE_GROWTH * size, BLOCK_BYTES)):
        task.warn(
            f"the output is larger than the input, at {written / size:.0%}; "
            f"--exact keeps every byte, and grows a file by {EXACT_OVERHEAD} bytes at most"
        )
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


def _is_exact(options: Options, frame: int | None, strip: bool) -> bool:
    """Whether a JPEG keeps its bytes, rather than only its picture."""
    if options.asks_lossy:
        return False
    if not strip and frame is None:
        return True
    if options.lossless:
        return False
    raise UnsupportedError(
        f"a JPEG is kept byte for byte, which rules out {'--strip' if strip else '--frame'}",
        "leave that out, or add -q or --lossless to store only the picture",
    )
