"""Reading PNG.

The chunks are read here, since no library hands them all over, and only the pixel data goes to one:
to Pillow, which is loaded anyway, or at 16 bits, which Pillow would cut to 8, to imagecodecs.
"""

import io
import zlib
from dataclasses import dataclass, field, replace
from itertools import starmap
from typing import BinaryIO

import numpy as np
from PIL import Image

from cabaccli.base.checksums import crc32
from cabaccli.images.core.bridge import array_of, with_colour_key
from cabaccli.images.core.conversions import picture_of
from cabaccli.images.core.coverage import report_trailer
from cabaccli.images.core.palette import Indexed, expand
from cabaccli.images.core.request import Request, unsupported
from cabaccli.images.metadata import png_chunks
from cabaccli.images.metadata.png_chunks import GREY, GREY_ALPHA, INDEXED, RGB, RGB_ALPHA, Chunk, framed
from cabaccli.picture import Picture

# Colour type -> Pillow's mode, and the bit depths allowed. Mode P leaves samples of few bits unscaled.
_LAYOUTS = {
    GREY: ("P", (1, 2, 4, 8, 16)),
    RGB: ("RGB", (8, 16)),
    INDEXED: ("P", (1, 2, 4, 8)),
    GREY_ALPHA: ("LA", (8, 16)),
    RGB_ALPHA: ("RGBA", (8, 16)),
}
# Animation, and Apple's index into the compressed data: neither describes the picture.
_STRUCTURAL = (b"acTL", b"fcTL", b"fdAT", b"iDOT")
_BLOCK_BYTES = 1 << 20


@dataclass
class _Png:
    width: int
    height: int
    depth: int
    colour_type: int
    interlace: int
    compressed: bytearray = field(default_factory=bytearray)
    chunks: list[Chunk] = field(default_factory=list)
    frames: list[tuple[bytes, bytearray]] = field(default_factory=list)  # fcTL content, and image data

    def take(self, kind: bytes) -> bytes:
        """The first chunk of this type. Any other stays, to be named as a repeat."""
        first = next((chunk for chunk in self.chunks if chunk[0] == kind), None)
        if first:
            self.chunks.remove(first)
        return first[1] if first else b""


def read(file: BinaryIO, request: Request) -> Picture:
    png = _parse(file, request)
    # The plain image is frame 0, whether or not an animation starts with it.
    is_outside_animation = not png.frames or png.frames[0][1] is not png.compressed
    frame = request.choose_frame(len(png.frames) + is_outside_animation)
    transparency = png.take(b"tRNS")
    palette = png.take(b"PLTE") if png.colour_type == INDEXED else b""
    if png.colour_type == INDEXED:
        request.left_out_each(
            "PNG chunks that are repeated", (kind for kind, _ in png.chunks if kind == b"PLTE")
        )
        png.chunks = [chunk for chunk in png.chunks if chunk[0] != b"PLTE"]
    metadata = png_chunks.metadata_of(png.chunks, bytes([png.depth, png.colour_type]), request)
    if frame == 0:
        return _picture(png, palette, transparency, metadata, request)
    from cabaccli.images.formats.png import apng

    def decode(content: bytes, compressed: bytearray) -> tuple[apng.Control, Picture]:
        control = apng.Control.parse(content, png.width, png.height)
        part = replace(png, width=control.width, height=control.height, compressed=compressed)
        return control, _picture(part, palette, transparency, metadata, request)

    return apng.compose(
        starmap(decode, png.frames[: frame + 1 - is_outside_animation]), png.width, png.height
    )


def _picture(
    png: _Png, palette: bytes, transparency: bytes, metadata: dict[str, bytes], request: Request
) -> Picture:
    _check_length(png, request)
    pixels = _deep_samples(png) if png.depth == 16 else _shallow_samples(png)
    if png.colour_type == INDEXED:
        colours = _colours(palette[: 3 << png.depth], transparency)
        if len(palette) > 3 * len(colours) or len(transparency) > len(colours):
            request.left_out("palette entries that no pixel can have")
        return expand(Indexed(pixels[:, :, 0], colours, png.depth), metadata, request.warn)
    max_value = 2**png.depth - 1
    if png.colour_type in (GREY, RGB) and len(transparency) == 2 * pixels.shape[2]:
        key = np.frombuffer(transparency, ">u2") & max_value
        pixels = with_colour_key(pixels, key, max_value)
        metadata["colour_key"] = key.astype("<u2").tobytes()
    elif transparency:
        request.left_out("a tRNS chunk that does not fit the image")
    return picture_of(pixels, max_value, metadata)


def _next_chunk(file: BinaryIO, file_size: int) -> tuple[bytes, bytes, bool]:
    """Type, content, and whether the checksum is right."""
    head = file.read(png_chunks.CHUNK_HEAD.size)
    length, kind = int.from_bytes(head[:4]), head[4:]
    if file.tell() + length + 4 > file_size:
        raise ValueError("it is cut short")
    if not kind.isalpha():
        raise ValueError("a chunk has no name")
    content = file.read(length)
    is_sound = crc32(content, crc32(kind)) == int.from_bytes(file.read(4))
    if not is_sound and (kind[:1].isupper() or kind in (b"tRNS", *_STRUCTURAL)):
        raise ValueError(f"the checksum of its {kind.decode()} chunk is wrong")
    return kind, content, is_sound


def _parse(file: BinaryIO, request: Request) -> _Png:
    file_size = file.seek(0, io.SEEK_END)
    file.seek(len(png_chunks.SIGNATURE))
    kind, content, _ = _next_chunk(file, file_size)
    if kind == b"CgBI":
        raise unsupported("this is Apple's variant of PNG (CgBI)", "convert it to standard PNG")
    if kind != b"IHDR" or len(content) != png_chunks.HEADER.size:
        raise ValueError("it does not start with a header")
    width, height, depth, colour_type, compression, filtering, interlace = png_chunks.HEADER.unpack(content)
    if colour_type not in _LAYOUTS or depth not in _LAYOUTS[colour_type][1]:
        raise ValueError(f"PNG has no colour type {colour_type} at {depth} bits")
    if compression or filtering or interlace > 1:
        raise ValueError("its header names an unknown method")
    request.check_size(width, height)
    png = _Png(width, height, depth, colour_type, interlace)
    damaged, misplaced = [], []
    while file.tell() < file_size:
        kind, content, is_sound = _next_chunk(file, file_size)
        if kind == b"IEND":
            misplaced += [kind] if content else []
            break
        if kind == b"IDAT":
            png.compressed += content
        elif kind == b"fcTL":
            png.frames.append((content, bytearray() if png.compressed else png.compressed))
        elif kind == b"fdAT" and png.frames and png.frames[-1][1] is not png.compressed:
            png.frames[-1][1].extend(content[4:])
        elif kind == b"fdAT":
            misplaced.append(kind)
        elif kind[:1].isupper() and kind != b"PLTE":
            raise unsupported(f"the PNG file's {kind.decode()} chunk is required but unknown")
        elif not is_sound:
            damaged.append(kind)
        elif kind not in _STRUCTURAL:
            png.chunks.append((kind, content))
    else:
        request.warn("the PNG file has no end chunk, so it may be cut short")
    if not png.compressed:
        raise ValueError("it has no image data")
    request.left_out_each("PNG chunks with a wrong checksum", damaged)
    request.left_out_each("PNG chunks whose content belongs to no frame", misplaced)
    report_trailer(file, file.tell(), request)
    return png


def _colours(palette: bytes, transparency: bytes) -> np.ndarray:
    if not palette or len(palette) % 3:
        raise ValueError("its palette is missing or malformed")
    colours = np.frombuffer(palette, np.uint8).reshape(-1, 3)
    if not transparency:
        return colours
    alpha = transparency.ljust(len(colours), b"\xff")[: len(colours)]
    return np.column_stack([colours, np.frombuffer(alpha, np.uint8)])


def _shallow_samples(png: _Png) -> np.ndarray:
    mode = _LAYOUTS[png.colour_type][0]
    raw_mode = mode if png.depth == 8 else f"P;{png.depth}"
    image = Image.frombytes(mode, (png.width, png.height), png.compressed, "zip", raw_mode, png.interlace)
    png.compressed.clear()
    return array_of(image)


def _check_length(png: _Png, request: Request) -> None:
    """The libraries say nothing of image data that goes on, nor Pillow of data that ends early."""
    bits_a_pixel = png.depth * Image.getmodebands(_LAYOUTS[png.colour_type][0])
    # Each pass's first column, first row, column step and row step.
    adam7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))
    missing = 0
    for left, top, across, down in adam7 if png.interlace else ((0, 0, 1, 1),):
        if columns := len(range(left, png.width, across)):
            missing += len(range(top, png.height, down)) * (1 + (columns * bits_a_pixel + 7) // 8)
    inflater, unread = zlib.decompressobj(), len(png.compressed)
    while unread and missing >= 0 and not inflater.eof:
        start = len(png.compressed) - unread
        pending = bytes(png.compressed[start : start + _BLOCK_BYTES])
        unread -= len(pending)
        while missing >= 0 and (block := inflater.decompress(pending, _BLOCK_BYTES)):
            missing -= len(block)
            pending = inflater.unconsumed_tail
    if missing > 0:
        raise ValueError("its image data ends early")
    if missing < 0 or unread or inflater.unused_data.strip(b"\0"):
        request.left_out("PNG image data that goes on past the last row")


def _deep_samples(png: _Png) -> np.ndarray:
    from cabaccli.images.core.libraries import imagecodecs

    header = png_chunks.HEADER.pack(png.width, png.height, png.depth, png.colour_type, 0, 0, png.interlace)
    bare = bytearray(png_chunks.SIGNATURE + framed(b"IHDR", header))
    for start in range(0, len(png.compressed), _BLOCK_BYTES):
        bare += framed(b"IDAT", bytes(png.compressed[start : start + _BLOCK_BYTES]))
    bare += framed(b"IEND", b"")
    png.compressed.clear()
    return imagecodecs.png_decode(bare).reshape(png.height, png.width, -1)
