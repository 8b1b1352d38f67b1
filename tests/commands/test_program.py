import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from command_line import ENVIRONMENT, FAST, PROGRAM, draw, spawn

import cabaccli

LIST_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
USAGE = Path(__file__).parents[2] / "docs" / "scripting.md"
# Each is given its line from the manual, and completes "cabac compress --scheme huff".
COMPLETIONS = {
    "bash": """{}
        COMP_WORDS=(cabac compress --scheme huff) COMP_CWORD=3
        $(complete -p cabac | sed 's/.*-F //') ; echo "${{COMPREPLY[@]}}" """,
    "zsh": """autoload compinit; compinit -u -D; {}
        compadd() {{ print ${{(P)@[-1]}} }}
        words=(cabac compress --scheme huff) CURRENT=4; $_comps[cabac]""",
    "fish": "{}; complete -C 'cabac compress --scheme huff'",
}


def test_help_imports_nothing_heavy():
    outcome = spawn("--help", prelude=LIST_MODULES)
    assert outcome.status == 0 and "decompress" in outcome.out and "click" in outcome.err.split()
    assert not {"numpy", "PIL", "construct"} & set(outcome.err.split())


def test_one_image_imports_only_what_it_needs(cabac):
    draw("a.png")
    outcome = spawn("compress", "a.png", *FAST, prelude=LIST_MODULES)
    assert outcome.status == 0 and "numpy" in outcome.err.split()
    assert not {"scipy", "tqdm", "dask", "multiprocessing", "sqlite3"} & set(outcome.err.split())


def test_version_and_wrong_commands(cabac):
    assert cabac("--version").out == f"cabac {cabaccli.__version__}\n"
    cabac("squash").refused("No such command", status=2)
    bare = cabac()
    assert bare.status == 2 and "Commands:" in bare.err


@pytest.mark.parametrize("shell", COMPLETIONS)
def test_completion(shell, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"{shell} is not installed")
    (tmp_path / "cabac").write_text(f'#!/bin/sh\nexec {shlex.join(PROGRAM)} "$@"\n')
    (tmp_path / "cabac").chmod(0o755)
    line = re.search(rf"`([^`]*{shell}_source[^`]*)`", USAGE.read_text())[1].replace("\\|", "|")
    environment = ENVIRONMENT | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    command = [shell, "-c", COMPLETIONS[shell].format(line)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["huffman", "huffpos", "hufftree"], done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ar", "archive"),
        ("archive --fol", "--follow-moves"),
        ("restore --la", "--latest"),
        ("mount --ca", "--cache"),
        ("bench --scheme v", "vvc"),
    ],
)
def test_completion_knows_each_command(typed, offered):
    words = {"COMP_WORDS": f"cabac {typed}", "COMP_CWORD": str(len(typed.split()))}
    outcome = spawn(env=ENVIRONMENT | words | {"_CABAC_COMPLETE": "bash_complete"})
    assert outcome.out.split() == [f"plain,{offered}"]
