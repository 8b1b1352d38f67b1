"""PNG's chunks, and the metadata that they carry."""

import struct
import zlib
from collections.abc import Iterable, Iterator

from cabaccli.base.checksums import crc32
from cabaccli.errors import USE_EXACT, LimitError
from cabaccli.images.core.metadata_keys import EXIF_PREFIX, Unit, pack_resolution, whole_resolution
from cabaccli.images.core.request import Request, Warn

Chunk = tuple[bytes, bytes]  # type, content

SIGNATURE = b"\x89PNG\r\n\x1a\n"
CHUNK_HEAD = struct.Struct(">I4s")
# width, height, bit depth, colour type, compression, filter, interlace
HEADER = struct.Struct(">IIBBBBB")
GREY, RGB, INDEXED, GREY_ALPHA, RGB_ALPHA = 0, 2, 3, 4, 6
MAX_INFLATED_BYTES = 64 << 20

_KEY_OF_CHUNK = {
    **dict.fromkeys((b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI", b"mDCv", b"cLLi"), "png.colour"),
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "png.text"),
    **dict.fromkeys((b"sBIT", b"PLTE", b"bKGD", b"hIST"), "png.layout"),
    **dict.fromkeys((b"tIME", b"sPLT", b"sCAL", b"pCAL", b"sTER"), "png.other"),
}
_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
# Where ImageMagick put Exif before PNG had a chunk for it. Readers obey the orientation in there.
_OLD_EXIF_KEYWORDS = (b"Raw profile type exif\0", b"Raw profile type APP1\0")


def framed(kind: bytes, content: bytes) -> bytes:
    checksum = crc32(content, crc32(kind))
    return CHUNK_HEAD.pack(len(content), kind) + content + checksum.to_bytes(4)


def pack_chunks(chunks: Iterable[Chunk]) -> bytes:
    """As metadata values hold them: without checksums."""
    return b"".join(CHUNK_HEAD.pack(len(content), kind) + content for kind, content in chunks)


def unpack_chunks(packed: bytes) -> Iterator[Chunk]:
    position = 0
    while position < len(packed):
        length, kind = CHUNK_HEAD.unpack_from(packed, position)
        position += CHUNK_HEAD.size + length
        if position > len(packed) or not kind.isalpha() or not _key_of(kind):
            raise ValueError("its stored PNG chunks are malformed")
        yield kind, packed[position - length : position]


def _key_of(kind: bytes) -> str | None:
    """An unknown chunk may be kept only if its name says it is optional and safe to copy."""
    return _KEY_OF_CHUNK.get(kind, "png.other" if kind[:1].islower() and kind[3:].islower() else None)


def colour_chunks(primaries: int, transfer: int) -> bytes:
    """A cICP chunk for H.273 code points, unless they say sRGB or nothing."""
    if (primaries in (1, 2) and transfer in (2, 13)) or max(primaries, transfer) > 255:
        return b""
    return pack_chunks([(b"cICP", bytes([primaries, transfer, 0, 1]))])


def _inflate(compressed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    content = inflater.decompress(compressed, MAX_INFLATED_BYTES + 1)
    if len(content) > MAX_INFLATED_BYTES:
        raise LimitError(
            f"a PNG chunk swells past {MAX_INFLATED_BYTES >> 20} MiB", "remove it from a copy", USE_EXACT
        )
    if not inflater.eof:
        raise ValueError("cut short")
    return content


def _text_of(kind: bytes, content: bytes) -> bytes:
    _, text = content.split(b"\0", 1)
    if kind == b"iTXt":
        is_compressed = text[:1] != b"\0"
        _, _, text = text[2:].split(b"\0", 2)
        return _inflate(text) if is_compressed else text
    return _inflate(text[1:]) if kind == b"zTXt" else text


def _portable(kind: bytes, content: bytes) -> tuple[str, bytes] | None:
    """The key and value of a chunk that other formats have a place for."""
    if kind == b"iCCP":
        return "icc", _inflate(content.partition(b"\0")[2][1:])
    if kind == b"eXIf":
        return "exif", content.removeprefix(EXIF_PREFIX)
    if kind == b"pHYs":
        x, y, in_metres = struct.unpack(">IIB", content)
        resolution = pack_resolution(x, y, Unit.METRE if in_metres else Unit.NONE)
        return ("resolution", resolution) if resolution else None
    if _key_of(kind) == "png.text" and content.startswith(_XMP_KEYWORD):
        return "xmp", _text_of(kind, content)
    if _key_of(kind) == "png.text" and content.startswith(_OLD_EXIF_KEYWORDS):
        _, _, _, digits = _text_of(kind, content).split(b"\n", 3)
        block = bytes.fromhex(digits.decode())
        return (
            ("exif", block.removeprefix(EXIF_PREFIX))
            if block.startswith((EXIF_PREFIX, b"II", b"MM"))
            else None
        )
    return None


def metadata_of(chunks: Iterable[Chunk], layout: bytes, request: Request) -> dict[str, bytes]:
    """`layout` is the bit depth and colour type, which give some chunks their meaning."""
    metadata: dict[str, bytes] = {}
    kept: dict[str, list[Chunk]] = {}
    malformed, left_out = [], []
    # The real Exif chunk goes first, to win over one in a text chunk.
    for kind, content in sorted(chunks, key=lambda chunk: chunk[0] != b"eXIf"):
        try:
            portable = _portable(kind, content)
        except (ValueError, zlib.error, struct.error):
            malformed.append(kind)
            continue
        if portable and portable[0] not in metadata:
            metadata[portable[0]] = portable[1]
        elif portable and portable[0] == "exif" and portable[1] == metadata["exif"]:
            continue
        elif (key := _key_of(kind)) and (not portable or key == "png.text"):
            kept.setdefault(key, []).append((kind, content))
        else:
            left_out.append(kind)
    request.left_out_each("PNG chunks that are malformed", malformed)
    request.left_out_each("PNG chunks that are repeated or unsafe to copy", left_out)
    for key, group in kept.items():
        metadata[key] = (layout if key == "png.layout" else b"") + pack_chunks(group)
    return metadata


def chunks_of(metadata: dict[str, bytes], warn: Warn) -> Iterator[Chunk]:
    """All but those of "png.layout"."""
    yield from unpack_chunks(metadata.get("png.colour", b""))
    if "icc" in metadata:
        yield b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata["icc"])
    if resolution := whole_resolution(metadata, (Unit.METRE,), 2**31 - 1, warn):
        x, y, unit = resolution
        yield b"pHYs", struct.pack(">IIB", x, y, unit != Unit.NONE)
    if "exif" in metadata:
        yield b"eXIf", metadata["exif"]
    if "xmp" in metadata:
        yield b"iTXt", _XMP_KEYWORD + bytes(4) + metadata["xmp"]
    if "comment" in metadata:
        yield _comment_chunk(metadata["comment"].replace(b"\0", b""))
    yield from unpack_chunks(metadata.get("png.text", b""))
    yield from unpack_chunks(metadata.get("png.other", b""))


def _comment_chunk(comment: bytes) -> Chunk:
    """A comment's encoding is not recorded: iTXt is for UTF-8, and tEXt for Latin-1."""
    is_utf8 = not comment.isascii() and comment.decode(errors="ignore").encode() == comment
    return (b"iTXt", b"Comment" + bytes(5) + comment) if is_utf8 else (b"tEXt", b"Comment\0" + comment)
