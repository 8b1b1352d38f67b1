"""The format's one checksum: zlib's CRC-32, from a library that has it several times as fast."""

from isal.isal_zlib import crc32, crc32_combine

__all__ = ["crc32", "crc32_combine"]

CRC_BYTES = 4
