"""Reads what chunks a damaged file still has, and mends one flipped bit in each."""

import zlib
from contextlib import suppress
from typing import NamedTuple

import construct as c

from cabaccli import format
from cabaccli.errors import CabacError, CorruptError, damaged
from cabaccli.exact.container import CRC_BYTES, END
from cabaccli.fields import Reader
from cabaccli.salvage.flips import flipped_bit
from cabaccli.streams import Streams

SIGNATURE_BYTES = len(format.MAGIC) + 1
# Each chunk that fails its CRC costs a search, so the rest of a file with this many is given up.
MAX_DAMAGED_CHUNKS = 64


class Chunk(NamedTuple):
    kind: bytes
    body: memoryview
    missing: int  # of its body, where the file is cut
    is_sound: bool


def resembles_cabac(head: bytes) -> bool:
    """Whether a file has the signature, but for one bit at most."""
    return (int.from_bytes(head[: len(format.MAGIC)]) ^ int.from_bytes(format.MAGIC)).bit_count() <= 1


class Remains:
    """Raises CabacError unless the header is sound, since nothing else can be read without it."""

    def __init__(self, data: bytes, mend: bool = True) -> None:
        self.data = bytearray(data)
        self.chunks: list[Chunk] = []
        self.mended_bits = 0
        self.is_complete = False  # whether it reaches the end of its last chunk
        self._read_chunks(mend)
        if not self.chunks or not self.chunks[0].is_sound or self.chunks[0].kind != format.HEADER:
            raise damaged("its header is lost, and nothing can be read without that")
        format.check_signature(bytes(self.data[:SIGNATURE_BYTES]))
        self.header = bytes(self.chunks[0].body)
        self.metadata: dict[str, bytes] = {}
        self.metadata_bytes, self.lost_metadata = 0, False
        if chunk := self.chunk(format.METADATA):
            self.metadata_bytes, self.lost_metadata = len(chunk.body), not chunk.is_sound
            self.metadata = format.read_metadata(bytes(chunk.body)) if chunk.is_sound else {}

    @property
    def is_sound(self) -> bool:
        return self.is_complete and all(chunk.is_sound for chunk in self.chunks)

    @property
    def holds_array(self) -> bool:
        return self.header[:1] == bytes([format.ARRAY_CODING])

    @property
    def is_streamed(self) -> bool:
        return format.is_streamed(bytes(self.data[: format.HEAD_BYTES]))

    def chunk(self, kind: bytes) -> Chunk | None:
        return next((chunk for chunk in self.chunks if chunk.kind == kind), None)

    def streams(self, kind: bytes = format.STREAMS) -> Streams:
        """Without any segment, if the chunk or its directory is lost."""
        with suppress(CabacError):
            if chunk := self.chunk(kind):
                return format.unpack_streams(chunk.body, chunk.missing)
        return Streams()

    def contents(self) -> format.Contents:
        """Of a picture or a JPEG."""
        try:
            header = format.unpack_header(self.header)
            contents = format.Contents(header, self.streams(), None, self.metadata, self.metadata_bytes)
            if isinstance(header, format.PictureHeader) and header.mode == "lossy":
                contents.alpha = self.streams(format.ALPHA) if header.has_alpha else None
                if curve := self.chunk(format.CURVE):
                    contents.curve = format.unpack_curve(curve.body)
        except c.ConstructError as error:
            raise damaged("a chunk is malformed") from error
        return contents

    def _read_chunks(self, mend: bool) -> None:
        # A CRC runs on from the one before, so the stored one lets each chunk be checked by itself.
        start, head, crc, failures = 0, SIGNATURE_BYTES, 0, 0
        while not self.is_complete and failures < MAX_DAMAGED_CHUNKS:
            is_sound = self._syndrome(start, head, crc) == 0
            failures += not is_sound
            if not is_sound and mend and (is_sound := self._mend(start, head, crc)):
                self.mended_bits += 1
            if (body := self._body(head)) is None:
                return
            kind, view = bytes(self.data[head : head + 1]), memoryview(self.data)[body.start : body.stop]
            self.chunks.append(Chunk(kind, view, len(body) - len(view), is_sound))
            start = head = body.stop + CRC_BYTES
            if start > len(self.data):
                return
            crc = int.from_bytes(self.data[body.stop : start], "little")
            self.is_complete = kind == (END if self.is_streamed else format.STREAMS)

    def _body(self, head: int) -> range | None:
        """Where the body lies, by the type and length at `head`."""
        reader = Reader(
            bytes(self.data[head + 1 : head + 1 + format.MAX_VARINT_BYTES]), format.MAX_VARINT_BYTES
        )
        try:
            length = reader.varint()
        except CorruptError:
            return None
        return range(head + 1 + reader.position, head + 1 + reader.position + length)

    def _syndrome(self, start: int, head: int, crc: int) -> int | None:
        """The CRC covers the file from `start`. None if the chunk does not end within the file."""
        body = self._body(head)
        if body is None or body.stop + CRC_BYTES > len(self.data):
            return None
        stored = int.from_bytes(self.data[body.stop : body.stop + CRC_BYTES], "little")
        return zlib.crc32(memoryview(self.data)[start : body.stop], crc) ^ stored

    def _mend(self, start: int, head: int, crc: int) -> bool:
        # A wrong length hides the CRC, so its bits are simply tried.
        suspects = list(range(8 * (head + 1), 8 * min(head + 1 + format.MAX_VARINT_BYTES, len(self.data))))
        if (syndrome := self._syndrome(start, head, crc)) and (body := self._body(head)):
            if syndrome.bit_count() == 1:
                suspects.insert(0, 8 * body.stop + syndrome.bit_length() - 1)
            elif (bit := flipped_bit(syndrome, body.stop - start)) is not None:
                suspects.insert(0, 8 * start + bit)
        for bit in suspects:
            self.data[bit // 8] ^= 1 << bit % 8
            if self._syndrome(start, head, crc) == 0:
                return True
            self.data[bit // 8] ^= 1 << bit % 8
        return False
