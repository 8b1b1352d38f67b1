"""Earlier copies: IMG_0001~20260601-103000.JPG.cabac lies beside IMG_0001.JPG.cabac, under its own time."""

import os
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count

from cabaccli.archive.layout import fitted, nominal_path, original_folder
from cabaccli.archive.origin import was_archived_as
from cabaccli.base.names import SUFFIX, original_name
from cabaccli.container.keys import stored_mtime
from cabaccli.errors import CabacError
from cabaccli.system.atomic import rename_exclusively

_MARKED = re.compile(r"(.*)~(\d{8}-\d{6})(?:-\d+)?(\.[^.]*)?", re.DOTALL | re.ASCII)
# A longer ending is no suffix, and might leave the mark no room.
LONGEST_SUFFIX = 16
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_SECOND = 253_402_300_799  # of the year 9999


def set_aside(copy: str, dry_run: bool = False) -> str:
    """Renames an archive's file or folder, and returns its new path. No other is ever replaced."""
    is_folder = os.path.isdir(copy)
    folder, name = os.path.split(copy if is_folder else nominal_path(copy))
    stem, suffix = os.path.splitext(original_folder(name) if is_folder else original_name(name))
    if len(suffix) > LONGEST_SUFFIX:
        stem, suffix = stem + suffix, ""
    mark = _mark_of(copy, {} if is_folder else _metadata_of(copy))
    for number in count(1):
        ending = f"~{mark}{f'-{number}' * (number > 1)}{suffix}"
        path = os.path.join(folder, fitted(stem, ending + SUFFIX * (not is_folder), folder))
        # A folder and a file of one name could not both be restored.
        rivals = (path, path + SUFFIX if is_folder else original_name(path))
        if not any(map(os.path.lexists, rivals)) and (dry_run or rename_exclusively(copy, path)):
            return path
    raise AssertionError


def is_earlier(copy: str) -> bool:
    """An original may have such a name too. But then its file says that it was archived under that."""
    name = original_name(os.path.basename(nominal_path(copy)))
    if not (match := _MARKED.fullmatch(name)):
        return False
    metadata = _metadata_of(copy)
    is_own = was_archived_as(name, metadata)
    return match[2] == _mark_of(copy, metadata) if is_own is None else not is_own


def is_earlier_folder(mirror: str) -> bool:
    """One that was set aside when a file took its name."""
    folder, name = os.path.split(mirror)
    match = _MARKED.fullmatch(name)
    return bool(match and os.path.isfile(os.path.join(folder, match[1] + (match[3] or "") + SUFFIX)))


def _metadata_of(copy: str) -> dict[str, bytes]:
    from cabaccli.files.opening import open_file

    with suppress(CabacError, OSError), open(copy, "rb") as file:
        return open_file(file).metadata
    return {}


def _mark_of(copy: str, metadata: dict[str, bytes]) -> str:
    if (mtime := stored_mtime(metadata)) is None:
        mtime = os.lstat(copy).st_mtime_ns
    seconds = max(min(mtime // 10**9, _LAST_SECOND), -(10**10))
    return f"{_EPOCH + timedelta(seconds=seconds):%Y%m%d-%H%M%S}"
