"""What a file may claim. Readers check before they allocate, and writers check the same limits."""

from cabaccli.errors import USE_EXACT, LimitError

MAX_SIDE = 1 << 20
MAX_CHUNKS = 256
MAX_PARTS = 1 << 16  # codebooks, or segments, in one chunk
MAX_PIECE_CHUNK_BYTES = 64 << 20
MAX_METADATA_BYTES = 64 << 20
MAX_METADATA_ENTRIES = 1 << 12
MAX_JPEG_BYTES = 1 << 31
MAX_ARRAY_BYTES = 1 << 48

_FOREIGN = "cabac does not write or read such files"
_STRIP = "compress the original with --strip"


def check_sides(width: int, height: int) -> None:
    _check(max(width, height), MAX_SIDE, "pixels on a side", "split the image")


def check_pixels(width: int, height: int, max_pixels: int) -> None:
    check_sides(width, height)
    _check(width * height, max_pixels, "pixels", "raise --max-pixels if you trust the file")


def check_array_bytes(size: int, max_bytes: int) -> None:
    _check(size, min(max_bytes, MAX_ARRAY_BYTES), "bytes of array", "raise max_bytes if you trust the file")


def check_chunks(count: int) -> None:
    if count > MAX_CHUNKS:
        raise LimitError(f"more than {MAX_CHUNKS} chunks, which is the limit", _FOREIGN)


def check_parts(count: int) -> None:
    _check(count, MAX_PARTS, "codebooks or segments", _FOREIGN)


def check_piece_chunk(length: int) -> None:
    _check(length, MAX_PIECE_CHUNK_BYTES, "bytes in a chunk", _FOREIGN)


def check_metadata_bytes(size: int) -> None:
    _check(size, MAX_METADATA_BYTES, "bytes of metadata", _STRIP)


def check_metadata_entries(count: int) -> None:
    _check(count, MAX_METADATA_ENTRIES, "metadata entries", _STRIP)


def check_jpeg_bytes(size: int) -> None:
    _check(size, MAX_JPEG_BYTES, "bytes of JPEG", USE_EXACT)


def _check(amount: int, limit: int, what: str, remedy: str) -> None:
    if amount > limit:
        raise LimitError(f"{amount:,} {what} is past the limit of {limit:,}", remedy)
