"""The blocks of a GIF file."""

import io
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from cabaccli.images.core.coverage import report_trailer
from cabaccli.images.core.metadata_keys import Unit, pack_resolution
from cabaccli.images.core.request import Request

_SCREEN = struct.Struct("<6xHHBBB")  # width, height, flags, background index, aspect ratio
_DESCRIPTOR = struct.Struct("<HHHHB")  # left, top, width, height, flags
_HAS_PALETTE, _IS_INTERLACED, _HAS_CLEAR_INDEX = 0x80, 0x40, 0x01
TO_BACKGROUND, TO_PREVIOUS = 2, 3  # the disposal methods that do not leave a frame in place
_PLAIN_TEXT, _CONTROL, _COMMENT, _APPLICATION = 0x01, 0xF9, 0xFE, 0xFF
_XMP, _ICC, _LOOP_COUNTS = b"XMP DataXMP", b"ICCRGBG1012", (b"NETSCAPE2.0", b"ANIMEXTS1.0")
# The aspect ratio byte is 64 times a pixel's width over its height, less 15.
ASPECT_POSITION, ASPECT_SCALE, ASPECT_BIAS = 12, 64, 15


class Frame(NamedTuple):
    left: int
    top: int
    width: int
    height: int
    is_interlaced: bool
    palette: bytes  # its own, or else the file's
    data: memoryview  # the size of LZW's literals, and then its sub-blocks
    disposal: int
    clear: int | None

    @property
    def place(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)


@dataclass
class Outline:
    width: int
    height: int
    background_index: int
    background: tuple[int, ...]  # its colour, if the file has a palette with that entry
    metadata: dict[str, bytes] = field(default_factory=dict)
    frames: list[Frame] = field(default_factory=list)


def outline_of(data: bytes, request: Request) -> Outline:
    """Names what it does not keep."""
    width, height, flags, background_index, aspect = _SCREEN.unpack_from(data)
    position = _SCREEN.size + _palette_bytes(flags)
    palette, control = data[_SCREEN.size : position], b""
    outline = Outline(width, height, background_index, tuple(palette[3 * background_index :][:3]))
    if aspect and aspect + ASPECT_BIAS != ASPECT_SCALE:
        outline.metadata["resolution"] = pack_resolution(ASPECT_SCALE, aspect + ASPECT_BIAS, Unit.NONE)
    left_out: list[object] = []
    stray = 0
    while (introducer := data[position : position + 1]) not in (b"", b";"):
        position += 1
        if introducer == b"," and position + _DESCRIPTOR.size <= len(data):
            frame, position = _frame(data, position, palette, control)
            outline.frames.append(frame)
            control = b""
        elif introducer == b"!" and position < len(data):
            start = position
            blocks, position = _sub_blocks(data, start + 1)
            if data[start] in (_CONTROL, _PLAIN_TEXT):  # text uses up the control block, as a frame does
                control = b"".join(blocks) if data[start] == _CONTROL else b""
            left_out += _keep_extension(data[start], blocks, data[start + 1 : position], outline.metadata)
        else:
            stray += introducer != b"\0"
    request.left_out_each("GIF extensions", left_out)
    if stray:
        request.left_out(f"{stray} bytes between the GIF file's blocks")
    if position > len(data):
        request.warn("the GIF file ends inside a block, so it may be cut short")
    report_trailer(io.BytesIO(data), position + 1, request)
    return outline


def _frame(data: bytes, position: int, shared_palette: bytes, control: bytes) -> tuple[Frame, int]:
    """And where it ends."""
    left, top, width, height, flags = _DESCRIPTOR.unpack_from(data, position)
    start = position + _DESCRIPTOR.size + _palette_bytes(flags)
    palette = data[position + _DESCRIPTOR.size : start] or shared_palette
    _, end = _sub_blocks(data, start + 1)
    methods, _, _, clear = control.ljust(4, b"\0")[:4]
    frame = Frame(
        left,
        top,
        width,
        height,
        bool(flags & _IS_INTERLACED),
        palette,
        memoryview(data)[start:end],
        disposal=methods >> 2 & 7,
        clear=clear if methods & _HAS_CLEAR_INDEX else None,
    )
    return frame, end


def _palette_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & _HAS_PALETTE else 0


def _sub_blocks(data: bytes, position: int) -> tuple[list[bytes], int]:
    """And where they end."""
    blocks = []
    while position < len(data) and (length := data[position]):
        blocks.append(data[position + 1 : position + 1 + length])
        position += 1 + length
    return blocks, position + 1


def _keep_extension(
    label: int, blocks: list[bytes], stored: bytes, metadata: dict[str, bytes]
) -> list[object]:
    """Returns its name if it has no place in `metadata`."""
    if not blocks or label == _CONTROL or (label == _APPLICATION and blocks[0] in _LOOP_COUNTS):
        return []
    if label == _COMMENT:
        metadata["comment"] = b"\n".join(filter(None, [metadata.get("comment"), b"".join(blocks)]))
    elif label != _APPLICATION:
        return ["plain text" if label == _PLAIN_TEXT else f"label {label:#04x}"]
    elif blocks[0] == _ICC and "icc" not in metadata:
        metadata["icc"] = b"".join(blocks[1:])
    elif blocks[0] == _XMP and "xmp" not in metadata:
        # It is stored bare, and ends where a fixed trailer starts that leads any reader out of it.
        metadata["xmp"] = stored[1 + len(_XMP) :].partition(b"\x01")[0].partition(b"\0")[0]
    else:
        return [blocks[0][: len(_XMP)]]
    return []
