"""Proposals for a deflated member. A long one is cut between blocks, into parts that decode on their own."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from cabaccli.exact import limits
from cabaccli.exact.finders import Deflated
from cabaccli.exact.finders.patience import GivenUpError
from cabaccli.exact.finders.proposal import INCOMPRESSIBLE, Inside, Proposal
from cabaccli.exact.finders.views import Inflated
from cabaccli.exact.kernels._deflate import WINDOW, inflate
from cabaccli.exact.recipes.deflate import DeflatePart

# The cutter inflates about this much at a time, and has room for one block that is so much longer.
STEP_BYTES, MAX_BLOCK_BYTES = 2 << 20, 14 << 20
# Where Deflate left less of bytes without a model, too little is to be gained for the time.
LEAST_SHARE = 0.01


def parts_of(member: Deflated, stretches: Iterable[Inside]) -> Iterator[Proposal]:
    """`stretches` cover its plain bytes."""
    plain, cutter = member.plain, _Cutter(member.plain)
    with suppress(GivenUpError):
        for stretch in stretches:
            share = plain.share_stored(stretch.start, stretch.stop)
            if not stretch.proposals and not LEAST_SHARE <= share < INCOMPRESSIBLE:
                continue
            if stretch.size == plain.size and plain.is_whole:
                recipe = DeflatePart(lead_bits=0, header=plain.header)
                yield Proposal([(member.start, member.stop)], stretch, (recipe,))
            elif part := cutter.part_for(stretch):
                yield part.out_of([(member.start, member.stop)])


class _Cutter:
    """Stands between two blocks, and moves only forwards."""

    def __init__(self, plain: Inflated) -> None:
        self._plain, self._original = plain, plain.opened()
        self._bit = self._position = 0

    def part_for(self, stretch: Inside) -> Proposal | None:
        """Its blocks seldom start or end with the stretch, so its source has more bytes on both sides."""
        self._pass(stretch.start)
        first_bit, first = self._bit, self._position
        start = max(min(stretch.start, first - WINDOW), 0)
        before = self._original.read(start, first - start)
        self._pass(stretch.stop)
        if first_bit // 8 == self._bit // 8 or self._position - start > limits.MAX_PIECE_BYTES:
            return None
        recipe = DeflatePart(
            lead_bits=first_bit % 8,
            history=len(before),
            header=self._plain.header,
            before=before,
            shared=self._plain.stored(self._bit // 8, 1),
        )
        source = Inside(start, self._position, stretch.proposals)
        return Proposal([(first_bit // 8, self._bit // 8)], source, (recipe,))

    def _pass(self, position: int) -> None:
        """To the first boundary at or after it. A block that is cut short or too long ends the parts."""
        if self._position >= position:
            return
        history = np.frombuffer(self._original.read(max(self._position - WINDOW, 0), WINDOW), np.uint8)
        history, count = history[: self._position], 2 * STEP_BYTES
        room = np.empty(WINDOW + STEP_BYTES + MAX_BLOCK_BYTES, np.uint8)
        while self._position < position:
            stream = np.frombuffer(self._plain.stored(self._bit // 8, count), np.uint8)
            room[: len(history)] = history
            enough = len(history) + min(position - self._position, STEP_BYTES)
            end_bit, end, _ = inflate(stream, self._bit % 8, room, len(history), enough)
            if end == len(history) and count == len(room):
                raise GivenUpError
            count = len(room) if end == len(history) else 2 * STEP_BYTES
            self._bit, self._position = self._bit // 8 * 8 + end_bit, self._position + end - len(history)
            history = room[max(end - WINDOW, 0) : end].copy()
