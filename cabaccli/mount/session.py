"""Checks the mount point, and serves the file system through FUSE until a signal comes."""

import errno
import os
import shlex
import shutil
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType

from cabaccli.errors import CabacError
from cabaccli.mount.operations import Originals
from cabaccli.system import interrupts
from cabaccli.system.atomic import writing
from cabaccli.system.paths import lies_within
from cabaccli.system.terminal import explain

DEVICE, SETTINGS = "/dev/fuse", "/etc/fuse.conf"
INSTALL_IT = "install your system's package of that name, as with: sudo apt install fuse3"
# libfuse's statuses after it has been mounted: its loop ended, as by a signal.
LOOP_ENDED = (7, 8)
# libfuse 3.14 complains of its own default.
IDLE_THREADS = 10
# A request that finds its bytes in the cache should not wait long for a thread that is decoding.
SWITCH_SECONDS = 0.0005


def check_mount_point(archive: str, folder: str) -> None:
    unmount = f"unmount it with: fusermount3 -u {shlex.quote(folder)}"
    try:
        entries = os.listdir(folder)
    except FileNotFoundError:
        entries = []
    except OSError as error:
        if error.errno in (errno.ENOTCONN, errno.ECONNABORTED):
            raise CabacError(f"{folder} is a stale mount, whose program has ended", unmount) from None
        raise CabacError(f"cannot mount on {folder}: {explain(error)}") from None
    if lies_within(folder, archive):
        raise CabacError(f"{folder} lies inside the archive {archive}", "mount it on a folder beside that")
    if os.path.ismount(os.path.realpath(folder)):
        raise CabacError(f"{folder} is busy, as something is mounted there", unmount, "choose another folder")
    if entries:
        raise CabacError(
            f"{folder} is not empty, and a mount would hide what it holds", "choose an empty folder"
        )


def load_fuse(allows_others: bool) -> ModuleType:
    if sys.platform == "linux" and "FUSE_LIBRARY_PATH" not in os.environ:
        os.environ.setdefault("FUSE_LIBRARY_NAME", "fuse3")  # or it would prefer the old library
    try:
        import mfusepy
    except ImportError:
        raise CabacError(
            "cabac mount needs mfusepy", "install cabac's extra [mount], or run: pip install mfusepy"
        ) from None
    except (OSError, AttributeError):
        raise CabacError("cabac mount needs fuse3", INSTALL_IT) from None
    if sys.platform == "linux":
        if os.geteuid() and not shutil.which("fusermount3"):
            raise CabacError("cabac mount needs fuse3", INSTALL_IT)
        if not os.access(DEVICE, os.R_OK | os.W_OK):
            raise CabacError(
                f"cannot use {DEVICE}",
                "run: sudo modprobe fuse",
                f"start the container with --device {DEVICE} --cap-add SYS_ADMIN",
            )
        if allows_others and os.geteuid() and not _users_may_share():
            raise CabacError(
                "only root may use --allow-other", f"add the line user_allow_other to {SETTINGS}"
            )
    return mfusepy


def _users_may_share() -> bool:
    with suppress(OSError), open(SETTINGS, errors="replace") as settings:
        return any(line.split("#")[0].strip() == "user_allow_other" for line in settings)
    return False


def serve(
    fuse: ModuleType, originals: Originals, folder: str, allows_others: bool, when_ready: Callable[[], None]
) -> None:
    """A folder that is missing is made, and removed afterwards."""
    is_new = not os.path.lexists(folder)
    if is_new:
        with writing(folder):
            os.makedirs(folder)
    place = os.path.realpath(folder)  # libfuse leaves the working folder
    # libfuse unmounts on SIGINT, SIGTERM and SIGHUP, if they have no other handler.
    for number in interrupts.STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.SIG_DFL)
    originals.when_ready = when_ready
    sys.setswitchinterval(SWITCH_SECONDS)
    try:
        fuse.FUSE(
            originals,
            place,
            raw_fi=True,
            encoding=sys.getfilesystemencoding(),
            foreground=True,
            ro=True,
            max_idle_threads=IDLE_THREADS,
            fsname="cabac",
            subtype="cabac",
            allow_other=allows_others,
            default_permissions=allows_others,
        )
    except RuntimeError as error:
        if error.args[0] not in LOOP_ENDED:
            raise CabacError(
                f"cannot mount on {folder}", "check that you own it, and that FUSE is allowed here"
            ) from None
    finally:
        if is_new:
            with suppress(OSError):
                os.rmdir(place)
