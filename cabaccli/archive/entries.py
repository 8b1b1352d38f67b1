"""What a folder holds, and which of it --exclude leaves out."""

import os
from collections.abc import Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from typing import NamedTuple

from cabaccli.base.names import SUFFIX, original_name
from cabaccli.system.globs import matches

# What a folder's entry is. All but the first two are also the reason for skipping it.
FILE, FOLDER, FOLDER_LINK, SPECIAL = "file", "folder", "a link to a folder", "not a regular file"
LINK, EXCLUDED = "a symbolic link", "excluded"
APPLE_DOUBLE = "macOS's AppleDouble metadata"
APPLE_DOUBLE_MAGIC = b"\x00\x05\x16\x07"  # RFC 1740


class Entry(NamedTuple):
    name: str
    path: str
    kind: str


def listing(folder: str, literal: bool = False) -> list[Entry]:
    """Sorted, so that every run has one order.

    With `literal`, no link is followed, and every regular file is a FILE.
    """
    with os.scandir(folder) as entries:
        kind_of = _literal_kind if literal else _kind
        return sorted(Entry(entry.name, entry.path, kind_of(entry)) for entry in entries)


def _literal_kind(entry: os.DirEntry[str]) -> str:
    with suppress(OSError):
        return (
            LINK if entry.is_symlink() else FOLDER if entry.is_dir() else FILE if entry.is_file() else SPECIAL
        )
    return FILE  # opening it will say what is wrong


def _kind(entry: os.DirEntry[str]) -> str:
    with suppress(OSError):
        if entry.is_dir():
            return FOLDER_LINK if entry.is_symlink() else FOLDER
        if not entry.is_file() and os.path.exists(entry.path):
            return SPECIAL
    return APPLE_DOUBLE if is_apple_double(entry.path) else FILE


def is_apple_double(path: str) -> bool:
    """On a foreign disk, macOS keeps the attributes of photo.jpg in ._photo.jpg."""
    return os.path.basename(path).startswith("._") and starts_with(path, APPLE_DOUBLE_MAGIC)


def starts_with(path: str, signature: bytes) -> bool:
    if os.path.isfile(path):
        with suppress(OSError), open(path, "rb") as file:
            return file.read(len(signature)) == signature
    return False


def is_excluded(globs: Sequence[str], path: str, relative: str, is_folder: bool) -> bool:
    return any(matches(glob, path, relative, is_folder) for glob in globs)


def is_original_excluded(globs: Sequence[str], path: str, relative: str) -> bool:
    """A compressed file goes by its original's name, so that one glob serves every command."""
    return is_excluded(globs, original_name(path), original_name(relative), False)


def is_named_outright(globs: Sequence[str], path: str, relative: str) -> bool:
    """By a glob that spells the suffix out, as *.raw.cabac does. *.cabac means originals of that name."""
    spelt_out = [
        glob for glob in globs if glob.endswith(SUFFIX) and not fnmatchcase(SUFFIX, os.path.basename(glob))
    ]
    return is_excluded(spelt_out, path, relative, False)
