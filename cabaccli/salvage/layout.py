"""Works out where each piece of a damaged exact file belongs in the original."""

from contextlib import suppress
from dataclasses import dataclass, replace

from cabaccli.base.fields import varint
from cabaccli.container import streaming
from cabaccli.container.chunks import CHUNK_OVERHEAD
from cabaccli.errors import CabacError
from cabaccli.exact import general, limits
from cabaccli.exact.fields import FieldReader
from cabaccli.exact.piece import Extent, Piece
from cabaccli.salvage.framing import END_BYTES, PIECE_KINDS, UNKNOWN, Chunk
from cabaccli.salvage.remains import Remains, header_is_lost
from cabaccli.salvage.texts import salvage_text

# A stretch without its type is taken for stored bytes if it is this share of its place, or more.
STORED_SHARE = 0.99


@dataclass
class Slot:
    """A run of the original's bytes."""

    chunk: Chunk | None  # None if nothing is left of it
    size: int


def piece_chunks(remains: Remains) -> list[Chunk]:
    return [chunk for chunk in remains.chunks if chunk.kind in PIECE_KINDS]


def padded_body(remains: Remains, chunk: Chunk) -> bytes:
    """Of a piece that is not stored. Its sizes come first, so one that is cut can still be read."""
    if chunk.size + chunk.missing > limits.MAX_PIECE_BYTES:
        return b""
    return remains.body(chunk) + bytes(chunk.missing)


def damaged_piece(body: bytes) -> tuple[Piece, list[Extent]]:
    """A modelled piece, and what is lost of its skeleton. Raises CabacError if its plan is lost."""
    fields = FieldReader(body)
    text, lost = salvage_text(fields)
    piece = Piece.from_bytes(general.stored(text) + fields.rest() if lost else body)
    plan_bytes = len(text) - len(piece.skeleton)
    if lost and lost[0][0] < plan_bytes:
        raise CabacError("a piece's plan is lost")
    return piece, [(start - plan_bytes, stop - plan_bytes) for start, stop in lost]


def stated_size(remains: Remains) -> int | None:
    return FieldReader(remains.header[1:]).varint() if remains.header else None


def slots_of(remains: Remains) -> list[Slot]:
    """They cover the original in order."""
    size = stated_size(remains)
    chunks = [chunk for chunk in remains.chunks if chunk.kind in (*PIECE_KINDS, UNKNOWN)]
    sizes = [_size_of(remains, chunk) for chunk in chunks]
    known = [Slot(chunk, each or 0) for chunk, each in zip(chunks, sizes, strict=True)]
    if size is None:
        # The content's checksum will tell whether a piece went with the header.
        if not remains.is_complete or not any(sizes):
            raise header_is_lost()
        return [slot for slot in known if slot.size]
    if sum(slot.size for slot in known) == size:
        return [slot for slot in known if slot.size]
    unsure = [index for index, each in enumerate(sizes) if each is None]
    if not remains.is_complete and not _has_every_piece(remains):
        return _filled(known[: min(unsure, default=len(known))], None, [], size)
    if len(unsure) > 1:
        guessed = [slot if slot.size else _as_stored(slot) for slot in known]
        if sum(slot.size for slot in guessed) == size:
            return guessed
    if not unsure or sum(slot.size for slot in known) > size:  # a damaged piece misstates its size
        unsure = [index for index, chunk in enumerate(chunks) if not chunk.is_sound or not sizes[index]]
    if not unsure:
        return _filled(known, None, [], size)
    first, last = unsure[0], unsure[-1]
    if first == last:
        return _filled(known[:first], chunks[first], known[last + 1 :], size)
    if chunks[first].kind == streaming.STORED and last == first + 1 and chunks[last].kind == UNKNOWN:
        return _filled(known[:last], chunks[last], known[last + 1 :], size)
    return _filled(known[:first], None, known[last + 1 :], size)


def _has_every_piece(remains: Remains) -> bool:
    """Whether just the last chunk is missing from where it was, though it cannot be read."""
    last = remains.chunks[-1]
    return last.kind == UNKNOWN and last.after - last.start == END_BYTES


def _size_of(remains: Remains, chunk: Chunk) -> int | None:
    if chunk.kind == streaming.STORED:
        return chunk.size
    if chunk.kind == UNKNOWN:
        return 0 if chunk is remains.chunks[-1] and _has_every_piece(remains) else None
    body = padded_body(remains, chunk)
    with suppress(CabacError):
        if chunk.kind == streaming.GENERAL:
            return general.read_sizes(FieldReader(body))[1]
        return damaged_piece(body)[0].size
    return None


def _as_stored(slot: Slot) -> Slot:
    """A stretch as if it were one stored chunk, whose type and length are lost."""
    chunk = slot.chunk
    if not chunk or chunk.kind != UNKNOWN or chunk.size < CHUNK_OVERHEAD:
        return Slot(None, 0)
    size = chunk.size - 1 - len(varint(chunk.size - 1 - len(varint(chunk.size))))
    return Slot(_stored_tail(chunk, size), size)


def _stored_tail(chunk: Chunk, size: int) -> Chunk:
    return replace(chunk, kind=streaming.STORED, start=chunk.stop - size, size=size)


def _filled(front: list[Slot], between: Chunk | None, back: list[Slot], size: int) -> list[Slot]:
    """`between` gets the room that the others leave. Pieces that would pass `size` are left out."""
    room = size
    before: list[Slot] = []
    after: list[Slot] = []
    for slots, taken in ((front, before), (back[::-1], after)):
        for slot in slots:
            if slot.size > room:
                break
            taken.append(slot)
            room -= slot.size
    middle = [Slot(None, room)]
    if between and between.kind in (UNKNOWN, streaming.STORED) and between.size >= STORED_SHARE * room:
        kept = min(between.size, room)
        middle = [Slot(None, room - kept), Slot(_stored_tail(between, kept), kept)]
    return [slot for slot in (*before, *middle, *reversed(after)) if slot.size]
