"""Salvages an exact file of any kind: all its bytes if they can be had, or else an image file's picture."""

from collections.abc import Iterator
from contextlib import suppress

from cabaccli import images
from cabaccli.codec.pipeline import Workers
from cabaccli.errors import CabacError, UnsupportedError, damaged
from cabaccli.exact import container, unpacking
from cabaccli.exact.fields import Buffer, FieldReader
from cabaccli.exact.picture import picture_in
from cabaccli.exact.piece import Piece
from cabaccli.exact.recipes import Jpeg
from cabaccli.exact.recipes.jpeg import SCHEME
from cabaccli.images.formats import SIGNATURE_BYTES
from cabaccli.picture import Picture
from cabaccli.salvage import pieces, png
from cabaccli.salvage.jpeg import salvage_jpeg
from cabaccli.salvage.remains import Remains
from cabaccli.salvage.result import OriginalBytes, Salvaged, greyed, nothing_left


def original_size(remains: Remains) -> int:
    return FieldReader(remains.header[1:]).varint()


def salvage_exact(remains: Remains, threads: int, max_pixels: int) -> Salvaged:
    size = original_size(remains)
    with suppress(CabacError):
        for _ in _restored(remains, size, threads):  # proven before any of it is written
            pass
        return Salvaged("exact", OriginalBytes(_restored(remains, size, threads), size), is_whole=True)
    first = next(pieces.readable_pieces(remains, size), None)
    if first is None:
        raise nothing_left("the start of its content is lost")
    if isinstance(first, Piece) and isinstance(jpeg := first.leading_source, Jpeg):
        return salvage_jpeg(jpeg.streams, SCHEME, jpeg.size, threads, max_pixels)
    head = bytes(unpacking.outline_of(first)[:SIGNATURE_BYTES])
    if not images.is_image(head):
        raise nothing_left("some of its bytes are lost, and it holds no picture")

    def picture_with(fill: int) -> Picture:
        try:
            if head.startswith(png.SIGNATURE):
                file = png.stand_in(remains, size, fill, threads, max_pixels)
                return images.read_picture(file, 0, max_pixels)
            return picture_in(pieces.stand_in(remains, size, fill, threads), size, max_pixels)
        except UnsupportedError as error:
            raise nothing_left("what is left of its picture cannot be read") from error

    # Where two fillings give different pixels is what was lost, however the format orders its samples.
    picture, other = picture_with(0), picture_with(1)
    if picture.pixels.shape != other.pixels.shape:
        raise nothing_left("what is left of its picture cannot be read")
    return greyed("exact", picture, (picture.pixels != other.pixels).any(axis=2))


def _restored(remains: Remains, size: int, threads: int) -> Iterator[Buffer]:
    """Proven by the content's checksum, or where that is lost by the CRCs of all its pieces."""
    done = checksum = 0
    chunks, end = pieces.piece_chunks(remains), remains.chunk(container.END)
    for chunk in chunks:
        block = unpacking.restore_piece(chunk.kind, bytes(chunk.body), size - done, Workers(threads))
        done, checksum = done + len(block), container.crc32(block, checksum)
        yield block
    if end and end.is_sound:
        is_proven = checksum == int.from_bytes(end.body, "little")
    else:
        is_proven = not remains.mended_bits and all(chunk.is_sound for chunk in chunks)
    if done != size or not is_proven:
        raise damaged("what it decodes to does not match its checksum")
