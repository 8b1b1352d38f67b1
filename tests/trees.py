"""A tree of the files that archivers lose, and a record of all that must come back."""

import os
from pathlib import Path

from command_line import draw

LONG = "é" * 125 + "x.txt"
MODES = (0o644, 0o755, 0o600, 0o444, 0o664, 0o711)


def awkward_tree(top):
    """Returns its snapshot."""
    draw(f"{top}/a.jpg")
    draw(f"{top}/sub/{'j' * 251}.jpg")
    names = [
        *(".hidden", "old.cabac", "old", ".cabac", ".cabac-1.tmp", "-dash", "line\nfeed\x1b", "\udcff", LONG),
        *("pair", "pair.cabac/inside", ".cabac-names/plain", f".cabac-names_/{LONG}", "locked/x.png"),
    ]
    contents = {name: os.fsencode(name) * 3 for name in names} | {"empty": b"", "._a.jpg": b"\0\5\x16\7"}
    for index, (name, data) in enumerate(contents.items()):
        path = Path(top, name)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        path.chmod(MODES[index % len(MODES)])
    Path(top, "hollow/inside").mkdir(parents=True)
    for name, mode in (("a.jpg", 0o750), ("hollow/inside", 0o500), ("locked", 0o700), ("sub", 0o775)):
        Path(top, name).chmod(mode)
    for index, path in enumerate([Path(top), *sorted(Path(top).rglob("*"))]):
        os.utime(path, ns=(0, 10**18 + 1_000_000_007 * index))
    return snapshot(top)


def snapshot(top):
    return {
        str(path.relative_to(top)): (
            path.is_file() and path.read_bytes(),
            path.stat().st_mode,
            path.stat().st_mtime_ns,
        )
        for path in [Path(top), *Path(top).rglob("*")]
    }
