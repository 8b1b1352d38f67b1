"""The bits of a NAL unit (H.265 7.3.1.1 and 9.2)."""

import re

_EMULATION = re.compile(b"\0\0(?=[\0-\3])")


class NotModelledError(Exception):
    """The item is malformed, or uses a tool that is not read."""


def expect(condition: object, what: str) -> None:
    if not condition:
        raise NotModelledError(what)


def unescaped(unit: bytes) -> bytes:
    """Without its emulation prevention bytes."""
    return unit.replace(b"\0\0\3", b"\0\0")


def escaped(payload: bytes) -> bytes:
    return _EMULATION.sub(b"\0\0\3", payload)


class BitReader:
    """The methods are named for the descriptors of H.265 7.2."""

    def __init__(self, payload: bytes, position: int = 0) -> None:
        self._payload, self.position = payload, position

    def skip(self, count: int) -> None:
        self.position += count
        expect(self.position <= 8 * len(self._payload), "a header is cut short")

    def u(self, count: int) -> int:
        start = self.position >> 3
        self.skip(count)
        covering = int.from_bytes(self._payload[start : self.position + 7 >> 3])
        return covering >> (-self.position & 7) & (1 << count) - 1

    def ue(self, most: int = (1 << 32) - 2) -> int:
        zeros = 0
        while zeros < 32 and not self.u(1):
            zeros += 1
        value = (1 << zeros) - 1 + self.u(zeros)
        expect(value <= most, "a header's field is out of range")
        return value

    def se(self, most: int = (1 << 31) - 1) -> int:
        code = self.ue(2 * most)
        return code + 1 >> 1 if code & 1 else -(code >> 1)

    def index(self, count: int) -> int:
        """u(v), for one of `count` things."""
        value = self.u(max(count - 1, 0).bit_length())
        expect(value < count, "a header names something that is not there")
        return value
