"""The one way to open a compressed file."""

from cabaccli.base.fields import Buffer
from cabaccli.container.chunks import ChunkReader, Stream
from cabaccli.container.headers import ArrayHeader, Head, JpegHeader, PictureHeader, read_head
from cabaccli.files.cabac_file import CabacFile


def open_file(source: Stream | Buffer) -> CabacFile:
    """Reads only the header and the metadata. `source` must stay open, and may be a pipe."""
    chunks = ChunkReader(source)
    return file_of(read_head(chunks), chunks)


def file_of(head: Head, chunks: ChunkReader | None = None) -> CabacFile:
    """Each kind is imported on first use, to keep start-up short."""
    match head.header:
        case PictureHeader():
            from cabaccli.files.picture_file import PictureFile

            return PictureFile(head, chunks)
        case JpegHeader():
            from cabaccli.files.jpeg_file import JpegFile

            return JpegFile(head, chunks)
        case ArrayHeader():
            from cabaccli.files.array_file import ArrayFile

            return ArrayFile(head, chunks)
        case _ if head.is_link:
            from cabaccli.files.link_file import LinkFile

            return LinkFile(head, chunks)
        case _:
            from cabaccli.files.streamed_file import StreamedFile

            return StreamedFile(head, chunks)
