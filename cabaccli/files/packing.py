"""Packs any file byte for byte: a JPEG in the form that release 1.0 reads, and all else as a stream."""

from typing import IO

from cabaccli.base.checksums import crc32
from cabaccli.container.chunks import Write
from cabaccli.errors import out_of_memory
from cabaccli.exact.finders.jpeg_streams import count_starts
from cabaccli.exact.original import Original, opened
from cabaccli.exact.packing import Packed, pack_stream
from cabaccli.exact.unpacking import GENERAL_KIND
from cabaccli.options import EXACT_OVERHEAD, Options, Progress

# A larger JPEG file is streamed like any other file.
MAX_PLAIN_JPEG_BYTES = 128 << 20


@out_of_memory()
def pack_file(
    file: IO[bytes],
    write: Write,
    options: Options,
    metadata: dict[str, bytes],
    progress: Progress | None = None,
    *,
    spool_folder: str | None = None,
    plain_jpeg: bool = True,
    indexed: bool = False,
) -> Packed:
    """A long pipe is first copied to `spool_folder`. Without `plain_jpeg`, a JPEG is streamed too."""
    with opened(file, folder=spool_folder) as original:
        if plain_jpeg and (packed := _pack_jpeg(original, write, options, metadata, progress)):
            return packed
        return pack_stream(original, write, options, metadata, progress, indexed)


def _pack_jpeg(
    original: Original, write: Write, options: Options, metadata: dict[str, bytes], progress: Progress | None
) -> Packed | None:
    if not original.head.startswith(b"\xff\xd8\xff") or original.size > MAX_PLAIN_JPEG_BYTES:
        return None
    from cabaccli.codec.jpeg.syntax.images import MAX_IMAGES
    from cabaccli.files.encoding import compress_jpeg

    if count_starts(original) > MAX_IMAGES:  # Motion JPEG without a container
        return None
    data = original.read(0, original.size)
    result = compress_jpeg(data, options, metadata, progress)
    if len(result.data) > original.size + EXACT_OVERHEAD:
        return None
    original.check_unchanged()
    write(result.data)
    kept_as = {GENERAL_KIND if result.note else "jpeg": original.size}
    return Packed(
        original.size,
        len(result.data),
        result.scheme,
        kept_as,
        crc32(data),
        result.width,
        result.height,
        result.note,
    )
