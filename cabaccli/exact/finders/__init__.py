"""Finders know file formats, and propose regions for the recipes. Only the encoder runs them, so a wrong one
costs size and never data, and a new one needs no change of format.

A finder is a module in `formats/` with these names:

    SIGNATURE: bytes    a regular expression for how its files start
    find(original) -> Iterator[Proposal]    in the order of the file
    MALFORMED: tuple    optional: what its own code raises on a bad file, besides struct.error
"""

import pkgutil
import re
import struct
import traceback
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import ModuleType

from cabaccli.errors import CabacError, ReadError
from cabaccli.exact.finders import formats, jpeg_streams
from cabaccli.exact.finders.patience import GivenUpError, Metered, worthwhile
from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.original import Original

# Tests and the fuzzer set this. For a user, a finder's bug should cost only size.
RAISES_BUGS = False


@cache
def _finders() -> list[ModuleType]:
    return [
        import_module(f"{formats.__name__}.{each.name}") for each in pkgutil.iter_modules(formats.__path__)
    ]


def search(original: Original) -> Iterator[Proposal | int]:
    """Proposals that follow one another, and between them the offsets that the search has reached."""
    position = 0
    for proposal in _proposals_by_format(original):
        if proposal.start >= position:
            yield from jpeg_streams.search(original, position, proposal.start)
            yield proposal
            position = proposal.stop
    yield from jpeg_streams.search(original, position, original.size)
    yield original.size


def _proposals_by_format(original: Original) -> Iterator[Proposal]:
    matches = {finder: re.match(finder.SIGNATURE, original.head, re.DOTALL) for finder in _finders()}
    lengths = {finder: match.end() for finder, match in matches.items() if match}
    if not lengths:
        return
    finder = max(lengths, key=lengths.__getitem__)  # a DICOM file may start like a TIFF
    try:
        yield from worthwhile(finder.find(Metered(original)), original.size)
    except ReadError:
        raise
    except Exception as error:  # the rest of the file has no model
        if RAISES_BUGS and not _is_the_files_fault(error, finder):
            raise


def _is_the_files_fault(error: Exception, finder: ModuleType) -> bool:
    """Other libraries' parsers raise nearly every type on a file that lies."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    is_ours = frame.f_globals["__name__"].partition(".")[0] == __name__.partition(".")[0]
    expected = (CabacError, GivenUpError, MemoryError, struct.error, *getattr(finder, "MALFORMED", ()))
    return isinstance(error, expected) or not is_ours
