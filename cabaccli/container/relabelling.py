"""Copies an exact file with other metadata. Its coded data is checked, but not decoded."""

from typing import IO

from cabaccli.container.chunks import HEADER, LINK, METADATA, STREAMS, ChunkReader, ChunkWriter, Write
from cabaccli.container.headers import read_head
from cabaccli.container.metadata import pack_metadata
from cabaccli.container.streaming import END


def relabel(source: IO[bytes], write: Write, metadata: dict[str, bytes]) -> None:
    chunks = ChunkReader(source)
    head = read_head(chunks)
    writer = ChunkWriter(write, head.version)
    writer.chunk(HEADER, head.header.to_bytes())
    writer.chunk(METADATA, pack_metadata(metadata))
    if head.is_link:
        writer.chunk(LINK)
    while True:
        writer.long_chunk(chunks.kind, chunks.length, chunks.blocks())
        if chunks.kind in (STREAMS, END):
            break
        chunks.advance()
    chunks.check_end()
