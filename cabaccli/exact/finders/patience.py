"""Bounds a finder's work by the file's size, so that any bytes pack in about the same time."""

from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.original import Original

# The densest real files are GIFs, which take a read for each 256 bytes.
FREE_READS, BYTES_A_READ = 1 << 15, 128
# A region this small saves less than its plan costs.
TINY_BYTES, MAX_TINY_PROPOSALS = 32, 1 << 11


class GivenUpError(Exception):
    """The rest of the file is not worth searching."""


class Metered(Original):
    """The same file, for so many reads."""

    def __init__(self, original: Original) -> None:
        vars(self).update(vars(original))
        self._reads_left = FREE_READS + original.size // BYTES_A_READ

    def read(self, start: int, count: int) -> bytes:
        self._reads_left -= 1
        if self._reads_left < 0:
            raise GivenUpError
        return super().read(start, count)


class Sieve:
    """Passes the sound proposals of one file, until too many have been tiny."""

    def __init__(self, file_size: int) -> None:
        self._file_size, self._tiny = file_size, 0

    def passes(self, proposal: Proposal) -> bool:
        self._tiny += proposal.source.size < TINY_BYTES
        if self._tiny > MAX_TINY_PROPOSALS:
            raise GivenUpError
        return proposal.is_sound(self._file_size)
