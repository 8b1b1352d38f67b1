"""Files that hold a JPEG file byte for byte, in the form that every release reads."""

from collections.abc import Callable, Iterator
from hashlib import sha256
from pathlib import Path

import numpy as np

from cabaccli import format
from cabaccli.base.checksums import crc32
from cabaccli.errors import CabacError, UnsupportedError, out_of_memory
from cabaccli.files.cabac_file import Appearance, CabacFile, Decoding, Restored, Warn, check_content
from cabaccli.files.description import Description
from cabaccli.files.rival import HINT, MismatchError, Rival
from cabaccli.picture import Picture


class JpegFile(CabacFile):
    restored_format = "jpeg"

    @property
    def header(self) -> format.JpegHeader:
        assert isinstance(self.head.header, format.JpegHeader)
        return self.head.header

    @property
    def original_bytes(self) -> int:
        return self.header.size

    def description(self) -> Description:
        header, streams = self.header, self.contents.streams
        return Description(
            scheme=header.scheme,
            width=header.width,
            height=header.height,
            channels=header.channels,
            bit_depth=header.bit_depth,
            original_bytes=header.size,
            pixels=header.width * header.height,
            codebooks=streams.codebooks,
            segment_bytes=list(map(len, streams.segments)),
        )

    @out_of_memory()
    def jpeg(self, decoding: Decoding) -> bytes:
        from cabaccli.codec import jpeg

        header, streams = self.header, self.contents.streams
        original = jpeg.unpack(streams, header.scheme, header.size, decoding.workers, decoding.max_pixels)
        check_content(len(original) == header.size and crc32(original) == header.checksum)
        check_content(not self.digest or sha256(original).digest() == self.digest)
        return original

    def restore(self, decoding: Decoding) -> Iterator[bytes]:
        yield self.jpeg(decoding)

    def picture(
        self, decoding: Decoding, warn: Warn | None = None, if_several: Callable[[], None] | None = None
    ) -> Picture:
        from cabaccli.files.held_picture import first_picture

        return first_picture(self.jpeg(decoding), decoding.max_pixels, warn, "decompress to .jpg", if_several)

    def appearance(self, decode: Callable[[], Picture]) -> Appearance:
        """A JPEG has its metadata inside it, and with that its orientation. Its thumbnail is left blank."""
        from cabaccli.codec.jpeg import unpack_outline
        from cabaccli.images.formats.jpeg import jpeg_picture
        from cabaccli.images.metadata import orientation

        outline = unpack_outline(self.contents.streams, self.header.size)
        try:
            header = jpeg_picture.read_header(outline)
            colour = {1: "grey", 3: "rgb", 4: "cmyk"}[header.channels]
        except (ValueError, KeyError) as error:
            raise UnsupportedError("the stored JPEG has no readable picture", "use unpack_jpeg") from error
        metadata = header.metadata()
        turn = orientation.orientation_of(metadata)
        transposed = orientation.transposes(turn)
        size = (header.height, header.width) if transposed else (header.width, header.height)
        metadata = orientation.upright_tags(orientation.upright_regions(metadata, turn, size), transposed)
        return Appearance(*size, colour, header.channels, max(255, 2**header.depth - 1), metadata)

    def restored_name(self, path: str, asked: str | None, picture: Picture | None = None) -> Restored:
        from cabaccli.files.names import converted_name, split_name

        original, stem, _ = split_name(path)
        if asked not in (None, "jpeg"):
            return converted_name(stem, asked)
        return Restored(original, "", "jpeg") if original else Restored(stem, ".jpg", "jpeg")

    def could_convert_to(self, pixels: np.ndarray, format: str, decoding: Decoding) -> bool:
        sides = self.header.height, self.header.width
        return sorted(pixels.shape[:2]) == sorted(sides) or not self.header.width  # it may have been turned

    def compare(self, rival: Rival, decoding: Decoding) -> None:
        from cabaccli import images
        from cabaccli.files.comparison import Comparison

        ours = self.jpeg(decoding)
        with rival.reading():
            theirs = rival.source.read_bytes() if isinstance(rival.source, Path) else rival.source
        if theirs == ours:
            rival.note_identical("bytes")
            return
        if rival.bytes_only:
            raise MismatchError(f"cannot compare with {rival.name}: their bytes differ", HINT)
        with rival.reading(CabacError):
            original = images.read_picture(theirs, rival.frame, decoding.max_pixels)
        # It finds how alike the pictures are.
        Comparison(images.read_picture(ours, rival.frame or 0, decoding.max_pixels), original, False, rival)
        raise rival.differs_from(self.mode)
