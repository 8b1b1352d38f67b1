"""docs/format/tiles.md. A tile is filled through an unsigned view of its bits."""

import lzma
import zlib
from types import SimpleNamespace

import numpy as np

from reference import container, pixels, wavefront
from reference.container import Streams, require

MOSAICS = {4: [(0, 0), (1, 1), (0, 1), (1, 0)], 5: [(0, 1), (1, 0), (0, 0), (1, 1)]}
MANTISSA_BITS = {2: 10, 4: 23, 8: 52}


class Reader(container.Reader):
    MOST_VARINT_BYTES = 10

    def signed_varint(self):
        return signed(self.varint())

    @staticmethod
    def inflated(packed, size):
        return exactly(zlib.decompressobj(-15), packed, size)

    def squeezed(self, size):
        compressor = self.one_of(["none", "deflate", "lzma"])
        if compressor != "lzma":
            return self.take(size) if compressor == "none" else self.inflated(self.blob(), size)
        filters = [{"id": lzma.FILTER_LZMA2, "dict_size": max(size, 4096)}]
        return exactly(lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters), self.blob(), size)

    def shuffled(self, count, size):
        planes = [self.squeezed(count) for _ in range(size if count else 0)]
        return [int.from_bytes(bytes(value), "little") for value in zip(*planes, strict=True)]


def signed(n):
    return -(n + 1) // 2 if n % 2 else n // 2


def exactly(decompressor, packed, size):
    try:
        data = decompressor.decompress(packed, size + 1)
    except (zlib.error, lzma.LZMAError) as error:
        raise ValueError("not compressed data") from error
    require(len(data) == size and decompressor.eof and not decompressor.unused_data, "wrong size")
    return data


def decode_picture(streams, header):
    dtype = np.dtype("u1" if header.max_value < 256 else "u2")
    tree = Streams(streams.parameters[1:], streams.codebooks, streams.segments)
    (samples,) = decode(tree, (1, header.height, header.width, header.channels), dtype)
    require(samples.max() <= header.max_value, "sample too large")
    return samples


def decode_joined(data, shape, dtype):
    reader = Reader(data)
    if 0 in shape:
        reader.done()
        return np.zeros(shape, dtype)
    parameters, lengths = reader.blob(), [reader.varint() for _ in range(reader.varint())]
    segments = list(map(reader.take, lengths))
    reader.done()
    return decode(Streams(parameters, [], segments), shape, dtype)


def decode(streams, shape, dtype):
    out, tree = np.zeros(shape, f"u{dtype.itemsize}"), Reader(streams.parameters)
    tiles = list(cut(tree, out, 0))
    tree.done()
    require(not streams.codebooks and len(tiles) == len(streams.segments), "wrong segments")
    for tile, segment in zip(tiles, streams.segments, strict=True):
        read_tile(Reader(segment), tile, dtype.kind)
    return out.view(dtype)


def cut(tree, part, depth):
    node = tree.varint()
    if node == 0:
        yield part
        return
    size = tree.varint()
    require(node <= 4 and 1 <= size < part.shape[node - 1] and depth < 12, "impossible cut")
    for piece in np.split(part, range(size, part.shape[node - 1], size), node - 1):
        yield from cut(tree, piece, depth + 1)


def read_tile(reader, tile, kind):
    method, (slices, height, width, channels), size = reader.one_of(range(7)), tile.shape, tile.itemsize
    if method < 2:
        shape = tile.shape if method == 0 else (channels,)
        tile[...] = np.frombuffer(reader.take(size * int(np.prod(shape))), f"<u{size}").reshape(shape)
        reader.done()
        return
    require(tile.size <= (2**23 * channels if method == 3 else 2**22), "tile too large")
    require((size > 2 or kind == "f") == (method == 6), "wrong method")
    if method == 2:
        tile[...] = wavefront.decode(reader, tile.shape, size) % 256**size
    elif method == 3:
        require(channels <= 5, "too many channels")
        colour = "rgb" if channels in (3, 4) else "grey"
        header = SimpleNamespace(
            height=slices * height, width=width, channels=channels, colour=colour, max_value=256**size - 1
        )
        samples = pixels.decode(Streams(reader.blob(), [], [reader.rest()]), header)
        tile[...] = (samples.reshape(tile.shape) - (kind == "i") * 256**size // 2) % 256**size
    elif method in MOSAICS:
        require(channels == 1, "too many channels")
        quarters = wavefront.decode(reader, (slices, (height + 1) // 2, (width + 1) // 2, 4), size)
        for z, y, x in np.ndindex(slices, height, width):
            tile[z, y, x] = quarters[z, y // 2, x // 2, MOSAICS[method].index((y % 2, x % 2))] % 256**size
    else:
        Wide(reader, tile, kind)


class Wide:
    def __init__(self, reader, tile, kind):
        self.reader, self.shape, self.size, self.kind = reader, tile.shape, tile.itemsize, kind
        way, zeros = reader.varint(), reader.varint()
        require(
            way <= 2 and zeros <= (MANTISSA_BITS[self.size] if kind == "f" else 8 * self.size - 1),
            "impossible",
        )
        self.s, self.m = 8 * self.size - 1 - zeros, MANTISSA_BITS.get(self.size, 0) - zeros
        numbers = reader.shuffled(tile.size, self.size) if way == 2 else self.ranks() if way else self.split()
        reader.done()
        tile[...] = np.array([(n << zeros) % 256**self.size for n in numbers], tile.dtype).reshape(tile.shape)

    def number(self, ordered):
        ordered %= 2**64
        if self.kind == "f" and not ordered >> self.s & 1:
            return ordered ^ 2 ** (self.s + 1) - 1
        return ordered if self.kind == "u" else ordered ^ 2**self.s

    def proxies(self, segment):
        proxies = np.zeros(self.shape, np.uint16)
        read_tile(Reader(segment), proxies, "u")
        return proxies.ravel().tolist()

    def ranks(self):
        count, table = self.reader.varint(), [self.reader.varint()]
        require(count <= 65535 and table[0] < 2**64, "impossible table")
        for gap in self.reader.shuffled(count, self.size):
            table.append(table[-1] + gap)
        return [self.number(table[min(proxy, count)]) for proxy in self.proxies(self.reader.rest())]

    def split(self):
        reader, split = self.reader, self.reader.varint()
        require(split <= 2, "unknown split")
        fields = [reader.varint() for _ in range([2, 1, 3][split])]
        limits = [[2**64, 64], [4096 * (self.kind == "f")], [9, 9, 9]][split]
        require(all(field < limit for field, limit in zip(fields, limits, strict=True)), "impossible split")
        escapes = [[0, 65535], [0, 32767, 32768, 65535], []][split] + [
            reader.varint() for _ in range(reader.varint())
        ]
        require(max(escapes, default=0) <= 65535, "impossible escape")
        proxies = self.proxies(reader.blob())
        widths = [0 if proxy in escapes else self.width(split, fields, proxy) for proxy in proxies]
        raw, rests = int.from_bytes(reader.squeezed((sum(widths) + 7) // 8), "little"), []
        for width in widths:
            raw, rest = divmod(raw, 2**width)
            rests.append(rest)
        numbers = [self.ordered, self.fixed_point, self.differences][split](fields, proxies, rests)
        escaped = iter(reader.shuffled(sum(proxy in escapes for proxy in proxies), self.size))
        return [next(escaped) if proxy in escapes else n for proxy, n in zip(proxies, numbers, strict=True)]

    def width(self, split, fields, proxy):
        if split == 1:
            return self.m - min(cell_of(proxy)[1], self.m)
        return fields[1] if split == 0 else min(max(proxy >> 1, 1), 63) - 1

    def ordered(self, fields, proxies, rests):
        low, shift = fields
        return [
            self.number(low + (proxy - 1) * 2**shift + rest)
            for proxy, rest in zip(proxies, rests, strict=True)
        ]

    def fixed_point(self, fields, proxies, rests):
        numbers, m = [], self.m
        for proxy, rest in zip(proxies, rests, strict=True):
            cell, k = cell_of(proxy)
            mantissa = ((cell >> max(k - m, 0)) * 2 ** self.width(1, fields, proxy) + rest) % 2**m
            numbers.append((proxy < 32768) * 2**self.s | (fields[0] + k) * 2**m | mantissa)
        return numbers

    def differences(self, fields, proxies, rests):
        values = []
        for proxy, rest in zip(proxies, rests, strict=True):
            width = self.width(2, fields, proxy)
            values.append(signed(((proxy - 2 * width) * 2**width + rest) % 2**64))
        sums = np.array(values, object).reshape(self.shape)
        for axis, order in enumerate(fields):
            for _ in range(order):
                sums = sums.cumsum(axis)
        return [self.number(value) for value in sums.ravel()]


def cell_of(proxy):
    cell = 32767 - proxy if proxy < 32768 else proxy - 32768
    return cell, (cell | 1).bit_length() - 1
