"""Finders know file formats, and propose regions for the recipes. Only the encoder runs them, so a wrong one
costs size and never data, and a new one needs no change of format.

A finder is a module in `formats/` with these names:

    SIGNATURE: bytes    a regular expression for how its files start
    find(original) -> Iterator[Proposal]    in the order of the file
    MALFORMED: tuple    optional: what its own code raises on a bad file, besides struct.error

A wrapper's finder yields its members instead: a `Member` if it is stored, or else an `Inflated`.
"""

import pkgutil
import re
import struct
import traceback
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from cabaccli.errors import CabacError, ReadError
from cabaccli.exact.finders import formats, jpeg_streams
from cabaccli.exact.finders.patience import GivenUpError, Metered, Sieve
from cabaccli.exact.finders.proposal import INCOMPRESSIBLE, Member, Proposal
from cabaccli.exact.finders.views import Inflated, Spliced
from cabaccli.exact.original import HEAD_BYTES, Original

# Tests and the fuzzer set this. For a user, a finder's bug should cost only size.
RAISES_BUGS = False
# How many wrappers may lie around a file. A .tar.gz counts as two.
MAX_DEPTH = 4
# Motion JPEG has its first frame within this.
JPEG_SEARCH_BYTES = 1 << 16


class Deflated(NamedTuple):
    """A member that is worth looking into, and where its stream lies."""

    start: int
    stop: int
    plain: Inflated


@cache
def _finders() -> list[tuple[re.Pattern[bytes], ModuleType]]:
    names = (f"{formats.__name__}.{each.name}" for each in pkgutil.iter_modules(formats.__path__))
    return [(re.compile(finder.SIGNATURE, re.DOTALL), finder) for finder in map(import_module, names)]


def _finder_for(head: bytes) -> ModuleType | None:
    """The one with the longest signature, since a DICOM file may start like a TIFF."""
    lengths = {finder: match.end() for signature, finder in _finders() if (match := signature.match(head))}
    return max(lengths, key=lengths.__getitem__, default=None)


def search(original: Original) -> Iterator[Proposal | Deflated | int]:
    """What is found, in order, and between that the offsets that the search has reached."""
    position = 0
    for found in _found_by_format(original):
        if found.start >= position:
            yield from jpeg_streams.search(original, position, found.start)
            yield found
            position = found.stop
    yield from jpeg_streams.search(original, position, original.size)
    yield original.size


def _found_by_format(original: Original) -> Iterator[Proposal | Deflated]:
    if not (finder := _finder_for(original.head)):
        return
    sieve = Sieve(original.size)
    try:
        for found in finder.find(Metered(original)):
            if isinstance(found, Proposal):
                if sieve.passes(found):
                    yield found
            elif original.depth >= MAX_DEPTH:
                return
            elif isinstance(found, Member):
                yield from _found_in(original, found)
            elif _is_promising(found) and found.measure():
                yield Deflated(found.start, found.stop, found)
    except ReadError:
        raise
    except Exception as error:  # the rest of the file has no model
        if RAISES_BUGS and not _is_the_files_fault(error, finder):
            raise


def _found_in(original: Original, member: Member) -> Iterator[Proposal | Deflated]:
    extents = [(member.start, min(member.stop, original.size))]
    for found in _found_by_format(Spliced(original, extents).opened()):
        if isinstance(found, Deflated):
            yield Deflated(member.start + found.start, member.start + found.stop, found.plain)
        else:
            # Each member has arrays of its own.
            canvas = found.canvas and found.canvas._replace(identity=(member, found.canvas.identity))
            yield replace(found.out_of(extents), canvas=canvas)


def _is_promising(plain: Inflated) -> bool:
    """By its first page, so that a video costs next to nothing."""
    return bool(plain.head) and (
        plain.share_stored(0, plain.size) < INCOMPRESSIBLE
        or _finder_for(plain.head[:HEAD_BYTES]) is not None
        or jpeg_streams.USUAL_START.search(plain.head, 0, JPEG_SEARCH_BYTES) is not None
    )


def _is_the_files_fault(error: Exception, finder: ModuleType) -> bool:
    """Other libraries' parsers raise nearly every type on a file that lies."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_ours = frame.f_globals["__name__"].partition(".")[0] == __name__.partition(".")[0]
    expected = (CabacError, GivenUpError, MemoryError, struct.error, *getattr(finder, "MALFORMED", ()))
    return isinstance(error, expected) or not is_ours
