"""Finds content that need not be coded, since the archive has it or is about to get it."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from cabaccli.archive.bundles import Bundle, Crew
from cabaccli.archive.origin import stated_content
from cabaccli.archive.pairing import Folders, walk
from cabaccli.archive.sources import open_source
from cabaccli.archive.survey import Item
from cabaccli.container.keys import stored_mtime
from cabaccli.errors import CabacError

# A smaller file costs as little to code as to look for, and has no whole block to share.
LEAST_BYTES = 4096


class Content(NamedTuple):
    """What a file of the archive says of its original. One that `compress` wrote has only a time to go by."""

    size: int
    digest: bytes | None
    mtime: int | None = None


def content_of(copy: str) -> Content | None:
    if stated := stated_content(copy):
        return Content(*stated)
    from cabaccli.files.opening import open_file

    with suppress(CabacError, OSError), open(copy, "rb") as stored:
        file = open_file(stored)
        if file.original_bytes is not None:
            return Content(file.original_bytes, None, stored_mtime(file.metadata))
    return None


def copies_in(archive: str) -> Iterator[str]:
    if os.path.isdir(archive):
        for folders in walk(Folders("", None, archive), "", ()):
            yield from (copy.path for pair in folders.pairs for copy in pair.copies)


def find_donors(items: Sequence[Item], archive: str, crew: Crew) -> dict[str, list[Item]]:
    """Sets the items' donors. Returns the items that must wait for another, by the path of that one."""
    sought = [item for item in items if item.size >= LEAST_BYTES and not _has_copy_of_its_size(item)]
    sizes = Counter(item.size for item in sought)
    held: dict[Content, str] = {}
    for copy in copies_in(archive) if sought else ():
        if (content := content_of(copy)) and content.size in sizes:
            held[content] = copy
    held_sizes = {content.size for content in held}
    likely = [item for item in sought if sizes[item.size] > 1 or item.size in held_sizes]
    crew.run("Comparing", _hash_all, likely, _take_digests)
    firsts: dict[bytes, Item] = {}
    waiting = defaultdict(list)
    for item in likely:
        if item.digest:
            digest = item.digest[0]
            item.donor = held.get(Content(item.size, digest)) or held.get(
                Content(item.size, None, item.mtime)
            )
            if not item.donor and (first := firsts.setdefault(digest, item)) is not item:
                waiting[first.path].append(item)
    return waiting


def _has_copy_of_its_size(item: Item) -> bool:
    """Then it is most likely its own donor."""
    content = content_of(item.copy) if item.copy else None
    return bool(content and content.size == item.size)


def _hash_all(bundle: Bundle) -> None:
    for item in bundle.members:
        digest = None
        # What is wrong with a file is told when it is archived.
        with suppress(CabacError, OSError), open_source(bundle.locate(item.path)) as source:
            digest = source.digest, source.origin
        bundle.result.parts.append(digest)


def _take_digests(bundle: Bundle, digests: list[Any]) -> None:
    for item, digest in zip(bundle.members, digests, strict=True):
        item.digest = digest if isinstance(digest, tuple) else None
