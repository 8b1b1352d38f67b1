"""What a damaged file still has: its header, its metadata and its chunks. Bodies stay on the disk."""

from contextlib import suppress
from io import BytesIO

from cabaccli import format
from cabaccli.base.limits import check_metadata_bytes
from cabaccli.base.streams import Streams
from cabaccli.container.chunks import SIGNATURE_BYTES, check_signature
from cabaccli.container.headers import unpack_header
from cabaccli.container.metadata import unpack_metadata
from cabaccli.errors import CabacError, CorruptError, damaged
from cabaccli.exact.original import Original
from cabaccli.files.cabac_file import CabacFile
from cabaccli.files.opening import file_of
from cabaccli.salvage.framing import Chunk, Framing


def header_is_lost() -> CorruptError:
    return damaged("its header is lost, and nothing can be read without that")


class Remains:
    """Raises CabacError if the header is lost, except in an exact file, whose pieces may do without."""

    def __init__(self, file: Original | bytes, mend: bool = True) -> None:
        framing = Framing(Original(BytesIO(file)) if isinstance(file, bytes) else file, mend)
        self.file, self.chunks = framing.file, framing.chunks
        self.is_streamed, self.is_complete = framing.is_streamed, framing.is_complete
        self.is_reframed = framing.is_reframed
        self.header = b""
        if self.chunks and self.chunks[0].is_sound and self.chunks[0].kind == format.HEADER:
            check_signature(self.file.read(0, SIGNATURE_BYTES))
            self.header = self.body(self.chunks[0])
        elif not self.is_streamed:
            raise header_is_lost()
        self.metadata: dict[str, bytes] = {}
        self.metadata_bytes, self.lost_metadata = 0, False
        if chunk := self.chunk(format.METADATA):
            self._read_metadata(chunk)

    @property
    def is_sound(self) -> bool:
        """Once it is mended."""
        return self.is_complete and all(chunk.is_sound for chunk in self.chunks)

    @property
    def is_intact(self) -> bool:
        return self.is_sound and not self.mended_bits and not self.is_reframed

    @property
    def mended_bits(self) -> int:
        return sum(chunk.mended_bit is not None for chunk in self.chunks)

    def body(self, chunk: Chunk) -> bytes:
        return self.file.read(chunk.start, chunk.size)

    def unmend(self, chunk: Chunk) -> None:
        """For a chunk whose other damage passed for a flipped bit."""
        assert chunk.mended_bit is not None
        self.file.flip(chunk.mended_bit)
        chunk.mended_bit, chunk.is_sound = None, False

    def chunk(self, kind: bytes) -> Chunk | None:
        return next((chunk for chunk in self.chunks if chunk.kind == kind), None)

    def streams(self, kind: bytes = format.STREAMS) -> Streams:
        """Without any segment, if the chunk or its directory is lost."""
        with suppress(CabacError):
            if chunk := self.chunk(kind):
                return format.unpack_streams(memoryview(self.body(chunk)), chunk.missing)
        return Streams()

    def opened(self) -> CabacFile:
        """With what is left of its contents, unless it is streamed."""
        if not self.header:
            raise header_is_lost()
        version = self.file.number(len(format.MAGIC), 1)
        header = unpack_header(self.header, version)
        file = file_of(format.Head(version, header, self.metadata, self.metadata_bytes))
        if not isinstance(header, format.StreamedHeader):
            file.contents = format.Contents(header, self.streams(), None, self.metadata, self.metadata_bytes)
        if isinstance(header, format.PictureHeader) and header.mode == "lossy":
            file.contents.alpha = self.streams(format.ALPHA) if header.has_alpha else None
            if curve := self.chunk(format.CURVE):
                file.contents.curve = format.unpack_curve(self.body(curve))
        return file

    def _read_metadata(self, chunk: Chunk) -> None:
        self.metadata_bytes, self.lost_metadata = chunk.size, not chunk.is_sound
        if chunk.is_sound:
            check_metadata_bytes(chunk.size - 1)
            try:
                self.metadata = unpack_metadata(self.body(chunk))
            except CabacError:
                if not chunk.is_guessed:
                    raise
                self.unmend(chunk)
                self.lost_metadata = True
