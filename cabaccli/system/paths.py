"""Paths as the system reads them."""

import os


def absolute(path: str) -> str:
    """As os.path.abspath, which misreads link/.. and keeps a leading double slash. Other links stay."""
    parts = os.path.join(os.getcwd() if not os.path.isabs(path) else "", path).split(os.sep)
    if os.pardir in parts:
        after = len(parts) - parts[::-1].index(os.pardir)
        parts[:after] = [os.path.realpath(os.sep.join(parts[:after]))]
    return os.path.normpath(os.sep + os.sep.join(parts).lstrip(os.sep))


def lies_within(path: str, folder: str) -> bool:
    """Whether `path` is `folder`, or below it, by whatever links, mounts or spelling. It need not exist."""
    wanted, path = identity(folder), os.path.realpath(path)
    while wanted and identity(path) != wanted:
        path, child = os.path.dirname(path), path
        if path == child:
            return False
    return bool(wanted)


def identity(file: str | int) -> tuple[int, int] | None:
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_dev, status.st_ino
