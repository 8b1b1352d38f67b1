"""Random trees with random histories: the source comes back after each run, and no content is lost."""

import os
from pathlib import Path
from random import Random

import pytest
from libraries import MARK, MOMENT, contents, noise, put, record, wipe

NAMES = (
    *("x", "x.cabac", "x.txt", f"x{MARK}", f"x{MARK}.txt", f"x{MARK}-2", f"x{MARK}.cabac", "\udcff\n"),
    *("é" * 125, ".cabac", ".cabac-names", ".cabac-names_", ".cabac-earlier"),
    ".cabac-0123456789abcdef-0.tmp",
)
FLAGS = ((), (), ("--replace",), ("--follow-moves",), ("--replace", "--follow-moves"), ("--checksum",))
FLAGS += (("--rm",), ("--rm", "--follow-moves"))


class History:
    def __init__(self, seed):
        self._random = Random(seed)
        Path("in").mkdir()

    def pass_time(self, events):
        for folder in self._folders():
            folder.chmod(0o755)
        for _ in range(events):
            kinds = (self._write, self._link, self._folder, self._move, self._swap, self._delete, self._touch)
            self._random.choices(kinds, (7, 1, 3, 2, 1, 1, 2))[0]()
        for folder in self._folders()[1:]:
            os.utime(folder, ns=(0, MOMENT))
            folder.chmod(self._random.choice((0o755, 0o700, 0o555 if os.geteuid() == 0 else 0o750)))

    def _paths(self):
        return [Path("in", name) for name in sorted(record("in"))]

    def _folders(self):
        return [Path("in"), *(path for path in self._paths() if path.is_dir() and not path.is_symlink())]

    def _place(self):
        """Half of the time, one that is taken."""
        if (paths := self._paths()) and self._random.random() < 0.5:
            return self._random.choice(paths)
        folders = [folder for folder in self._folders() if len(folder.parts) < 3]
        return self._random.choice(folders) / self._random.choice(NAMES)

    def _delete(self):
        path = self._place()
        wipe(path) if path in self._folders() else path.unlink(missing_ok=True)
        return path

    def _write(self):
        random, path = self._random, self._place()
        if path.is_symlink() or not path.is_file():
            path = self._delete()
        data = noise(random.randrange(12), random.choice((0, 9, 9, 5000)))
        put(path, data, MOMENT + random.choice((0, 0, 1, 10**9)))

    def _link(self):
        self._delete().symlink_to(self._random.choice(("x", "..", "nowhere/\udcfe")))

    def _folder(self):
        self._delete().mkdir()

    def _move(self):
        source, target = self._place(), self._place()
        if os.path.lexists(source) and not os.path.lexists(target) and source not in target.parents:
            source.rename(target)

    def _swap(self):
        a, b = self._place(), self._place()
        is_apart = not (a.is_relative_to(b) or b.is_relative_to(a))
        if os.path.lexists(a) and os.path.lexists(b) and is_apart:
            a.rename("aside")
            b.rename(a)
            Path("aside").rename(b)

    def _touch(self):
        if (path := self._place()).exists() and not path.is_symlink():
            os.setxattr(path, "user.rating", self._random.randbytes(2))
            path.chmod(self._random.choice((0o700, 0o755, 0o2750)))


@pytest.mark.parametrize("seed", range(int(os.environ.get("CABAC_HISTORIES", 12))))
def test_a_history(archive, restored, seed):
    history, random, held, previous = History(seed), Random(seed), set(), {}
    for _ in range(6):
        history.pass_time(8)
        tree, files, flags = record("in"), contents("in"), random.choice(FLAGS)
        records = archive(*flags)
        if "--replace" in flags:  # then what the changed files' names held may go
            held -= {previous.get(name) for name, each in records.items() if each["action"] == "changed"}
        held |= set(files.values())
        if "--rm" in flags:
            assert contents("in") == {}
        else:
            vault = record("vault")
            assert {each["action"] for each in archive().values()} <= {"unchanged"}
            assert record("vault") == vault
        restored("--latest")
        out = record("out")
        assert {name: out.get(name) for name in tree} == tree
        previous = restored()
        assert held <= set(previous.values())
