"""Whether a CRC that matches after a bit is flipped shows that the bit was the damage.

Other damage passes for one of n bits by a chance of n in 2³². The content's checksum is a second witness only
for bytes that were coded. Where they pass into the content as they are, it is the same CRC of the same bytes,
and agrees with any false match.
"""

from collections.abc import Iterable

from cabaccli.base.fields import Buffer
from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.salvage.mended_file import MendedFile

# Among the bits of so many bytes, a false match is under one in a million, and under one in a thousand.
PROVEN_BYTES, LIKELY_BYTES = 512, 512 << 10
SECTOR_BYTES = 512
# Sound bytes beside a blank sector may be zero too.
MAX_STRAY_ZEROS = 2


def passes_into(content: Iterable[Buffer], file: MendedFile, bit: int) -> bool:
    """Whether the bit may lie in a run of over PROVEN_BYTES that the file and its content share."""
    at, half = bit // 8, PROVEN_BYTES // 2
    sides = [file.read(start, half) for start in (at + 1 - half, at) if 0 <= start <= file.size - half]
    text = b""
    for part in content:
        view = memoryview(part)
        for start in range(0, len(view), BLOCK_BYTES):
            text = text[-half:] + view[start : start + BLOCK_BYTES]
            if any(side in text for side in sides):
                return True
    return False


def has_blank_sector(file: MendedFile, start: int, stop: int) -> bool:
    """Whether some run of zeros is whole sectors long, which explains a mismatch better than a bit does."""
    run = 0
    for block in file.blocks(start, stop):
        while block:
            rest = block.lstrip(b"\0")
            run += len(block) - len(rest)
            if not rest:
                break
            if run >= SECTOR_BYTES and run % SECTOR_BYTES <= MAX_STRAY_ZEROS:
                return True
            found = rest.find(bytes(SECTOR_BYTES))
            run, block = 0, rest[found if found >= 0 else len(rest.rstrip(b"\0")) :]
    return False
