"""How an archive's paths stand for its originals'. Only paths do: no file stores a name."""

import os
import re
from contextlib import suppress

from cabaccli.base.checksums import crc32
from cabaccli.base.names import SUFFIX
from cabaccli.system.paths import absolute

# A file that cannot take the suffix keeps its own name, in a folder of this name.
ANNEX = ".cabac-names"
USUAL_NAME_BYTES = 255
# An original folder that could pass for an annex gains an underscore in the archive.
_LIKE_ANNEX = re.compile(re.escape(ANNEX) + "_*")


def compressed_name(source: str, folder: str, avoids_folder: bool = True) -> str:
    """The path below `folder` for any file: also one whose name is long, or with the suffix is a folder's."""
    name = os.path.basename(source)
    if len(os.fsencode(name + SUFFIX)) > longest_name(folder) or (
        avoids_folder and os.path.isdir(source + SUFFIX)
    ):
        return os.path.join(ANNEX, name)
    return name + SUFFIX


def fitted(stem: str, ending: str, folder: str) -> str:
    """A name that is too long loses the end of its stem. A checksum of that keeps such names apart."""
    longest = longest_name(folder)
    if len(os.fsencode(stem + ending)) > longest:
        ending = f"~{crc32(os.fsencode(stem)):08x}{ending}"
        while stem and len(os.fsencode(stem + ending)) > longest:
            stem = stem[:-1]
    return stem + ending


def longest_name(folder: str) -> int:
    folder = absolute(folder)
    while not os.path.exists(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    with suppress(OSError, AttributeError):
        if 0 < (longest := os.pathconf(folder, "PC_NAME_MAX")) < USUAL_NAME_BYTES:
            return longest
    return USUAL_NAME_BYTES


def is_annexed(path: str) -> bool:
    return os.path.basename(os.path.dirname(path)) == ANNEX


def nominal_path(path: str) -> str:
    """Where a compressed file would be, if its name could take the suffix."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.dirname(folder), name + SUFFIX) if is_annexed(path) else path


def archived_folder(relative: str) -> str:
    return os.sep.join(name + "_" * bool(_LIKE_ANNEX.fullmatch(name)) for name in relative.split(os.sep))


def original_folder(relative: str) -> str:
    names = relative.split(os.sep)
    return os.sep.join(name.removesuffix("_") if _LIKE_ANNEX.fullmatch(name) else name for name in names)
