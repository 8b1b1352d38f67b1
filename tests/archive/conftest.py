import os
import shutil
import tempfile
from pathlib import Path

import pytest
from command_line import cabac  # noqa: F401
from libraries import NOBODY, contents, wipe

from cabaccli.archive import keeping


@pytest.fixture
def archive(cabac):  # noqa: F811
    """Archives `in` to `vault`, which must succeed, and gives the records by their paths below `in`."""

    def call(*flags):
        outcome = cabac("archive", "in", "vault", "-j1", "--json", *flags)
        assert outcome.status == 0, outcome.err
        return {each["input"].removeprefix("in/"): each for each in outcome.records}

    return call


@pytest.fixture
def restored(cabac):  # noqa: F811
    """Restores `vault` to a new `out`, which must succeed, and gives its files and links."""

    def call(*flags):
        wipe("out")
        outcome = cabac("restore", "vault", "out", "-j1", *flags)
        assert outcome.status == 0, outcome.err
        return contents("out")

    return call


@pytest.fixture
def coded(monkeypatch):
    """Gains an entry for each file that is coded."""
    calls, pack_file = [], keeping.pack_file

    def counting(*given, **named):
        calls.append(given)
        return pack_file(*given, **named)

    monkeypatch.setattr(keeping, "pack_file", counting)
    return calls


@pytest.fixture
def as_nobody(cabac, archive, restored, monkeypatch):  # noqa: F811
    """The test runs without root's rights, in a folder that it can reach."""
    if os.geteuid():
        yield
        return
    # The modules are loaded first, since they may lie where only root can read.
    Path("in").mkdir()
    Path("in/a").write_bytes(bytes(5000))
    archive()
    Path("in/a").rename("in/b")
    archive("--follow-moves", "--rm")
    restored()
    home = tempfile.mkdtemp()
    os.chown(home, NOBODY, NOBODY)
    monkeypatch.chdir(home)
    os.setresgid(NOBODY, NOBODY, 0)
    os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        os.setresuid(0, 0, 0)
        os.setresgid(0, 0, 0)
        shutil.rmtree(home)
