"""Paths that stand for a file which is already open."""

import os

MAX_LINKS = 8


def descriptor_named(path: str) -> int | None:
    """The N of /dev/fd/N, or of a link to it. Opening that anew would empty a file that is appended to."""
    for _ in range(MAX_LINKS):
        folder, name = os.path.split(path)
        if name.isascii() and name.isdigit() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None
