"""Reads an original at any offset, from any thread."""

import threading
from bisect import bisect_right
from collections.abc import Hashable
from contextlib import suppress

from cabaccli.base.fields import Buffer
from cabaccli.codec.core.pipeline import Workers
from cabaccli.container.index import ReadAt
from cabaccli.errors import CorruptError, out_of_memory
from cabaccli.exact.limits import MAX_PIECE_BYTES
from cabaccli.exact.unpacking import THREAD_BYTES
from cabaccli.in_place.cache import Cache
from cabaccli.in_place.layout import Layout, Parts

# A reader is taken to want all of a stretch once it has gone on for so long, or for this share of it.
SEQUENTIAL_BYTES, SEQUENTIAL_SHARE = 4 << 20, 0.25
# The kernel's requests can overtake one another by this much.
REORDER_BYTES = 1 << 20


class Shared:
    """What all the readers of a process have in common."""

    def __init__(self, cache_bytes: int, threads: int | None) -> None:
        self.cache = Cache(cache_bytes)
        self.workers = Workers(threads).holding(THREAD_BYTES, MAX_PIECE_BYTES)
        # Each decoding holds memory, so no more run than there are threads, though two always may.
        self.turns = threading.Semaphore(max(self.workers.threads, 2))


class _Held:
    """A stretch: not yet opened, decoded in part, decoded whole, or damaged."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.parts: Parts | None = None
        self.data: memoryview | None = None
        self.failure: CorruptError | None = None


class Reader:
    """`key` tells this file from all others in the cache."""

    def __init__(self, layout: Layout, read_at: ReadAt, key: Hashable, shared: Shared) -> None:
        self.size = layout.size
        self._layout, self._read_at, self._key, self._shared = layout, read_at, key, shared
        # A cache that is too small for a stretch must not make each read decode it again.
        self._current = -1, _Held()
        self._position = self._run = 0
        self._ahead: tuple[int, threading.Thread] | None = None
        self._lock = threading.Lock()

    def read(self, offset: int, count: int) -> bytes:
        """Fewer bytes only where the original ends."""
        stop, starts, parts = min(offset + count, self.size), self._layout.starts, []
        is_near = -REORDER_BYTES <= offset - self._position <= min(self._run, REORDER_BYTES)
        self._run, self._position = self._run * is_near + max(stop - offset, 0), stop
        while offset < stop:
            index = bisect_right(starts, offset) - 1
            if self._run >= SEQUENTIAL_BYTES:
                self._read_ahead(index + 1)
            start, until = starts[index], min(stop, starts[index + 1])
            parts.append(self._within(index, offset - start, until - start))
            offset = until
        return b"".join(parts)

    def needs_picture(self, offset: int, count: int) -> bool:
        """Whether a read near the start would decode one."""
        if not self.size or offset >= self._layout.starts[1]:
            return False
        held = self._held(0)
        with held.lock:
            return held.data is None and self._opened(0, held).needs_picture(offset, offset + count)

    def close(self) -> None:
        """The file may be closed after this."""
        if self._ahead:
            self._ahead[1].join()
        self._current, self._ahead = (-1, _Held()), None

    def _held(self, index: int) -> _Held:
        current = self._current
        if current[0] != index:
            current = self._current = index, self._shared.cache.get((self._key, index), _Held)
        return current[1]

    def _within(self, index: int, start: int, stop: int) -> Buffer:
        held = self._held(index)
        if (data := held.data) is not None:
            return data[start:stop]
        is_sequential = self._run >= min(
            SEQUENTIAL_BYTES, SEQUENTIAL_SHARE * self._layout.stretches[index].size
        )
        return self._decoded(index, held, start, stop, is_sequential)

    @out_of_memory()
    def _decoded(self, index: int, held: _Held, start: int, stop: int, is_sequential: bool) -> Buffer:
        with held.lock:
            if held.failure:
                raise held.failure
            try:
                if held.data is None and (part := self._in_part(index, held, start, stop, is_sequential)):
                    return part
            except CorruptError as error:
                held.failure, held.parts = error.advising(*error.remedies), None
                raise
            assert held.data is not None
            return held.data[start:stop]

    def _in_part(self, index: int, held: _Held, start: int, stop: int, is_sequential: bool) -> Buffer | None:
        """Or else it decodes the whole stretch."""
        shared, parts = self._shared, self._opened(index, held)
        wants_all = stop - start == self._layout.stretches[index].size
        if not wants_all and not (is_sequential and parts.needs_picture(start, stop)):
            before = parts.held_bytes
            if (part := parts.read(start, stop, shared.workers)) is not None:
                if parts.held_bytes != before:
                    shared.cache.weigh((self._key, index), held, parts.held_bytes)
                return part
        with shared.turns:
            data = parts.whole(shared.workers)
        self._layout.check(index, data)
        held.data, held.parts = memoryview(data), None
        shared.cache.weigh((self._key, index), held, len(data))
        return None

    def _opened(self, index: int, held: _Held) -> Parts:
        if not held.parts:
            held.parts = self._layout.stretches[index].open(self._read_at)
            self._shared.cache.weigh((self._key, index), held, held.parts.held_bytes)
        return held.parts

    def _read_ahead(self, index: int) -> None:
        stretches, shared = self._layout.stretches, self._shared
        if (
            index == len(stretches)
            or shared.workers.threads == 1
            or 4 * stretches[index].size > shared.cache.capacity
        ):
            return

        def decode() -> None:
            with suppress(Exception):  # the read that gets there will tell
                self._decoded(
                    index, shared.cache.get((self._key, index), _Held), 0, stretches[index].size, True
                )

        with self._lock, suppress(RuntimeError):  # a container may allow no more threads
            if not self._ahead or (self._ahead[0] != index and not self._ahead[1].is_alive()):
                (thread := threading.Thread(target=decode, daemon=True)).start()
                self._ahead = index, thread
