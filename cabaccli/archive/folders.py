"""Makes the folders of a tree, and at the end gives each the attributes of the folder that it stands for."""

import os
import stat
from contextlib import suppress

from cabaccli.archive.attributes import PERMISSIONS, Attributes
from cabaccli.archive.outcome import Listener


class FolderTree:
    """With `stays_readable`, a folder that shuts its owner out does not shut this user out of its mirror."""

    def __init__(self, top: str, listener: Listener, dry_run: bool, stays_readable: bool = False) -> None:
        self._top, self._listener, self._dry_run = top, listener, dry_run
        self._least_mode = stat.S_IRUSR | stat.S_IXUSR if stays_readable and os.geteuid() else 0
        self._wanted: list[tuple[str, Attributes]] = []

    def enter_top(self, model: str) -> None:
        """One that exists may be anyone's, such as /tmp, so it gets only the time."""
        model = os.path.realpath(model)
        attributes = Attributes.of(model, os.stat(model))
        if os.path.isdir(self._top):
            self._top = os.path.realpath(self._top)
            if os.access(self._top, os.W_OK) or os.stat(self._top).st_mode & stat.S_IWUSR:
                attributes = Attributes(attributes.mtime, None, None, {})
            else:  # an earlier run mirrored a read-only folder
                attributes = Attributes.of(self._top, os.stat(self._top))._replace(mtime=attributes.mtime)
        elif not self._dry_run:
            os.makedirs(os.path.dirname(os.path.abspath(self._top)), exist_ok=True)
        self._enter(self._top, attributes, os.path.isdir(self._top))

    def enter(self, path: str, model: str, exists: bool) -> None:
        """Raises FileExistsError if it was not thought to exist, and something has its name."""
        self._enter(path, Attributes.of(model, os.lstat(model)), exists)

    def _enter(self, path: str, attributes: Attributes, exists: bool) -> None:
        if self._dry_run:
            return
        if not exists:
            os.mkdir(path, (attributes.mode or 0) & 0o755 | stat.S_IRWXU)
        elif not os.access(path, os.W_OK):
            with suppress(OSError):
                os.chmod(path, stat.S_IMODE(os.stat(path).st_mode) | stat.S_IWUSR)
        if attributes.mode is not None and ~attributes.mode & self._least_mode:
            attributes = attributes._replace(mode=attributes.mode | self._least_mode)
            self._listener.name_lost(path, [PERMISSIONS])
        self._wanted.append((path, attributes))

    def finish(self) -> None:
        """Comes last, since each new entry changes a folder's time."""
        for path, attributes in reversed(self._wanted):
            with suppress(OSError):
                descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
                try:
                    if Attributes.of(descriptor, os.fstat(descriptor)).differences(attributes):
                        self._listener.name_lost(path, attributes.give_to(descriptor))
                finally:
                    os.close(descriptor)
