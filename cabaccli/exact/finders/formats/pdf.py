"""PDF: its Flate streams, which a stronger compressor then gets. JPEG streams are found anywhere."""

import re
from collections.abc import Iterator

from cabaccli.container.chunks import BLOCK_BYTES
from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.finders.streams import MAX_FALSE_STREAMS, MIN_STREAM_BYTES, deflated_bytes
from cabaccli.exact.original import Original

SIGNATURE = rb"%PDF-"
# The keyword, then the first byte of a zlib header.
STREAM = re.compile(rb"stream\r?\n(?=[\x08\x18\x28\x38\x48\x58\x68\x78])")
LONGEST_MATCH = 9
END = b"endstream"


def find(original: Original) -> Iterator[Proposal]:
    position = 0
    for start in range(0, original.size, BLOCK_BYTES):
        block, false_streams = original.read(start, BLOCK_BYTES + LONGEST_MATCH), 0
        for match in STREAM.finditer(block):
            at = match.end()
            if start + at <= position or block.find(END, at, at + MIN_STREAM_BYTES + len(END) - 1) >= 0:
                continue
            if proposal := next(deflated_bytes(original, start + at, original.size), None):
                yield proposal
                position = proposal.stop
            elif (false_streams := false_streams + 1) == MAX_FALSE_STREAMS:
                break
