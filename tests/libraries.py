"""Trees for `archive` and `restore`, and a record of them that shares no code with either."""

import os
import shutil
import stat
import traceback
from pathlib import Path
from random import Random
from typing import NamedTuple

import pytest

from cabaccli.__main__ import run

MOMENT = 1_780_309_800_123_456_789
MARK = "~20260601-103000"  # of that moment
NOBODY = 65534
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as another user")


class Node(NamedTuple):
    content: bytes | str | None  # a file's bytes, a link's target, or a folder
    mode: int
    mtime: int
    owner: tuple[int, int]
    xattrs: dict[str, bytes]


def record(top):
    nodes = {}
    for path in Path(top).iterdir():
        status = os.lstat(path)
        is_folder = stat.S_ISDIR(status.st_mode)
        content = None if is_folder else os.readlink(path) if path.is_symlink() else path.read_bytes()
        names = os.listxattr(path, follow_symlinks=False)
        xattrs = {name: os.getxattr(path, name, follow_symlinks=False) for name in names}
        owner = status.st_uid, status.st_gid
        nodes[path.name] = Node(content, status.st_mode, status.st_mtime_ns, owner, xattrs)
        if is_folder:
            nodes |= {f"{path.name}/{name}": node for name, node in record(path).items()}
    return nodes


def contents(top):
    return {name: node.content for name, node in record(top).items() if node.content is not None}


def noise(seed, size=5000):
    return Random(seed).randbytes(size)


def put(name, data, mtime=MOMENT):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(data)
    os.utime(name, ns=(0, mtime))


def wipe(*tops):
    for top in filter(os.path.exists, tops):
        for folder, _, _ in os.walk(top):
            os.chmod(folder, 0o700)
        shutil.rmtree(top)


def drafts_in(top):
    return [path for path in Path(top).rglob(".cabac-*.tmp")]


def in_child(arguments, prepare):
    """Runs a command in a fork, after `prepare`. Returns its status, or minus the signal that ended it."""
    if not (child := os.fork()):
        status = 99
        try:
            prepare()
            status = run([*arguments, "-j1"])
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(status)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
