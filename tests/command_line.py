"""Fixtures for running `cabac` as a user would, in a folder of its own."""

import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import cabaccli
from cabaccli.__main__ import run
from cabaccli.system.interrupts import STOP_SIGNALS

FAST = ("--scheme", "huffpos")
PROGRAM = (sys.executable, "-m", "cabaccli")
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(cabaccli.__file__).parent.parent)}


@dataclass
class Outcome:
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def records(self):
        return [json.loads(line, parse_constant=pytest.fail) for line in self.out.splitlines()]

    def refused(self, words, status=1):
        """Asserts that the command failed in one line."""
        assert (self.status, self.err.count("\n")) == (status, 1), self.err
        assert words in self.err


@pytest.fixture
def cabac(tmp_path, monkeypatch, capfdbinary):
    """Runs a command within this process, which is quick."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capfdbinary.readouterr()
        return Outcome(status, out, err.decode())

    return call


def _as_from_a_terminal():
    """A test run in the background ignores SIGINT, one under nohup SIGHUP, and children inherit that."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)


def spawn(*arguments, prelude=None, **settings):
    """Runs a command as a process group of its own, after the Python code in `prelude`."""
    script = f"{prelude}\nfrom cabaccli.__main__ import main\nmain()"
    program = (sys.executable, "-c", script) if prelude else PROGRAM
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": ENVIRONMENT, "timeout": 120}
    defaults["preexec_fn"] = _as_from_a_terminal
    done = subprocess.run([*program, *arguments], start_new_session=True, **defaults | settings)
    return Outcome(done.returncode, done.stdout or b"", (done.stderr or b"").decode())


def draw(name, seed=0, channels=3, side=32, **settings):
    """Saves a noisy ramp, and returns its pixels."""
    noise = np.random.default_rng(seed).integers(0, 40, (side, side, channels))
    pixels = (noise + np.linspace(0, 200, side)[:, None, None]).astype(np.uint8)
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(name, **settings)
    return pixels


def pixels_of(file):
    with Image.open(file) as image:
        return np.asarray(image)


def files(folder="."):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())
