"""Files that hold a symbolic link. Their original's bytes are the link's target."""

import os

from cabaccli.base.checksums import crc32
from cabaccli.container.chunks import Write
from cabaccli.container.streaming import STORED, PieceWriter
from cabaccli.errors import damaged
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.rival import Rival
from cabaccli.files.streamed_file import StreamedFile


def pack_link(target: bytes, write: Write, metadata: dict[str, bytes]) -> None:
    writer = PieceWriter(write, len(target), metadata, is_link=True)
    writer.chunk(STORED, target)
    writer.end(crc32(target))


class LinkFile(StreamedFile):
    def link_target(self, decoding: Decoding) -> bytes:
        target = b"".join(self.restore(decoding))
        if b"\0" in target:
            raise damaged("its link makes no sense")
        return target

    def compare(self, rival: Rival, decoding: Decoding) -> None:
        ours = self.link_target(decoding)
        with rival.reading():
            os.lstat(rival.place)
            if not os.path.islink(rival.place) or os.readlink(os.fsencode(rival.place)) != ours:
                raise rival.differs_from("a link")
        rival.note_identical("bytes")
