"""What a piece may claim. Pieces decode one at a time, so these bound a decoder's memory."""

from cabaccli.errors import LimitError

# Of each of a piece's chunk, output, text, arrays together, and sources together.
MAX_PIECE_BYTES = 64 << 20
MAX_JPEG_PIXELS = 1 << 26  # of a piece's JPEG streams together
MAX_HEVC_PIXELS = 1 << 28  # and of its HEVC items, which are decoded one at a time
MAX_REGIONS = 1 << 15
MAX_EXTENTS = 1 << 19
# Of the pieces that are sources within a piece: their depth, and together their bytes and regions.
MAX_NESTING, MAX_NESTED_BYTES, MAX_NESTED_REGIONS = 5, 256 << 20, 1 << 16
MAX_LIST = 1 << 20  # of numbers, in a recipe
MAX_FILE_BYTES = (1 << 42) - 1  # the largest varint


def check(amount: int, limit: int, what: str) -> None:
    if amount > limit:
        raise LimitError(
            f"{amount:,} {what} is past the limit of {limit:,}", "cabac does not write or read such files"
        )
