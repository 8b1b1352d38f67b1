"""Ctrl-C and its like: the program cleans up, and then dies by the signal, so that a shell's loop stops too.

The handler raises nothing. An exception could come while a lock is held, or be swallowed by a library.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

# Shells report a signal as 128 plus its number.
SIGNALLED = 128
# A terminal sends these to the whole process group.
TERMINAL_SIGNALS = [signal.SIGINT, signal.SIGHUP, signal.SIGQUIT]
STOP_SIGNALS = [*TERMINAL_SIGNALS, signal.SIGTERM, signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2]
# A clean-up that takes longer than this is stuck.
PATIENCE_SECONDS = 5
# Python runs a handler only between its own instructions. After this long, the watcher steps in.
KERNEL_SECONDS = 0.3

_clean_ups: list[Callable[[], None]] = []
_owner: int | None = None  # the process that catches signals
_stopping = threading.Lock()
_stopper: int | None = None  # the thread that holds that


def catch() -> None:
    global _owner
    _owner = os.getpid()
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)


@contextmanager
def on_stop(clean_up: Callable[[], None]) -> Iterator[None]:
    """A signal within the block runs `clean_up`, before those of the blocks around. It must take no lock."""
    _clean_ups.append(clean_up)
    try:
        yield
    finally:
        _clean_ups.remove(clean_up)


@contextmanager
def cleaning_up(clean_up: Callable[[], None]) -> Iterator[None]:
    """Runs `clean_up` however the block ends."""
    with on_stop(clean_up):
        try:
            yield
        finally:
            clean_up()


def watch() -> None:
    """Lets a signal stop a main thread that is deep in a kernel. The process must not fork afterwards."""
    import resource

    # A thread reserves much address space, which the work needs more.
    if _owner != os.getpid() or resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        return
    with suppress(OSError, RuntimeError):
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        threading.Thread(target=_watch, args=(reading,), daemon=True).start()
        signal.set_wakeup_fd(writing, warn_on_full_buffer=False)


def _watch(wakeups: int) -> None:
    while (number := os.read(wakeups, 1)[0]) not in STOP_SIGNALS:
        pass
    time.sleep(KERNEL_SECONDS)
    _stop(number, None)


def _stop(number: int, _: FrameType | None) -> None:
    global _stopper
    if os.getpid() != _owner:  # a worker that is only just forked
        _die_by(number)
    if _stopper == threading.get_ident():  # an impatient second Ctrl-C
        return
    if not _stopping.acquire(timeout=PATIENCE_SECONDS):
        _die_by(number)
    _stopper = threading.get_ident()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGALRM, lambda *_: _die_by(number))
        signal.alarm(PATIENCE_SECONDS)
    for clean_up in _clean_ups[::-1]:
        with suppress(Exception):  # after a hang-up, for one, there is no terminal
            clean_up()
    _die_by(number)


def _die_by(number: int) -> NoReturn:
    if threading.current_thread() is threading.main_thread():
        signal.signal(number, signal.SIG_DFL)
    else:
        import ctypes

        ctypes.CDLL(None).signal(number, None)
    signal.raise_signal(number)
    os._exit(SIGNALLED + number)  # a container's first process cannot die by its own signal
