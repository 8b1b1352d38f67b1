"""Finds the one flipped bit that explains a CRC-32's mismatch.

A CRC is linear: the syndrome of a flipped bit depends only on how far it lies from the end. So this is a
discrete logarithm, taken by baby steps and giant steps.
"""

import math

from cabaccli.base.checksums import crc32

POLYNOMIAL = 0xEDB88320  # CRC-32, reflected
# Bits that lie this far apart have one syndrome.
PERIOD_BITS = (1 << 32) - 1
STEP_BYTES, MAX_STEP_BYTES = 1 << 8, 1 << 13
_ZEROS = memoryview(bytes(MAX_STEP_BYTES))


def flipped_bit(syndrome: int, length: int) -> int | None:
    """The first such, by its number in a message of `length` bytes, from the lowest bit of the first byte.

    `syndrome` is the message's CRC, xor the one that it should have. Other damage passes for a flipped bit
    by a chance of `length` in 2²⁹.
    """
    step = min(max(math.isqrt(length) // 4, STEP_BYTES), MAX_STEP_BYTES)
    span = min(length, step)
    own = _after_zeros(POLYNOMIAL, length - span)  # of the last bit in the first span
    bits = {}
    for bit in reversed(range(8 * span)):
        bits[own] = bit
        own = own >> 1 ^ POLYNOMIAL * (own & 1)
    for start in range(0, length, step):
        if syndrome in bits and bits[syndrome] < 8 * (length - start):
            return 8 * start + bits[syndrome]
        syndrome = _after_zeros(syndrome, step)
    return None


def _after_zeros(syndrome: int, count: int) -> int:
    """The syndrome of the same error, so many bytes earlier."""
    crc = syndrome ^ 0xFFFFFFFF  # zlib inverts on the way in and out
    for done in range(0, count, MAX_STEP_BYTES):
        crc = crc32(_ZEROS[: count - done], crc)
    return crc ^ 0xFFFFFFFF
