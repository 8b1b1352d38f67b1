"""Files that hold any file byte for byte, in pieces."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from hashlib import sha256

from cabaccli import format
from cabaccli.base.fields import Buffer
from cabaccli.base.names import original_name
from cabaccli.container import streaming
from cabaccli.errors import damaged, out_of_memory
from cabaccli.exact import unpacking
from cabaccli.files.cabac_file import CabacFile, Decoding, Restored, Warn, check_content
from cabaccli.files.description import Description
from cabaccli.files.rival import Rival, same_bytes
from cabaccli.picture import Picture

# Follows the name of a compressed file that does not tell its original's.
UNNAMED = ".restored"


class StreamedFile(CabacFile):
    restored_format = ""
    # Set once their start has been looked at.
    _blocks: Iterable[Buffer] | None = None

    @property
    def original_bytes(self) -> int:
        assert isinstance(self.head.header, format.StreamedHeader)
        return self.head.header.size

    @cached_property
    def reader(self) -> streaming.PieceReader:
        assert self._chunks
        return streaming.PieceReader(self._chunks, self.original_bytes)

    @out_of_memory()
    def description(self) -> Description:
        kinds: Counter[str] = Counter()
        lengths: list[int] = []
        previous = b""
        for kind, body in self.reader.pieces:
            kinds.update(unpacking.kinds_in(kind, body))
            lengths.append(len(body) + (lengths.pop() if kind == previous == streaming.STORED else 0))
            previous = kind
        if kinds.total() != self.original_bytes:
            raise damaged("its pieces do not add up to its size")
        return streamed_description(self.original_bytes, kinds, lengths)

    def check_chunks(self) -> None:
        for _ in self.reader.pieces:
            pass

    def restore(self, decoding: Decoding) -> Iterable[Buffer]:
        return self._blocks or self._held_to_digest(unpacking.restore(self.reader, decoding.workers))

    def _held_to_digest(self, blocks: Iterable[Buffer]) -> Iterator[Buffer]:
        digest = sha256()
        for block in blocks:
            if self.digest:
                digest.update(block)
            yield block
            del block  # before the next is made
        check_content(self.digest in (None, digest.digest()))

    def restores_as(self, format: str, decoding: Decoding) -> bool:
        if not format:
            return True
        from cabaccli.files.held_picture import is_in_format, peek

        head, self._blocks = peek(self.restore(decoding))
        return is_in_format(head, format)

    def picture(
        self, decoding: Decoding, warn: Warn | None = None, if_several: Callable[[], None] | None = None
    ) -> Picture:
        from cabaccli.files.held_picture import picture_in

        return picture_in(self.restore(decoding), self.original_bytes, decoding.max_pixels, warn, if_several)

    def restored_name(self, path: str, asked: str | None, picture: Picture | None = None) -> Restored:
        """The format is empty unless one is asked that the original's name does not have."""
        if asked:
            from cabaccli.files.names import converted_name, split_name

            _, stem, named = split_name(path)
            if asked != named:
                return converted_name(stem, asked)
        name = os.path.basename(path)
        is_named = original_name(name) not in ("", name)
        return Restored(original_name(name), "", "") if is_named else Restored(name, UNNAMED, "")

    def compare(self, rival: Rival, decoding: Decoding) -> None:
        with rival.reading(), rival.open() as file:
            if not same_bytes(self.restore(decoding), file):
                raise rival.differs_from(self.mode)
        rival.note_identical("bytes")


def streamed_description(size: int | None, kinds: Counter[str], piece_bytes: list[int]) -> Description:
    return Description(
        original_bytes=size, segment_bytes=piece_bytes, more={"kept_as": dict(kinds.most_common())}
    )
