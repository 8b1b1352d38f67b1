"""docs/format/exact.md"""

import lzma
import zlib

import imagecodecs
import numpy as np

from reference import hevc_model, recipes, tiles
from reference.container import SIGNATURE, Reader, read_metadata, require

SAMPLE_TYPES = ["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f2", "f4", "f8"]


def decode(data):
    chunks = read_chunks(data)
    require(chunks[0][0] == b"H", "no header")
    header = Reader(chunks[0][1])
    require(header.byte() == 5, "another coding")
    size = header.varint()
    header.done()
    *pieces, (_, checksum) = [(kind, body) for kind, body in chunks[1:] if not kind[0] & 0x20]
    if pieces and pieces[0][0] == b"M":
        read_metadata(pieces.pop(0)[1])
    if pieces and pieces[0][0] == b"L":
        require(not pieces.pop(0)[1] and 0 < size <= 65536, "no such link")
    parts = [read_piece(kind, Reader(body)) for kind, body in pieces]
    if chunks[-2][0] == b"i":
        check_index(Reader(chunks[-2][1]), [body for _, body in pieces], parts)
    content = b"".join(parts)
    require(len(content) == size and zlib.crc32(content).to_bytes(4, "little") == checksum, "wrong content")
    return content


def check_index(index, bodies, parts):
    for body, part in zip(bodies, parts, strict=True):
        framing = 1 + max(1, -(-len(body).bit_length() // 7)) + 4
        entry = index.u32(), index.u32(), index.u32()
        require(entry == (len(body) + framing, len(part), zlib.crc32(part)), "wrong index")
    require(index.u32() == len(parts), "wrong count in the index")
    index.done()


def read_chunks(data):
    reader = Reader(data)
    require(reader.take(9) == SIGNATURE + b"\x02", "wrong signature or version")
    crc, chunks = zlib.crc32(data[:9]), []
    while not chunks or chunks[-1][0] != b"E":
        start = reader.position
        chunks.append((reader.take(1), reader.blob()))
        crc = zlib.crc32(data[start : reader.position], crc)
        require(reader.u32() == crc, "wrong CRC")
    reader.done()
    return chunks


def read_piece(kind, body):
    if kind == b"R":
        return body.rest()
    require(kind in (b"G", b"P"), "unknown chunk")
    text = decompress(body)
    content = text if kind == b"G" else modelled(Plan(text, body))
    body.done()
    return content


def decompress(reader):
    method, size, stream = reader.one_of(["stored", "lzma", "zstd"]), reader.varint(), reader.blob()
    if method == "lzma":
        stream = lzma.decompress(
            stream, lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA2, "dict_size": 8 << 20}]
        )
    elif method == "zstd":
        stream = imagecodecs.zstd_decode(stream)
    require(len(stream) == size > 0, "wrong size")
    return bytes(stream)


class Plan(Reader):
    def __init__(self, text, payload):
        super().__init__(text)
        self.payload = payload

    def varints(self, count):
        return [self.varint() for _ in range(count)]

    def flag(self):
        return self.one_of([False, True])

    def signed(self):
        value = self.varint()
        return -(value + 1) // 2 if value % 2 else value // 2

    def coded(self):
        return self.payload.take(self.varint())


def modelled(plan, is_nested=False):
    arrays = [read_array(plan) for _ in range(plan.varint())]
    place, parts = [0] * 5, []
    for _ in range(plan.varint()):
        source, raster = plan.one_of(["raster", "jpeg", "bytes", "hevc", "piece"]), None
        if source == "raster":
            raster = recipes.Raster(plan)
            place = [before + plan.signed() for before in place]
            require(min(place) >= 0 and place[0] < len(arrays), "no such place")
            data = raster.lay_out(arrays[place[0]], place[1:])
        elif source == "piece":
            data = modelled(plan, is_nested=True)
        elif source == "hevc":
            data = hevc_model.read_band(plan)
        else:
            data = recipes.jpeg_stream(plan) if source == "jpeg" else plan.blob()
        chain = [plan.one_of(recipes.RECIPES)(plan, raster) for _ in range(plan.varint())]
        extents = [plan.varints(2) for _ in range(plan.varint())]
        size = sum(length for _, length in extents)
        for recipe in chain:
            data = recipe(data, size)
        require(len(data) == size > 0, "wrong region size")
        region = Reader(data)
        parts += [(skip, region.take(length)) for skip, length in extents]
    skeleton = Reader(plan.blob() if is_nested else plan.rest())
    return b"".join(skeleton.take(skip) + part for skip, part in parts) + skeleton.rest()


def read_array(plan):
    dtype, shape = np.dtype(plan.one_of(SAMPLE_TYPES)), plan.varints(4)
    method, palette, data = plan.one_of(["samples", "greys", "colours", "bytes"]), plan.blob(), plan.coded()
    if method == "samples":
        return tiles.decode_joined(data, shape, dtype)
    if method == "bytes":
        return np.frombuffer(decompress(Reader(data)), dtype.newbyteorder("<")).reshape(shape)
    channels = 1 if method == "greys" else 3
    indices = {palette[at : at + channels]: at // channels for at in range(0, len(palette), channels)}
    colours = tiles.decode_joined(data, [*shape[:3], channels], dtype).reshape(-1, channels)
    return np.array([indices[colour.tobytes()] for colour in colours], dtype).reshape(shape)
