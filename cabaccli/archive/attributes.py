"""What an archive keeps of a file, link or folder besides its content."""

import errno
import os
import stat
import struct
import time
from contextlib import suppress
from typing import Any, NamedTuple

from cabaccli.base.fields import Reader, blob
from cabaccli.container import keys
from cabaccli.system.atomic import COARSEST_TIME_NS

_OWNER = struct.Struct("<II")
SET_ID_BITS = stat.S_ISUID | stat.S_ISGID
# The others may be the system's own, such as security labels.
REMOVABLE_XATTRS = ("user.", "system.posix_acl_")
# What a disk, or this user, may fail to set.
TIMES, FINE_TIMES = "modification times", "modification times to the nanosecond"
PERMISSIONS, OWNERS, XATTRS, LINKS = "permissions", "owners", "extended attributes", "symbolic links"

# A descriptor, or a path whose last link is not followed.
Place = int | str


class Attributes(NamedTuple):
    """None where unknown."""

    mtime: int | None
    mode: int | None
    owner: tuple[int, int] | None
    xattrs: dict[str, bytes]

    @classmethod
    def of(cls, place: Place, status: os.stat_result) -> "Attributes":
        owner = status.st_uid, status.st_gid
        return cls(status.st_mtime_ns, stat.S_IMODE(status.st_mode), owner, _xattrs_of(place))

    @classmethod
    def stored_in(cls, metadata: dict[str, bytes]) -> "Attributes":
        owner, reader, xattrs = (
            metadata.get(keys.OWNER_KEY, b""),
            Reader(metadata.get(keys.XATTRS_KEY, b"")),
            {},
        )
        while reader.position < len(metadata.get(keys.XATTRS_KEY, b"")):
            name = os.fsdecode(reader.blob())
            xattrs[name] = reader.blob()
        mode = keys.stored_mode(metadata)
        return cls(
            keys.stored_mtime(metadata),
            None if mode is None else stat.S_IMODE(mode),
            _OWNER.unpack(owner) if len(owner) == _OWNER.size else None,
            xattrs,
        )

    def entries(self) -> dict[str, bytes]:
        assert self.mode is not None and self.owner
        entries = keys.mtime_entry(self.mtime) | keys.mode_entry(self.mode)
        entries[keys.OWNER_KEY] = _OWNER.pack(*self.owner)
        if self.xattrs:
            pairs = sorted((os.fsencode(name), value) for name, value in self.xattrs.items())
            entries[keys.XATTRS_KEY] = b"".join(blob(name) + blob(value) for name, value in pairs)
        return entries

    def differences(self, stored: "Attributes") -> list[str]:
        """In words. What `stored` does not know is no difference."""
        names = ("modification time", PERMISSIONS, "owner", XATTRS)
        return [
            name for name, ours, theirs in zip(names, self, stored, strict=True) if theirs not in (None, ours)
        ]

    def give_to(self, place: Place) -> list[str]:
        """Returns the kinds that did not hold. The owner goes first, since changing it clears others."""
        status, lost = _status(place), []
        if self.owner and self.owner != (status.st_uid, status.st_gid):
            uid, gid = self.owner
            with suppress(OSError, OverflowError):
                os.chown(place, uid if os.geteuid() == 0 else -1, gid, **_unfollowed(place))
            status = _status(place)
        has_owner = self.owner in (None, (status.st_uid, status.st_gid))
        lost += [OWNERS] * (not has_owner) + [XATTRS] * (not self._give_xattrs(place))
        if self.mode is not None and not stat.S_ISLNK(status.st_mode):
            # A program must not come to run as whoever restored it.
            is_safe = (has_owner and self.owner) or stat.S_ISDIR(status.st_mode)
            with suppress(OSError):
                os.chmod(place, self.mode if is_safe else self.mode & ~SET_ID_BITS)
            lost += [PERMISSIONS] * (stat.S_IMODE(_status(place).st_mode) != self.mode)
        if self.mtime is not None:
            with suppress(OSError, OverflowError):
                os.utime(place, ns=(time.time_ns(), self.mtime), **_unfollowed(place))
            if error := abs(_status(place).st_mtime_ns - self.mtime):
                lost.append(FINE_TIMES if error <= COARSEST_TIME_NS else TIMES)
        return lost

    def _give_xattrs(self, place: Place) -> bool:
        if self.mode is None and not self.xattrs:
            return True
        present, has_all = _xattrs_of(place), True
        for name in present.keys() - self.xattrs.keys():
            if name.startswith(REMOVABLE_XATTRS):  # an access list may be inherited from the folder
                with suppress(OSError):
                    os.removexattr(place, name, **_unfollowed(place))
        # An access list goes last, since it may take away the right to set the others.
        for name in sorted(self.xattrs, reverse=True):
            try:
                if present.get(name) != self.xattrs[name]:
                    os.setxattr(place, name, self.xattrs[name], **_unfollowed(place))
            except (OSError, AttributeError, ValueError):
                has_all = False
        return has_all


def _unfollowed(place: Place) -> dict[str, Any]:
    return {} if isinstance(place, int) else {"follow_symlinks": False}


def _status(place: Place) -> os.stat_result:
    return os.stat(place, **_unfollowed(place))


def _xattrs_of(place: Place) -> dict[str, bytes]:
    try:
        names = os.listxattr(place, **_unfollowed(place)) if hasattr(os, "listxattr") else []
    except OSError as error:
        if error.errno not in (errno.ENOTSUP, errno.ENOSYS, errno.EINVAL):
            raise
        return {}
    return {name: os.getxattr(place, name, **_unfollowed(place)) for name in names}
