"""Decompresses what it can of a damaged text. LZMA2 and Zstandard come in blocks, some of them stored."""

import lzma
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import imagecodecs

from cabaccli.base.fields import Buffer
from cabaccli.errors import CabacError, damaged
from cabaccli.exact import general
from cabaccli.exact.fields import FieldReader
from cabaccli.exact.piece import Extent

# An LZMA2 block's first byte: the least that stand for each kind.
STORED_AFTER_RESET, STORED, CODED, NEW_STATE, NEW_PROPERTIES, NEW_DICTIONARY = 1, 2, 0x80, 0xA0, 0xC0, 0xE0
MAX_STORED_BYTES = 1 << 16
POSITION_PERIOD = 16  # LZMA's contexts depend on the position, modulo this at most
MAX_RESTARTS = 64
# RFC 8878, section 3.1.1. The header states a window of 64 MiB, and no size.
ZSTD_HEADER = b"\x28\xb5\x2f\xfd\x00\x80"
RAW, RUN, COMPRESSED = range(3)
BLOCK_HEAD_BYTES = 3
LAST_BLOCK = b"\x01\0\0"
MAX_BLOCKS = 1 << 16


class Text(NamedTuple):
    data: Buffer
    lost: list[Extent]  # these hold zeros


def salvage_text(fields: FieldReader) -> Text:
    """Raises CabacError if its sizes are lost."""
    method, size, packed = general.read_sizes(fields)
    with suppress(CabacError):
        return Text(general.expand(method, size, packed), [])
    if method == general.STORED:
        raise damaged("a piece is not of the stated size")
    data, lost = (_lzma if method == general.LZMA else _zstd)(memoryview(packed), size)
    if len(data) < size:
        lost.append((len(data), size))
    return Text(data.ljust(size, b"\0"), lost)


def _lzma(packed: memoryview, size: int) -> tuple[bytearray, list[Extent]]:
    """After a loss, decoding goes on at the next block that starts a new state."""
    out, properties, restarts = bytearray(), b"", 0
    lost: list[Extent] = []
    decoder: lzma.LZMADecompressor | None = None
    for block, count in _lzma_blocks(packed):
        control, plain = block[0], b""
        if len(out) + count > size:
            break
        if control >= NEW_PROPERTIES:
            properties = block[5:6]
        if not decoder and control >= NEW_STATE and restarts < MAX_RESTARTS:
            decoder, restarts = _decoder_after(out), restarts + 1
            if control < NEW_PROPERTIES:
                block = bytes([control - NEW_STATE + NEW_PROPERTIES]) + block[1:5] + properties + block[5:]
        if decoder:
            with suppress(lzma.LZMAError, EOFError):
                plain = decoder.decompress(block, count + 1)
        if len(plain) != count:
            decoder, plain = None, block[3:] if control < CODED else bytes(count)
            if control >= CODED:
                lost.append((len(out), len(out) + count))
        out += plain
    return out, lost


def _lzma_blocks(packed: memoryview) -> Iterator[tuple[bytes, int]]:
    """Each block, and how many bytes it gives."""
    for _ in range(MAX_BLOCKS):
        control, count = int.from_bytes(packed[:1]), int.from_bytes(packed[1:3]) + 1
        length = 3 + count
        if control >= CODED:
            count += (control & 0x1F) << 16
            length = 6 + (control >= NEW_PROPERTIES) + int.from_bytes(packed[3:5])
        elif control not in (STORED_AFTER_RESET, STORED):
            return
        if length > len(packed):
            return
        yield bytes(packed[:length]), count
        packed = packed[length:]


def _decoder_after(out: bytearray) -> lzma.LZMADecompressor:
    """One whose dictionary holds `out`."""
    decoder = general.lzma_decoder()
    first = max(len(out) - general.LZMA_DICTIONARY_BYTES, 0) // POSITION_PERIOD * POSITION_PERIOD
    for start in range(first, len(out), MAX_STORED_BYTES):
        part = out[start : start + MAX_STORED_BYTES]
        control = STORED_AFTER_RESET if start == first else STORED
        decoder.decompress(bytes([control]) + (len(part) - 1).to_bytes(2) + part)
    return decoder


def _zstd(packed: memoryview, size: int) -> tuple[bytearray, list[Extent]]:
    """The blocks before the first that fails, and the stored ones at the end. Others do not state a size."""
    blocks, is_complete = _zstd_blocks(packed)

    def decoded(some: list[tuple[int, bytes]]) -> bytes | None:
        with suppress(imagecodecs.ZstdError):
            frame = b"".join([ZSTD_HEADER, *(block for _, block in some), LAST_BLOCK])
            return bytes(imagecodecs.zstd_decode(frame, out=max(size, 1)))
        return None

    sound = bisect_left(range(len(blocks)), True, key=lambda last: decoded(blocks[: last + 1]) is None)
    tail = len(blocks)
    while is_complete and tail > sound and blocks[tail - 1][0] != COMPRESSED:
        tail -= 1
    front, back = (decoded(blocks[:sound]) or b"")[:size], decoded(blocks[tail:]) or b""
    if not back or len(front) + len(back) >= size:
        return bytearray(front), []
    return bytearray(front.ljust(size - len(back), b"\0") + back), [(len(front), size - len(back))]


def _zstd_blocks(packed: memoryview) -> tuple[list[tuple[int, bytes]], bool]:
    """Each one's type and bytes, with none marked as the last; and whether they end with the frame."""
    flags = int.from_bytes(packed[4:5])
    is_one_segment = flags >> 5 & 1
    at = 6 - is_one_segment + (is_one_segment, 2, 4, 8)[flags >> 6]
    blocks: list[tuple[int, bytes]] = []
    while len(blocks) < MAX_BLOCKS and (head := int.from_bytes(packed[at : at + BLOCK_HEAD_BYTES], "little")):
        kind = head >> 1 & 3
        stop = at + BLOCK_HEAD_BYTES + (1 if kind == RUN else head >> 3)
        if kind > COMPRESSED or stop > len(packed):
            break
        blocks.append((kind, bytes([packed[at] & ~1]) + packed[at + 1 : stop]))
        at = stop
    return blocks, at == len(packed)
