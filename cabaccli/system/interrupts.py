"""Turns Ctrl-C and its like into an exit that unwinds, and so cleans up."""

import signal
import sys
import time
from types import FrameType

# Shells report a signal as 128 plus its number.
SIGNALLED = 128
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# An impatient second Ctrl-C must not cut the clean-up short.
PATIENCE_SECONDS = 5

_received: tuple[int, float] | None = None


def catch() -> None:
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop)


def check() -> None:
    """Exits if a signal came. A library may have swallowed the first exit, or made it into an error."""
    if _received:
        sys.exit(SIGNALLED + _received[0])


def _stop(number: int, _: FrameType | None) -> None:
    global _received
    if not _received or time.monotonic() - _received[1] > PATIENCE_SECONDS:
        _received = number, time.monotonic()
        check()
