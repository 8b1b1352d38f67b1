"""Finders know file formats, and propose regions for the recipes. Only the encoder runs them, so a wrong one
costs size and never data, and a new one needs no change of format.

A finder is a module in `formats/` with two names:

    SIGNATURE: bytes    a regular expression for how its files start
    find(original) -> Iterator[Proposal]    in the order of the file; it may raise anything
"""

import pkgutil
import re
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from types import ModuleType

from cabaccli.exact.container import ReadError
from cabaccli.exact.finders import formats, jpeg
from cabaccli.exact.finders.proposal import Proposal
from cabaccli.exact.original import Original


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
            yield from jpeg.search(original, position, proposal.start)
            yield proposal
            position = proposal.stop
    yield from jpeg.search(original, position, original.size)
    yield original.size


def _proposals_by_format(original: Original) -> Iterator[Proposal]:
    matches = {finder: re.match(finder.SIGNATURE, original.head, re.DOTALL) for finder in _finders()}
    lengths = {finder: match.end() for finder, match in matches.items() if match}
    if not lengths:
        return
    finder = max(lengths, key=lengths.__getitem__)  # a DICOM file may start like a TIFF
    try:
        yield from (proposal for proposal in finder.find(original) if proposal.is_sound(original.size))
    except ReadError:
        raise
    except Exception:  # parsers raise nearly every type on a file that lies; the rest of it has no model
        return
