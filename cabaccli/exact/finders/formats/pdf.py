"""PDF: its Flate streams, which a stronger compressor then gets. JPEG streams are found anywhere."""

import re
from collections.abc import Iterator

from cabaccli.exact.container import BLOCK_BYTES
from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.finders.streams import deflated_bytes
from cabaccli.exact.original import Original

SIGNATURE = rb"%PDF-"
# The keyword, then the first byte of a zlib header.
STREAM = re.compile(rb"stream\r?\n(?=[\x08\x18\x28\x38\x48\x58\x68\x78])")
LONGEST_MATCH = 9


def find(original: Original) -> Iterator[Proposal]:
    position = 0
    for start in range(0, original.size, BLOCK_BYTES):
        for match in STREAM.finditer(original.read(start, BLOCK_BYTES + LONGEST_MATCH)):
            if start + match.end() > position:
                for proposal in deflated_bytes(original, start + match.end(), original.size):
                    yield proposal
                    position = proposal.stop
