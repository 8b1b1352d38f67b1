"""Earlier copies: IMG_0001~20260601-103000.JPG.cabac lies beside IMG_0001.JPG.cabac, under its own time."""

import os
import re
import stat
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import count

from cabaccli.archive.layout import ANNEX, fitted, nominal_path, original_folder
from cabaccli.archive.origin import was_archived_as
from cabaccli.base.names import SUFFIX, original_name
from cabaccli.container.keys import stored_mtime
from cabaccli.errors import CabacError
from cabaccli.system.atomic import rename_exclusively, set_time

# An empty file in a folder that was set aside, since an original folder may have such a name too.
FOLDER_FLAG = ".cabac-earlier"
_MARKED = re.compile(r"(.*)~(\d{8}-\d{6})(?:-\d+)?(\.[^.]*)?", re.DOTALL | re.ASCII)
# A longer ending is no suffix, and might leave the mark no room.
LONGEST_SUFFIX = 16
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_SECOND = 253_402_300_799  # of the year 9999


def set_aside(copy: str, original: str, dry_run: bool = False) -> str:
    """Renames an archive's file or folder, and returns its new path. No name of either tree is taken."""
    is_folder = os.path.isdir(copy)
    folder, name = os.path.split(copy if is_folder else nominal_path(copy))
    stem, suffix = os.path.splitext(original_folder(name) if is_folder else original_name(name))
    if len(suffix) > LONGEST_SUFFIX:
        stem, suffix = stem + suffix, ""
    mark = _mark_of(copy, {} if is_folder else _metadata_of(copy))
    if is_folder and not dry_run:
        _flag(copy)
    places = (folder, os.path.join(folder, ANNEX), os.path.dirname(original))
    for number in count(1):
        ending = f"~{mark}{f'-{number}' * (number > 1)}{suffix}"
        path = os.path.join(folder, name := fitted(stem, ending + SUFFIX * (not is_folder), folder))
        # A folder and a file of one name could not both be restored.
        names = (name, name + SUFFIX if is_folder else original_name(name))
        rivals = (os.path.join(place, each) for place in places for each in names)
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
    is_marked = _MARKED.fullmatch(os.path.basename(mirror))
    return bool(is_marked) and os.path.isfile(os.path.join(mirror, FOLDER_FLAG))


def _flag(folder: str) -> None:
    status = os.stat(folder)
    is_locked = not os.access(folder, os.W_OK)
    if is_locked:
        os.chmod(folder, status.st_mode | stat.S_IWUSR)
    with suppress(FileExistsError):
        os.close(os.open(os.path.join(folder, FOLDER_FLAG), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644))
    if is_locked:
        os.chmod(folder, status.st_mode)
    set_time(folder, status.st_mtime_ns)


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
