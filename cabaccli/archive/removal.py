"""--rm. A worker proves that the disk holds a true copy; the main process names it, and then deletes."""

import os
import time
from contextlib import suppress
from typing import BinaryIO

from cabaccli.archive.layout import ANNEX, is_annexed, original_folder
from cabaccli.batch.work import Proof
from cabaccli.errors import CabacError
from cabaccli.files.cabac_file import Decoding
from cabaccli.files.opening import open_file
from cabaccli.files.rival import same_bytes
from cabaccli.system.atomic import Fingerprint, sync, sync_folder
from cabaccli.system.paths import absolute
from cabaccli.system.terminal import explain
from cabaccli.system.writers import watching_for_writers


def check_removable(source: str) -> None:
    if os.path.islink(source) or (os.path.exists(source) and not os.path.isfile(source)):
        raise CabacError("--rm deletes only regular files, not links or devices", "drop --rm for this one")
    with watching_for_writers(source) as has_writer:
        if has_writer():
            raise _still_open()


def prove(source: str, before: Fingerprint, output: str, compresses: bool, decoding: Decoding) -> Proof:
    """That `output`, as the disk gives it back, holds the same as `source`, which is as it was `before`."""
    with open(output, "rb") as written:
        fingerprint = Fingerprint.of(os.fstat(written.fileno()))
        if not sync(written.fileno()):
            raise _cannot_sync()
        forget_cached(written)
        try:
            is_same = _holds_same(source, written, compresses, decoding)
        except CabacError as error:
            raise CabacError(f"not deleted, as reading its output back failed: {error}") from error
    _check_source(source, before)
    if not is_same:
        raise CabacError(
            "not deleted, as its output reads back differently", "check the disk, and keep this file"
        )
    return Proof(before, fingerprint)


def _holds_same(source: str, written: BinaryIO, compresses: bool, decoding: Decoding) -> bool:
    if os.path.islink(source):
        return open_file(written).link_target(decoding) == os.readlink(os.fsencode(source))
    with open(source, "rb") as read:
        packed, plain = (open_file(written), read) if compresses else (open_file(read), written)
        return not packed.head.is_link and same_bytes(packed.restore(decoding), plain)


def forget_cached(file: BinaryIO) -> None:
    """So that what is read comes from the disk, where the system allows that."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _cannot_sync() -> CabacError:
    return CabacError("not deleted, as the output's disk cannot sync", "drop --rm, or write elsewhere")


def _still_open() -> CabacError:
    return CabacError(
        "not deleted, as another program has it open for writing", "run this again once that has closed it"
    )


def _check_source(path: str, before: Fingerprint) -> None:
    if not before.is_untouched(os.lstat(path)):
        raise CabacError(
            "not deleted, as it changed meanwhile", "run this again once nothing is writing to it"
        )


class Remover:
    def __init__(self, empties_archive: bool) -> None:
        self._empties_archive = empties_archive
        self._synced_above = ""
        self._own_folders: set[str] = set()

    def remove(self, source: str, target: str, proof: Proof, keeps_folder_time: bool) -> None:
        """`target` has its name by now."""
        try:
            self.sync_path(os.path.realpath(os.path.dirname(target)))
            if not proof.output.has_content_of(os.lstat(target)):
                raise CabacError(
                    f"not deleted, as {target} is not the file that was checked",
                    "keep this file, and run this again",
                )
            folder = os.path.dirname(source) or os.curdir
            folder_time = os.stat(folder).st_mtime_ns
            with watching_for_writers(source) as has_writer:
                _check_source(source, proof.source)
                if has_writer():
                    raise _still_open()
                os.unlink(source)
        except OSError as error:
            raise CabacError(f"{target} is written, but this is not deleted: {explain(error)}") from error
        with suppress(OSError):
            if keeps_folder_time:  # a run that resumes must still find the time to mirror
                os.utime(folder, ns=(time.time_ns(), folder_time))
        if self._empties_archive and ANNEX in (folder := absolute(folder)):
            self._own_folders.add(folder)

    def close(self) -> None:
        """Removes the folders that only an archive's layout needed, if they are empty by now."""
        for folder in sorted(self._own_folders, reverse=True):
            with suppress(OSError):
                while is_annexed(os.path.join(folder, "")) or original_folder(folder) != folder:
                    os.rmdir(folder)
                    folder = os.path.dirname(folder)

    def sync_path(self, folder: str) -> None:
        """A name is safe only once its folder is, and the folders above, which may be as new."""
        if not sync_folder(folder):
            raise _cannot_sync()
        if folder != self._synced_above:
            parent = folder
            while not os.path.ismount(parent):
                parent = os.path.dirname(parent)
                with suppress(PermissionError):  # then it is not one of ours
                    sync_folder(parent)
            self._synced_above = folder
