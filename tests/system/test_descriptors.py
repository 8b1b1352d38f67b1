"""A non-blocking pipe that pauses has not ended."""

import fcntl
import os
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import pytest
from command_line import ENVIRONMENT, PROGRAM

import cabaccli

DATA = np.random.default_rng(0).bytes(200_000)


def bytes_waiting(pipe):
    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)


def pause_after(condition, process):
    while not condition() and process.poll() is None:
        time.sleep(0.01)
    time.sleep(0.1)


@pytest.mark.parametrize(
    ("command", "data", "status"),
    [
        ("compress --exact - -o out", DATA, 0),
        ("decompress - -o out", cabaccli.pack(DATA), 0),
        ("verify start.cabac --against -", DATA, 1),
    ],
    ids=["compress", "decompress", "verify"],
)
def test_reading(cabac, command, data, status):
    Path("start.cabac").write_bytes(cabaccli.pack(DATA[:1000]))
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with subprocess.Popen([*PROGRAM, *command.split()], stdin=reading, env=ENVIRONMENT) as process:
        os.write(writing, data[:1000])
        pause_after(lambda: not bytes_waiting(reading), process)
        os.write(writing, data[1000 : 2000 if status else None])
        os.close(writing)
    os.close(reading)
    assert process.returncode == status
    assert status or Path("out").read_bytes() in (DATA, cabaccli.pack(DATA))


@pytest.mark.parametrize("command", ["decompress k -o -", "info -r . --json"])
def test_writing(cabac, command):
    Path("k").write_bytes(cabaccli.pack(DATA))
    for index in range(20):
        Path(f"{index}.cabac").write_bytes(cabaccli.pack(b""))
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    os.set_blocking(writing, False)
    with subprocess.Popen([*PROGRAM, *command.split()], stdout=writing, env=ENVIRONMENT) as process:
        os.close(writing)
        pause_after(lambda: bytes_waiting(reading) > 3000, process)
        with open(reading, "rb") as pipe:
            received = pipe.read()
    assert (process.returncode, received) == (0, cabac(*command.split()).data)
