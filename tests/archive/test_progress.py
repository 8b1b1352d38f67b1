import os
import pty
import re
import termios
from contextlib import suppress

from command_line import draw, spawn
from libraries import put


def test_a_terminal_shows_the_progress_and_the_saving_by_kind(cabac):
    draw("in/a.jpg", side=128)
    put("in/a.xmp", b"<rating/>" * 500)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    outcome = spawn("archive", "in", "vault", "-j1", stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while block := terminal.read(4096):
            shown += block
    assert re.search(r"Archiving: .*B of [\d.]+kB, \d of 2 files, .*B/s, .* left", shown.decode())
    assert [line.split()[0] for line in outcome.out.splitlines()] == ["sidecars", "JPEG", "Total:"]
    assert outcome.out.count("saved") == 3
    assert cabac("archive", "in", "vault", "--quiet").out == ""
    assert cabac("archive", "in", "vault", "-v").out.startswith("in/a.jpg: unchanged\n")
