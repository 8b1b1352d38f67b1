"""Finds a damaged file's chunks, and mends one flipped bit in each.

A CRC runs on from the one before, so the stored one lets each chunk be checked by itself. That also finds an
exact file's next sound chunk, past a type or length that is lost.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from cabaccli import format
from cabaccli.base.checksums import CRC_BYTES, crc32
from cabaccli.base.fields import varint
from cabaccli.container import headers
from cabaccli.container.chunks import BLOCK_BYTES, LINK, SIGNATURE_BYTES
from cabaccli.container.index import END_BYTES, INDEX
from cabaccli.container.streaming import END, GENERAL, MODELLED, STORED
from cabaccli.errors import CorruptError
from cabaccli.exact.fields import FieldReader
from cabaccli.exact.original import Original
from cabaccli.salvage.evidence import PROVEN_BYTES, has_blank_sector
from cabaccli.salvage.flips import PERIOD_BITS, flipped_bit
from cabaccli.salvage.mended_file import MendedFile

HEAD_BYTES = 1 + format.MAX_VARINT_BYTES
END_HEAD = END + varint(CRC_BYTES)
PIECE_KINDS = (STORED, GENERAL, MODELLED)
EXACT_KINDS = (*PIECE_KINDS, format.METADATA, LINK, INDEX, END)
# The kind of a stretch of the file whose chunks cannot be told apart.
UNKNOWN = b""
# A type and a length. The body of any piece but a stored one starts with a text's method.
PIECE_HEAD = re.compile(rb"R(?=[\x80-\xff]{0,5}[\x01-\x7f])|[GP](?=[\x80-\xff]{0,3}[\x01-\x7f][\0-\x02])")
# A head is believed if so many more follow from it, and a long chunk's needs no CRC if the most do.
FOLLOWERS, MAX_FOLLOWERS = 2, 64
LONG_CHUNK_BYTES = 1 << 14
# Each chunk that fails its CRC costs a search, so the rest of a file with this many is given up.
MAX_DAMAGED_CHUNKS = 256
# Searches stop once they have summed the file so many times.
MAX_PASSES = 16


@dataclass
class Chunk:
    kind: bytes
    start: int  # of its body
    size: int  # of what the file has of its body
    missing: int = 0  # of its body, where the file is cut
    is_sound: bool = False  # whether its CRC matches, once it is mended
    mended_bit: int | None = None  # counted from the file's start
    # Bits of which any one would explain its CRC, and none was flipped.
    suspects: range = range(0)

    @property
    def stop(self) -> int:
        return self.start + self.size

    @property
    def after(self) -> int:
        """Where the next chunk starts."""
        return self.stop + self.missing + CRC_BYTES

    @property
    def is_guessed(self) -> bool:
        """Whether its CRC alone is too little proof of the bit that was mended."""
        bit = self.mended_bit
        return bit is not None and self.start <= bit // 8 < self.stop and self.size > PROVEN_BYTES


def ends_as_exact(file: Original) -> bool:
    """Whether it has the last chunk of an exact file, under a right CRC."""
    tail = file.read(max(file.size - END_BYTES - CRC_BYTES, 0), END_BYTES + CRC_BYTES)
    before, chunk, own = tail[:CRC_BYTES], tail[CRC_BYTES:-CRC_BYTES], tail[-CRC_BYTES:]
    crc = crc32(chunk, int.from_bytes(before, "little"))
    return chunk.startswith(END_HEAD) and crc == int.from_bytes(own, "little")


class Framing:
    def __init__(self, original: Original, mend: bool) -> None:
        self.file, self._mends = MendedFile(original), mend
        self.chunks: list[Chunk] = []
        self.is_complete = False  # whether it reaches the end of its last chunk
        self.is_reframed = False  # whether a type, length or CRC was made anew
        self.is_streamed = format.is_streamed(original.head) or ends_as_exact(original)
        self._search_bytes = MAX_PASSES * max(original.size, BLOCK_BYTES)
        self._read_chunks()

    def _read_chunks(self) -> None:
        head, failures = SIGNATURE_BYTES, 0
        while head < self.file.size and not self.is_complete and failures < MAX_DAMAGED_CHUNKS:
            chunk = self._stated(head)
            if chunk and (syndrome := self._syndrome(head, chunk)) == 0:
                chunk.is_sound = True
            else:
                failures += 1
                chunk = self._mended(head, chunk, syndrome if chunk else None) or chunk
            if not self.chunks and chunk and chunk.is_sound:
                self.is_streamed = format.is_streamed(self.file.read(0, headers.HEAD_BYTES))
            if self.is_streamed and not (chunk and (chunk.is_sound or self._is_believed(chunk))):
                self.chunks += self._up_to_next(head, chunk)
            elif chunk:
                self.chunks.append(chunk)
            else:
                return
            last = self.chunks[-1]
            head = last.after
            self.is_complete = (
                last.kind == (END if self.is_streamed else format.STREAMS) and head <= self.file.size
            )

    def _stated(self, head: int) -> Chunk | None:
        """The chunk that the type and length at `head` describe."""
        fields = self.file.read(head, HEAD_BYTES)
        reader = FieldReader(fields[1:])
        try:
            length = reader.varint()
        except CorruptError:
            return None
        start = head + 1 + reader.position
        size = min(length, self.file.size - start)
        return Chunk(fields[:1], start, size, length - size)

    def _syndrome(self, head: int, chunk: Chunk) -> int | None:
        """None if the chunk does not end within the file."""
        if chunk.after > self.file.size:
            return None
        before = 0 if head == SIGNATURE_BYTES else self.file.number(head - CRC_BYTES, CRC_BYTES)
        return self.file.crc(_covered_from(head), chunk.stop, before) ^ self.file.number(
            chunk.stop, CRC_BYTES
        )

    def _tried(self, head: int) -> Chunk | None:
        """The chunk at `head`, if it is sound."""
        chunk = self._stated(head)
        if not chunk or chunk.after > self.file.size or chunk.size > self._search_bytes:
            return None
        self._search_bytes -= chunk.size
        chunk.is_sound = self._syndrome(head, chunk) == 0
        return chunk if chunk.is_sound else None

    def _mended(self, head: int, chunk: Chunk | None, syndrome: int | None) -> Chunk | None:
        if not self._mends:
            return None
        # A wrong length hides the CRC, so its bits are simply tried.
        for bit in range(
            8 * (head + 1), 8 * min(chunk.start if chunk else head + HEAD_BYTES, self.file.size)
        ):
            if mended := self._with_flip(head, bit):
                return mended
        if not chunk or not syndrome:
            return None
        if syndrome.bit_count() == 1:
            return self._with_flip(head, 8 * chunk.stop + syndrome.bit_length() - 1)
        if self._has_wrong_crc(chunk, syndrome):
            return chunk
        start = _covered_from(head)
        if (found := flipped_bit(syndrome, chunk.stop - start)) is None:
            return None
        suspects = range(8 * start + found, 8 * chunk.stop, PERIOD_BITS)
        if len(suspects) > 1 or (
            chunk.kind == STORED and has_blank_sector(self.file, chunk.start, chunk.stop)
        ):
            chunk.suspects = suspects
            return None
        return self._with_flip(head, suspects[0], is_located=True)

    def _with_flip(self, head: int, bit: int, is_located: bool = False) -> Chunk | None:
        self.file.flip(bit)
        chunk = self._stated(head)
        is_worth_trying = chunk and (
            is_located or not self.is_streamed or chunk.size <= BLOCK_BYTES or self._is_believed(chunk)
        )
        if is_worth_trying and (chunk := self._tried(head)):
            chunk.mended_bit = bit
            return chunk
        self.file.flip(bit)
        return None

    def _has_wrong_crc(self, chunk: Chunk, syndrome: int) -> bool:
        """Mends it, if the next chunk runs on from the CRC that this one's bytes give."""
        stored = self.file.read(chunk.stop, CRC_BYTES)
        self.file.put(chunk.stop, (int.from_bytes(stored, "little") ^ syndrome).to_bytes(CRC_BYTES, "little"))
        if self._tried(chunk.after):
            chunk.is_sound = self.is_reframed = True
        else:
            self.file.put(chunk.stop, stored)
        return chunk.is_sound

    def _is_believed(self, chunk: Chunk) -> bool:
        """Whether an exact file's chunk leads to others, or to the end, as a chance length would not."""
        is_known = chunk.kind in EXACT_KINDS or (chunk.kind == format.HEADER and not self.chunks)
        return is_known and self._followers(chunk) >= FOLLOWERS

    def _followers(self, chunk: Chunk) -> int:
        """Reaching the file's end counts as the most."""
        size, each = self.file.size, chunk
        for followers in range(MAX_FOLLOWERS):
            if each.kind == END:  # any other is that of a cabac file within the original
                return MAX_FOLLOWERS if (each.after, each.size) == (size, CRC_BYTES) else 0
            if each.after == size - END_BYTES:
                break
            following = self._stated(each.after) if each.after < size else None
            if not following or following.kind not in EXACT_KINDS:
                return followers
            each = following
        return MAX_FOLLOWERS

    def _up_to_next(self, head: int, stated: Chunk | None) -> list[Chunk]:
        """What lies between a damaged head and the next that is not, or the end."""
        size = self.file.size
        has_end = self.file.read(max(size - END_BYTES, head + 1), len(END_HEAD)) == END_HEAD
        if stated and stated.kind not in (*PIECE_KINDS, format.METADATA, INDEX):
            stated = None
        if stated and stated.after >= size and not has_end:  # the file is cut
            return [stated]
        stop = next(self._heads(head + 1), size - END_BYTES if has_end else size)
        if whole := self._reframed(head, stop):
            return [whole]
        chunks = [stated] if stated and stated.after <= stop else []
        if (start := chunks[0].after if chunks else head) < stop:
            chunks.append(Chunk(UNKNOWN, start, stop - CRC_BYTES - start))
        return chunks

    def _heads(self, start: int) -> Iterator[int]:
        for at in range(start, self.file.size, BLOCK_BYTES):
            for match in PIECE_HEAD.finditer(self.file.read(at, BLOCK_BYTES + HEAD_BYTES)):
                head = at + match.start()
                if not (chunk := self._stated(head)) or (followers := self._followers(chunk)) < FOLLOWERS:
                    continue
                if (followers == MAX_FOLLOWERS and chunk.size >= LONG_CHUNK_BYTES) or self._tried(head):
                    yield head

    def _reframed(self, head: int, stop: int) -> Chunk | None:
        """The stretch as one chunk, if its CRC shows that only the type or length was wrong."""
        room = stop - CRC_BYTES - head - 1
        lengths = [
            room - count for count in range(1, min(HEAD_BYTES, room)) if len(varint(room - count)) == count
        ]
        for fields in (kind + varint(length) for length in lengths for kind in EXACT_KINDS):
            before = self.file.read(head, len(fields))
            self.file.put(head, fields)
            if chunk := self._tried(head):
                self.is_reframed = True
                return chunk
            self.file.put(head, before)
        return None


def _covered_from(head: int) -> int:
    """The first chunk's CRC covers the signature too."""
    return 0 if head == SIGNATURE_BYTES else head
