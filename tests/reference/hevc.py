"""docs/format/hevc.md"""

import re
from itertools import accumulate, pairwise, product

from reference.container import Reader, require
from reference.hevc_cabac import Substream, initial_contexts
from reference.hevc_headers import Headers
from reference.hevc_levels import write_levels
from reference.hevc_walk import Walk


def read_configuration(configuration):
    reader, headers = Reader(configuration), Headers()
    length_size = 1 + reader.take(22)[21] % 4
    for _ in range(reader.byte()):
        reader.byte()
        for _ in range(int.from_bytes(reader.take(2))):
            headers.add_other(reader.take(int.from_bytes(reader.take(2))))
    return length_size, headers


def escaped(payload):
    return re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", payload)


def restore_item(configuration, outline, coder):
    length_size, headers = read_configuration(configuration)
    reader, units = Reader(outline), []
    while reader.position < len(outline):
        length, header = int.from_bytes(reader.take(length_size)), reader.blob()
        units.append((length, header, other := b"" if header else reader.take(length)))
        headers.add_segment(header) if header else headers.add_other(other)
    segments, item = iter(write_segments(headers, coder)), b""
    for length, header, other in units:
        unit = escaped(header + b"".join(next(segments))) if header else other
        unit += b"\0\0\3" * ((length - len(unit)) // 3)
        require(len(unit) == length, "wrong length")
        item += length.to_bytes(length_size) + unit
    return item


def tile_spans(length, count, sizes):
    edges = [i * length // count for i in range(count)] if sizes is None else [0, *accumulate(sizes)]
    return [range(start, stop) for start, stop in pairwise([*edges, length])]


def ctbs_in_order(sps, pps):
    """Each one's column and row, and the columns and rows of its tile."""
    across, down = map(tile_spans, (sps.columns, sps.rows), pps.tile_counts, pps.tile_sizes)
    return [(x, y, (xs, ys)) for ys, xs in product(down, across) for y, x in product(ys, xs)]


class Writer:
    """Passes a coder's answers on to `stream`."""

    def __init__(self, coder):
        self.coder, self.stream = coder, None

    def element(self, picture, element, site):
        value = self.coder.element(picture, element, site)
        self.stream.element(element, site, value)
        return value

    def block(self, picture, block):
        levels = self.coder.block(picture, block)
        if block.has_levels:
            write_levels(self.stream, block, levels)


def write_segments(headers, coder):
    """7.3.8.1 and 9.3.1: the substreams of each slice segment."""
    sps, pps, writer = headers.sps, headers.pps, Writer(coder)
    walk, segments, saved = Walk(sps, pps, writer), [], None
    for column, row, tile in ctbs_in_order(sps, pps):
        address, x, y, size = row * sps.columns + column, column << sps.ctb, row << sps.ctb, 1 << sps.ctb
        starts_segment = address in headers.slices
        walk.enter(column, row, headers.slices[address] if starts_segment else walk.header, tile)
        starts_row = column == tile[0][0] and (pps.wavefronts or row == tile[1][0])
        starts_afresh = starts_row or address == walk.header.address
        if writer.stream and not starts_segment:
            writer.stream.go_on()
        if starts_segment:
            segments.append([])
        if starts_segment or starts_row:
            contexts = initial_contexts(walk.header.qp) if starts_afresh else writer.stream.contexts
            writer.stream = Substream(
                saved if starts_row and walk.shares_region(x + size, y - 1) else contexts
            )
            segments[-1].append(writer.stream)
        walk.coding_tree_unit(x, y, starts_afresh)
        if column == tile[0][0] + 1:
            saved = Substream(writer.stream.contexts).contexts
    return [[stream.finish()[0] for stream in streams] for streams in segments]
