"""One image of a packed JPEG, as a JPEG of its own: for when the original's bytes are not wanted, or lost."""

import struct

import numpy as np

from cabaccli.base import limits
from cabaccli.base.streams import Streams
from cabaccli.codec.core.pipeline import Workers
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.jpeg import modelling
from cabaccli.codec.jpeg.syntax.coefficients import Coefficients
from cabaccli.codec.jpeg.syntax.images import Image
from cabaccli.codec.jpeg.syntax.markers import (
    DHT,
    DQT,
    EOI,
    SOF_EXTENDED,
    SOI,
    SOS,
    MarkerReader,
    ScanHeader,
)
from cabaccli.codec.jpeg.syntax.scans import Scan, write_scan
from cabaccli.codec.jpeg.unpacking import coefficient_streams, empty_images, unpack_outline

# Huffman tables with a code for every symbol: the number of codes of each length, then the symbols.
DC_TABLE = bytes([0, 0, 0, 0, 16]).ljust(16, b"\0") + bytes(range(16))
AC_TABLE = bytes([0, 0, 0, 0, 0, 0, 0, 255, 1]).ljust(16, b"\0") + bytes(reversed(range(256)))
# The most that those take, with every byte stuffed.
LEVEL_BYTES, BLOCK_BYTES = 6, 16
# The most zeros that a scan under them can end with, and one for stuffing.
FINAL_ZEROS = 4
MPF_PREFIX = b"MPF\0"


class PackedJpeg:
    """`outline` is the file with zeros for its modelled scans. `images` lack their levels until `decode`."""

    def __init__(self, streams: Streams, scheme: str, size: int, max_pixels: int) -> None:
        self.streams, self.scheme, self.size = streams, scheme, size
        self.outline = unpack_outline(streams, size)
        found = empty_images(streams, size, max_pixels)
        for image, _ in found:
            limits.check_pixels(image.frame.width, image.frame.height, max_pixels)
            max_pixels -= image.pixels
        self.images, self._bands = [image for image, _ in found], [bands for _, bands in found]

    def decode(self, workers: Workers) -> None:
        """The workers' guard decides which bands are decoded. The others' levels are zero, which is grey."""
        modelling.decode(coefficient_streams(self.streams), self.images, self._bands, self.scheme, workers)

    def rewritten(self, image: Image) -> bytes:
        """With the image's coefficients and metadata, and so its pixels, in one plain scan a component."""
        frame, coefficients = image.frame, Coefficients(image.frame)
        for ours, theirs in zip(coefficients.components({}, image.mcu_rows), image.components, strict=True):
            ours.levels[...] = theirs.levels
        names = [each.identifier for each in frame.components]
        names = names if len(set(names)) == len(names) else list(range(1, len(names) + 1))
        fields = struct.pack(">BHHB", frame.precision, frame.height, frame.width, len(names))
        tables, scans = [_segment(DHT, b"\x00" + DC_TABLE + b"\x10" + AC_TABLE)], []
        for index, (name, component) in enumerate(zip(names, image.components, strict=True)):
            fields += bytes([name, component.sampling[0] << 4 | component.sampling[1], index])
            steps = np.array(component.quantization, ">u2")[ZIGZAG]
            tables.append(_segment(DQT, bytes([0x10 | index]) + steps.tobytes()))
            scans.append(_segment(SOS, bytes([1, name, 0, 0, 63, 0])))
            scans.append(_scan(coefficients, index, int(np.count_nonzero(component.levels))))
        headers = [*self._metadata_segments(image), *tables, _segment(SOF_EXTENDED, fields)]
        return b"".join([bytes([0xFF, SOI]), *headers, *scans, bytes([0xFF, EOI])])

    def _metadata_segments(self, image: Image) -> list[bytes]:
        """All but the index of further pictures, which do not follow."""
        markers = MarkerReader(memoryview(self.outline), image.start)
        markers.next_scan()
        found = [(self.outline[at.start - 3], self.outline[at.start : at.stop]) for at in markers.metadata]
        return [_segment(marker, body) for marker, body in found if not body.startswith(MPF_PREFIX)]


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def _scan(coefficients: Coefficients, component: int, nonzero_levels: int) -> bytes:
    walk = coefficients.walk(ScanHeader((component,), ((DC_TABLE, AC_TABLE),), 0, 63, False, 0, 0))
    room = np.zeros(LEVEL_BYTES * nonzero_levels + BLOCK_BYTES * walk.blocks, np.uint8)
    # This reports that room is left over, which is as meant.
    write_scan(walk, Scan(0, len(room), np.empty((0, 2), np.int64), b""), room.data)
    return room.tobytes().rstrip(b"\0") + bytes(FINAL_ZEROS)
