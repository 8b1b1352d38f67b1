"""Keeps the libraries' warnings and logs, and Pillow's size limit, out of the way while they work for us."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_MAX_RECORDS = 100

# Both settings are global, so the first thread in changes them and the last one out restores them.
_lock = threading.Lock()
_restore = ExitStack()
_users = 0


@contextmanager
def quiet_pillow(max_pixels: int) -> Iterator[None]:
    """Pillow still refuses twice `max_pixels`, which guards what it allocates while parsing headers."""
    from PIL import Image

    global _users
    with _lock:
        if _users == 0:
            _restore.enter_context(warnings.catch_warnings())
            _restore.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
            warnings.filterwarnings("ignore", module=r"(PIL|pillow_heif|tifffile|imagecodecs)\b")
        _users += 1
        if Image.MAX_IMAGE_PIXELS is not None:
            Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, max_pixels)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _restore.close()


@contextmanager
def diverted_log(name: str) -> Iterator[list[logging.LogRecord]]:
    """Gives the first of what a library logs on this thread, none of which reaches a handler."""
    thread, logger = threading.get_ident(), logging.getLogger(name)
    records: list[logging.LogRecord] = []

    def passes(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        if len(records) < _MAX_RECORDS:
            records.append(record)
        return False

    logger.addFilter(passes)
    try:
        yield records
    finally:
        logger.removeFilter(passes)
