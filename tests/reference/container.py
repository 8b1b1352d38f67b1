"""docs/format.md"""

import re
import zlib
from dataclasses import dataclass
from itertools import pairwise

SIGNATURE = bytes.fromhex("89 43 41 42 0D 0A 1A 0A")
CODINGS = ["dct8", "adaptive", "lossless", "exact"]
SCHEMES = ["ueg", "ecb", "ecb-interleaved", "huffman", "huffpos", "hufftree", "rice", "learned"]
COLOURS = [("grey", 1), ("rgb", 3), ("cmyk", 4), ("lab", 3)]


def require(condition, problem):
    if not condition:
        raise ValueError(problem)


class Reader:
    MOST_VARINT_BYTES = 6

    def __init__(self, data):
        self.data = bytes(data)
        self.position = 0

    def take(self, count):
        self.position += count
        require(self.position <= len(self.data), "cut short")
        return self.data[self.position - count : self.position]

    def byte(self):
        return self.take(1)[0]

    def u32(self):
        return int.from_bytes(self.take(4), "little")

    def varint(self):
        groups = [self.byte()]
        while groups[-1] & 0x80:
            require(len(groups) < self.MOST_VARINT_BYTES, "varint too long")
            groups.append(self.byte())
        require(groups[-1] or len(groups) == 1, "varint not in its shortest form")
        return sum((group & 0x7F) << 7 * index for index, group in enumerate(groups))

    def blob(self):
        return self.take(self.varint())

    def one_of(self, choices):
        code = self.byte()
        require(code < len(choices), "unknown code")
        return choices[code]

    def rest(self):
        return self.take(len(self.data) - self.position)

    def done(self):
        require(self.position == len(self.data), "bytes left over")


@dataclass
class Header:
    coding: str
    scheme: str
    checksum: int
    width: int
    height: int
    channels: int = 0
    colour: str = ""
    alpha: bool = False
    max_value: int = 0
    q_units: int = 0
    size: int = 0
    knots: tuple = ()


@dataclass
class Streams:
    parameters: bytes
    codebooks: list
    segments: list


def read(data):
    """The header, the metadata, the alpha streams or None, and the main streams."""
    chunks = read_chunks(data)
    require(chunks[0][0] == b"H", "no header")
    header = read_header(chunks[0][1])
    required = [(kind, body) for kind, body in chunks if not kind[0] & 0x20]
    bodies = dict(required)
    lossy_alpha = header.alpha and header.coding != "lossless"
    allowed = b"HM?" + b"C?" * (header.coding in ("dct8", "adaptive")) + b"A" * lossy_alpha + b"S"
    require(re.fullmatch(allowed, b"".join(kind for kind, _ in required)), "wrong chunks")
    if b"C" in bodies:
        header.knots = read_curve(bodies[b"C"])
    metadata = read_metadata(bodies[b"M"]) if b"M" in bodies else {}
    return header, metadata, read_streams(bodies[b"A"]) if lossy_alpha else None, read_streams(bodies[b"S"])


def read_chunks(data):
    reader = Reader(data)
    covered = reader.take(9)
    require(covered in (SIGNATURE + b"\x01", SIGNATURE + b"\x02"), "wrong signature or version")
    chunks = []
    while not chunks or chunks[-1][0] != b"S":
        start = reader.position
        chunks.append((reader.take(1), reader.blob()))
        covered += reader.data[start : reader.position]
        require(reader.u32() == zlib.crc32(covered), "wrong CRC")
    reader.done()
    return chunks


def read_header(body):
    reader = Reader(body)
    header = Header(
        reader.one_of(CODINGS), reader.one_of(SCHEMES), reader.u32(), reader.varint(), reader.varint()
    )
    if header.coding == "exact":
        reader.take(2)
        header.size = reader.varint()
    else:
        header.colour, colour_channels = reader.one_of(COLOURS)
        header.alpha = reader.one_of([False, True])
        header.channels = colour_channels + header.alpha
        header.max_value = reader.varint()
        require(header.width and header.height and 1 <= header.max_value <= 65535, "impossible picture")
        require(header.coding != "adaptive" or header.scheme == "learned", "adaptive needs learned")
        if header.coding != "lossless":
            header.q_units = reader.varint()
            require(100 <= header.q_units <= 10_240_000, "q out of range")
    reader.done()
    return header


def read_metadata(body):
    reader = Reader(body)
    inflated_size = reader.varint()
    if inflated_size:
        inflater = zlib.decompressobj(-15)
        try:
            reader = Reader(inflater.decompress(reader.rest(), inflated_size + 1))
        except zlib.error as error:
            raise ValueError("not DEFLATE") from error
        require(len(reader.data) == inflated_size and inflater.eof and not inflater.unused_data, "wrong size")
    entries = [(reader.blob().decode(), reader.blob()) for _ in range(reader.varint())]
    reader.done()
    require(len(dict(entries)) == len(entries), "repeated key")
    return dict(entries)


def read_curve(body):
    require(len(body) % 2 == 0 and 2 <= len(body) // 2 <= 256, "wrong number of knots")
    knots = tuple(body[i] + 256 * body[i + 1] for i in range(0, len(body), 2))
    require(all(left < right for left, right in pairwise(knots)), "the curve does not rise")
    return knots


def through_curve(coded, knots, max_value):
    i, f = divmod(coded * (len(knots) - 1), 65535)
    height = knots[i] * (65535 - f) + (knots[i + 1] * f if f else 0)
    return (height * max_value + 65535**2 // 2) // 65535**2


def read_streams(body):
    reader = Reader(body)
    parameters = reader.varint()
    codebooks = [reader.varint() for _ in range(reader.varint())]
    segments = [reader.varint() for _ in range(reader.varint())]
    streams = Streams(
        reader.take(parameters), list(map(reader.take, codebooks)), list(map(reader.take, segments))
    )
    reader.done()
    return streams


def bands(height, unit, count):
    """Each band's first row, and the row after its last."""
    units = (height + unit - 1) // unit
    require(1 <= count <= units, "wrong number of bands")
    return list(pairwise([units * i // count * unit for i in range(count)] + [height]))
