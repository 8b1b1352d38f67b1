"""The format's numbers and blobs, where a small array has no time for a declared layout."""

import zlib
from collections.abc import Callable, Iterable

from cabaccli.errors import damaged

MAX_VARINT_BYTES = 10  # for 64 bits

Buffer = bytes | bytearray | memoryview


def varints(values: Iterable[int]) -> bytes:
    out = bytearray()
    for value in values:
        while value >= 0x80:
            out.append(value & 0x7F | 0x80)
            value >>= 7
        out.append(value)
    return bytes(out)


def varint(value: int) -> bytes:
    return varints([value])


def read_varint(read: Callable[[int], Buffer], most_bytes: int) -> int:
    """From a stream, of which it takes no byte too many."""
    groups = bytes(read(1))
    while groups[-1:] > b"\x7f" and len(groups) < most_bytes and (group := read(1)):
        groups += group
    return Reader(groups, most_bytes).varint()


def signed_varints(values: Iterable[int]) -> bytes:
    """In zig-zag order: 0, −1, 1, −2."""
    return varints([2 * value if value >= 0 else -2 * value - 1 for value in values])


def blob(data: bytes) -> bytes:
    return varint(len(data)) + data


def inflate(data: bytes, size: int, what: str = "a table") -> bytes:
    """One raw DEFLATE stream of exactly `size` bytes."""
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        result = inflater.decompress(data, size + 1)
    except zlib.error:
        raise damaged(f"{what} is malformed") from None
    if len(result) != size or not inflater.eof or inflater.unused_data:
        raise damaged(f"{what} is not of the stated size")
    return result


class Reader:
    def __init__(self, data: bytes, max_varint_bytes: int = MAX_VARINT_BYTES) -> None:
        self._data, self.position, self._max_shift = data, 0, 7 * max_varint_bytes

    def take(self, count: int) -> bytes:
        start = self.position
        self.position += count
        if self.position > len(self._data):
            raise damaged("it is cut short")
        return self._data[start : self.position]

    def byte(self) -> int:
        return self.take(1)[0]

    def varint(self) -> int:
        return self.varints(1)[0]

    def varints(self, count: int) -> list[int]:
        values: list[int] = []
        value = shift = 0
        data, position = self._data, self.position
        while len(values) < count:
            if shift and (shift == self._max_shift or data[position : position + 1] == b"\0"):
                raise damaged("a number is malformed")
            if position == len(data):
                raise damaged("it is cut short")
            byte = data[position]
            position += 1
            value |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                values.append(value)
                value = shift = 0
        self.position = position
        return values

    def signed_varints(self, count: int) -> list[int]:
        return [value >> 1 ^ -(value & 1) for value in self.varints(count)]

    def blob(self) -> bytes:
        return self.take(self.varint())

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)

    def end(self) -> None:
        if self.position != len(self._data):
            raise damaged("a part of it has bytes left over")
