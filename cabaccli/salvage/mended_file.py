"""A damaged file with some bytes put right. The file itself never changes."""

from collections.abc import Iterator

from cabaccli.base.checksums import crc32
from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.exact.original import Original


class MendedFile:
    def __init__(self, original: Original) -> None:
        self._original, self.size = original, original.size
        self._patches: dict[int, int] = {}

    def read(self, start: int, count: int) -> bytes:
        """Fewer bytes where the file ends."""
        data = self._original.read(start, count)
        if places := [at for at in self._patches if start <= at < start + len(data)]:
            patched = bytearray(data)
            for at in places:
                patched[at - start] = self._patches[at]
            return bytes(patched)
        return data

    def blocks(self, start: int, stop: int) -> Iterator[bytes]:
        return (self.read(at, min(BLOCK_BYTES, stop - at)) for at in range(start, stop, BLOCK_BYTES))

    def number(self, start: int, count: int) -> int:
        return int.from_bytes(self.read(start, count), "little")

    def crc(self, start: int, stop: int, crc: int) -> int:
        for block in self.blocks(start, stop):
            crc = crc32(block, crc)
        return crc

    def put(self, start: int, data: bytes) -> None:
        for at, byte in enumerate(data, start):
            self._patches[at] = byte
            if self._original.read(at, 1)[0] == byte:
                del self._patches[at]

    def flip(self, bit: int) -> None:
        self.put(bit // 8, bytes([self.number(bit // 8, 1) ^ 1 << bit % 8]))
