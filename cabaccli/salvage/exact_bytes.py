"""Salvages an exact file of any kind: the original's bytes, or the picture if that is all it held."""

from collections.abc import Callable

from cabaccli import images
from cabaccli.base.checksums import CRC_BYTES
from cabaccli.container import streaming
from cabaccli.salvage import exact_picture, restoring
from cabaccli.salvage.layout import Slot, slots_of
from cabaccli.salvage.remains import Remains, header_is_lost
from cabaccli.salvage.result import OriginalBytes, Salvaged, joined, nothing_left

# Is given the original's first bytes.
WantsPicture = Callable[[bytes], bool]


def salvage_exact(remains: Remains, threads: int, max_pixels: int, wants_picture: WantsPicture) -> Salvaged:
    restoring.drop_false_mends(remains, threads)
    slots = slots_of(remains)
    salvaged = _bytes_of(remains, slots, threads)
    if salvaged.is_whole or salvaged.is_unproven:
        return salvaged
    if not remains.header:
        raise header_is_lost()
    head = exact_picture.head_of(remains, slots)
    is_all_lost = salvaged.lost_bytes == [(0, sum(slot.size for slot in slots) - 1)]
    if is_all_lost and not images.is_image(head):
        raise nothing_left("every piece is lost")
    if wants_picture(head):
        if not images.is_image(head):
            raise nothing_left("some of its bytes are lost, and it holds no picture")
        return exact_picture.first_picture(remains, slots, threads, max_pixels)
    if images.is_image(head) and (picture := exact_picture.only_picture(remains, slots, threads, max_pixels)):
        return picture
    if is_all_lost:
        raise nothing_left("every piece is lost")
    return salvaged


def _bytes_of(remains: Remains, slots: list[Slot], threads: int) -> Salvaged:
    """They are whole by the content's checksum, or where that is lost by the CRCs of all the pieces."""
    size, found = sum(slot.size for slot in slots), restoring.survey(remains, slots, threads)
    end = remains.chunk(streaming.END)
    guessed, doubtful = found.provable + found.unprovable, found.doubtful
    if end and end.is_sound and not found.lost:
        if found.checksum == remains.file.number(end.start, CRC_BYTES):
            guessed, doubtful = found.unprovable, []
        else:
            guessed, doubtful = [], doubtful + guessed or [(0, size - 1)]
    elif not remains.header:
        raise header_is_lost()
    is_mended = not found.lost and not doubtful
    salvaged = Salvaged(
        "exact",
        OriginalBytes(restoring.blocks_of(remains, slots, threads), size),
        is_whole=is_mended and not guessed,
        is_unproven=is_mended and bool(guessed),
        lost_bytes=joined(found.lost),
        doubtful_bytes=joined(doubtful + guessed),
    )
    start = 0
    for slot in slots:
        if (chunk := slot.chunk) and chunk.kind == streaming.STORED:
            shift = 8 * (start - chunk.start)
            salvaged.suspect_bits += [bit + shift for bit in chunk.suspects if bit >= 8 * chunk.start]
            if chunk.is_guessed and chunk.mended_bit is not None:
                salvaged.changed_bits.append(chunk.mended_bit + shift)
        start += slot.size
    return salvaged
