"""Gives a mirrored tree its empty folders, and each folder its source's time and permissions."""

import os
import stat
from contextlib import suppress

from cabaccli.commands.jobs.task import Task, Visit, mirror
from cabaccli.system.atomic import Access, set_time

# All but set-uid.
FOLDER_BITS = 0o3777


class Folders:
    """With `redo`, folders that exist count as an earlier run's. Otherwise they are left alone."""

    def __init__(self, redo: bool, makes_all: bool) -> None:
        self._redo, self._makes_all = redo, makes_all
        self._new: set[str] = set()

    def enter(self, task: Task) -> None:
        """Comes before any of the folder's files is begun."""
        if not os.path.lexists(task.folder):
            self._new.add(task.folder)
        elif self._redo and not os.path.islink(task.folder) and not os.access(task.folder, os.W_OK):
            with suppress(OSError):  # an earlier run mirrored a read-only folder
                os.chmod(task.folder, stat.S_IMODE(os.stat(task.folder).st_mode) | stat.S_IWUSR)
                self._new.add(task.folder)

    def leave(self, task: Task, visit: Visit) -> None:
        """Comes after all below it, since each new entry changes a folder's time."""
        is_new = task.folder in self._new
        self._new.discard(task.folder)
        if visit.is_empty or self._makes_all:
            mirror(task.folder, task.name, os.path.join(task.relative, ""))
        if not (is_new or self._redo) or os.path.islink(task.folder):
            return
        with suppress(OSError):  # it may not have been needed
            descriptor = os.open(task.folder, os.O_RDONLY)
            try:
                # The folder that -o names may be anyone's, such as /tmp.
                if is_new or task.relative:
                    task.stamp(
                        descriptor, visit.status.st_mtime_ns, Access.of(task.name, visit.status, FOLDER_BITS)
                    )
                else:
                    set_time(descriptor, visit.status.st_mtime_ns)
            finally:
                os.close(descriptor)
