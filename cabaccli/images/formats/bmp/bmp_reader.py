"""Reading BMP. Pillow knows only some bit fields, and drops the alpha of others."""

import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from cabaccli.images.core.conversions import picture_of, sample_type, strips
from cabaccli.images.core.coverage import Coverage
from cabaccli.images.core.metadata_keys import Unit, pack_resolution
from cabaccli.images.core.palette import Indexed, expand
from cabaccli.images.core.request import Request, unsupported
from cabaccli.images.formats.bmp import bmp_rle
from cabaccli.picture import Picture

FILE_HEADER = struct.Struct("<2sI4xI")  # signature, file size, where the rows start
# size, width, height, planes, depth, compression, data size, pixels a metre across and down, colours
INFO_HEADER = struct.Struct("<IiiHHIIiiI4x")
V4_HEADER_BYTES, _V5_HEADER_BYTES = 108, 124
_CORE_HEADER = struct.Struct("<IHHHH")  # OS/2 1.x: size, width, height, planes, depth
_OS2_HEADER_SIZES = (16, 64)
_UNCOMPRESSED, _RLE8, _RLE4, BIT_FIELDS, _ALPHA_BIT_FIELDS = 0, 1, 2, 3, 6
_DEPTHS = {
    _UNCOMPRESSED: (1, 2, 4, 8, 16, 24, 32),
    _RLE8: (8,),
    _RLE4: (4,),
    BIT_FIELDS: (16, 24, 32),
    _ALPHA_BIT_FIELDS: (16, 32),
}
# Red, green, blue and alpha. The fourth byte is nominally unused, but many programs put alpha there.
_USUAL_MASKS = {
    16: (0x7C00, 0x3E0, 0x1F, 0),
    24: (0xFF0000, 0xFF00, 0xFF, 0),
    32: (0xFF0000, 0xFF00, 0xFF, 0xFF000000),
}


class _Header(NamedTuple):
    width: int
    height: int
    is_top_down: bool
    depth: int
    compression: int
    masks: tuple[int, ...]  # as declared
    colours: np.ndarray
    resolution: bytes
    rows_start: int


def read(file: BinaryIO, request: Request) -> Picture:
    coverage = Coverage(file)
    header, info = _read_header(file, coverage)
    request.check_size(header.width, header.height)
    request.choose_frame(1)
    metadata = {"resolution": header.resolution, "icc": _profile(file, info, coverage, request)}
    rows = _stored_rows(file, header, coverage)[:: 1 if header.is_top_down else -1]
    coverage.report(request)
    if header.depth > 8:
        return picture_of(*_direct_samples(rows, header, request), metadata)
    indices = rows if header.compression or header.depth == 8 else _unpacked(rows, header.depth)
    indices, max_value = indices[:, : header.width], 2**header.depth - 1
    grey_ramp = np.arange(0, 256, 255 // max_value)[:, None]
    if (
        header.depth in (1, 8)
        and len(header.colours) == len(grey_ramp)
        and (header.colours == grey_ramp).all()
    ):
        return picture_of(indices, max_value, metadata)
    return expand(Indexed(indices, header.colours, header.depth), metadata, request.warn)


def _read_header(file: BinaryIO, coverage: Coverage) -> tuple[_Header, bytes]:
    """Also the info header's bytes, filled up to the longest kind."""
    file.seek(0)
    _, _, rows_start = FILE_HEADER.unpack(file.read(FILE_HEADER.size))
    start = file.read(_V5_HEADER_BYTES)
    size = start[0]
    if size < _CORE_HEADER.size or len(start) < min(size, _V5_HEADER_BYTES):
        raise ValueError("its header is cut short")
    info = start[:size].ljust(_V5_HEADER_BYTES, b"\0")
    _, width, height, _, depth, compression, _, x, y, count = INFO_HEADER.unpack_from(info)
    if size == _CORE_HEADER.size:
        (_, width, height, _, depth), compression = _CORE_HEADER.unpack_from(info), _UNCOMPRESSED
    # OS/2 gives the later numbers other meanings.
    if depth not in _DEPTHS.get(compression, ()) or (size in _OS2_HEADER_SIZES and compression > _RLE4):
        raise unsupported(
            f"BMP compression {compression} at {depth} bits is not supported", "convert it to PNG"
        )
    masks: tuple[int, ...] = ()
    if compression in (BIT_FIELDS, _ALPHA_BIT_FIELDS):
        end = max(size, INFO_HEADER.size + (16 if compression == _ALPHA_BIT_FIELDS else 12))
        masks, size = (
            struct.unpack_from("<4I", start[:end].ljust(_V5_HEADER_BYTES, b"\0"), INFO_HEADER.size),
            end,
        )
    entry_bytes = 3 if size == _CORE_HEADER.size else 4
    table_start, count = FILE_HEADER.size + size, count or (2**depth if depth <= 8 else 0)
    file.seek(table_start)
    table = np.frombuffer(file.read(entry_bytes * min(count, 2 ** min(depth, 8))), np.uint8)
    coverage.add(0, file.tell())
    # Some writers leave the palette out of this offset.
    rows_start = file.tell() if rows_start in (0, table_start) and depth <= 8 else rows_start or table_start
    colours, resolution = table.reshape(-1, entry_bytes)[:, 2::-1], pack_resolution(x, y, Unit.METRE)
    return _Header(
        width, abs(height), height < 0, depth, compression, masks, colours, resolution, rows_start
    ), info


def _profile(file: BinaryIO, info: bytes, coverage: Coverage, request: Request) -> bytes:
    kind, endpoints_and_gamma = info[56:60], info[60:V4_HEADER_BYTES]
    if info[0] >= V4_HEADER_BYTES and kind == bytes(4) and any(endpoints_and_gamma):
        request.left_out("the BMP file's primaries and gamma")
    if kind not in (b"DEBM", b"KNIL"):  # embedded, or linked by name
        return b""
    position, length = struct.unpack_from("<II", info, 112)
    coverage.add(FILE_HEADER.size + position, length)
    if kind == b"KNIL" or FILE_HEADER.size + position + length > coverage.size:
        request.left_out("a colour profile that the BMP file names but does not hold")
        return b""
    file.seek(FILE_HEADER.size + position)
    return file.read(length)


def _stored_rows(file: BinaryIO, header: _Header, coverage: Coverage) -> np.ndarray:
    """Bytes; or indices, where they are coded as runs."""
    file.seek(header.rows_start)
    if header.compression in (_RLE8, _RLE4):
        rows, length = bmp_rle.decode(file.read(), header.width, header.height, header.depth)
        coverage.add(header.rows_start, length)
        return rows
    row_bytes = (header.width * header.depth + 7) // 8
    stride = row_bytes + -row_bytes % 4
    if header.rows_start + stride * (header.height - 1) + row_bytes > coverage.size:
        raise ValueError("it is cut short")
    rows = np.zeros((header.height, stride), np.uint8)
    coverage.add(header.rows_start, file.readinto(rows))  # type: ignore[attr-defined]
    return rows[:, :row_bytes]


def _unpacked(rows: np.ndarray, depth: int) -> np.ndarray:
    shifts = np.arange(8 - depth, -1, -depth, dtype=np.uint8)
    return (rows[:, :, None] >> shifts & 2**depth - 1).reshape(len(rows), -1)


def _direct_samples(rows: np.ndarray, header: _Header, request: Request) -> tuple[np.ndarray, int]:
    """And their maximum. Fields are scaled to the widest of them, or to 8 bits; distinct values stay so."""
    stored = rows.reshape(header.height, header.width, -1)
    masks = header.masks if any(header.masks) else _USUAL_MASKS[header.depth]
    if header.depth == 32 and not header.masks and not stored[:, :, 3].any():
        masks = (*masks[:3], 0)
    shifts = [(mask & -mask).bit_length() - 1 if mask else 0 for mask in masks[: 3 + bool(masks[3])]]
    maxima = [mask >> shift for mask, shift in zip(masks, shifts, strict=False)]
    if any(top & (top + 1) or top > 65535 for top in maxima):
        raise unsupported(
            "BMP bit fields with gaps or of more than 16 bits are not supported", "convert it to PNG"
        )
    max_value = max(255, *maxima)
    pixels = np.empty((header.height, header.width, len(shifts)), sample_type(max_value))
    spare_mask = (2**header.depth - 1) & ~(masks[0] | masks[1] | masks[2] | masks[3])
    spare_values = set()
    for part in strips(pixels):
        padded = np.zeros((*stored[part].shape[:2], 4), np.uint8)
        padded[:, :, : stored.shape[2]] = stored[part]
        words = padded.view("<u4")[:, :, 0]
        for channel, (shift, top) in enumerate(zip(shifts, maxima, strict=True)):
            field = words >> shift & top
            pixels[part, :, channel] = field if top in (0, max_value) else field * max_value // top
        if spare_mask:
            spare_values |= {(words & spare_mask).min(), (words & spare_mask).max()}
    if len(spare_values) > 1:
        request.left_out("bits of each pixel that the BMP header gives no meaning")
    return pixels, max_value
