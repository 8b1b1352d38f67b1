import os
import pty
import termios
from contextlib import suppress

import pytest
from command_line import ENVIRONMENT, FAST, draw, spawn

from cabaccli.system.terminal import printable, size_text


def on_terminal(*arguments, streams=("stderr",), variables=None, **settings):
    """Returns the exit status, and what the terminal was sent."""
    screen, line = pty.openpty()
    termios.tcsetwinsize(line, (24, 80))
    environment = ENVIRONMENT | {"TERM": "xterm", "NO_COLOR": ""} | (variables or {})
    status = spawn(*arguments, env=environment, **dict.fromkeys(streams, line), **settings).status
    os.close(line)
    shown = b""
    with open(screen, "rb", buffering=0) as file, suppress(OSError):
        while more := file.read(4096):
            shown += more
    return status, shown.decode()


def test_text_stays_text():
    assert printable("é b\n\x1b\x9b\u202e\udcff") == "é b\\n\\x1b\\x9b\\u202e\\xff"
    assert [size_text(size) for size in (999, 1000, 999_990)] == ["999 B", "1.0 kB", "1.0 MB"]


def test_no_binary_goes_to_a_terminal(cabac):
    draw("a.png")
    status, shown = on_terminal("compress", "a.png", "-o", "-", "-f", streams=("stdout", "stderr"))
    assert status == 2 and "terminal" in shown and "CAB" not in shown


def test_a_batch_shows_a_bar_and_colour_unless_told_not_to(cabac):
    draw("a.png")
    command = ("compress", "a.png", "absent.png", *FAST, "-f")
    _, shown = on_terminal(*command)
    assert "2/2" in shown and "\x1b[31m" in shown
    _, shown = on_terminal(*command, "--quiet", variables={"NO_COLOR": "1"})
    assert shown == "cabac: absent.png: no such file or directory; check the name\r\n"


def test_one_slow_image_shows_a_bar(cabac):
    draw("a.png")
    prelude = "from cabaccli.commands import report; report.BAR_DELAY_SECONDS = 0"
    status, shown = on_terminal("compress", "a.png", *FAST, "--lossless", prelude=prelude)
    assert status == 0 and "%|" in shown


@pytest.mark.parametrize("flags", ["-o -", "b.png -j2"])
def test_a_closed_pipe_ends_quietly(cabac, flags):
    draw("a.png")
    draw("b.png")
    reader, writer = os.pipe()
    os.close(reader)
    outcome = spawn("compress", "a.png", *FAST, *flags.split(), stdout=writer)
    os.close(writer)
    assert (outcome.status, outcome.err) == (141, "")
    assert not [name for name in os.listdir() if name.endswith(".tmp")]


def test_an_ascii_terminal_gets_plain_words(cabac):
    draw("é.png")
    outcome = spawn("compress", "é.png", *FAST, env=ENVIRONMENT | {"PYTHONIOENCODING": "ascii"})
    assert "\\xe9.png" in outcome.out and " eta " in outcome.out
