"""`verify -r --exact --against` passes only if every original that was not excluded would come back."""

import os
import random
import shutil
from fnmatch import fnmatchcase
from glob import glob
from pathlib import Path

import pytest
from command_line import draw, files

import cabaccli

COMPRESS = ("compress", "-r", "--exact", "p", "-o", "arc", "-j1")
VERIFY = ("verify", "-r", "--exact", "--against", "p", "-j1")
NAMES = [
    *("a.jpg", "a.jpg.xmp", "a", "a.cabac", "A.CABAC", ".cabac", ".hidden", ".cabac-names", ".cabac-names_"),
    *("-x", "*", "[a]", "line\nfeed", "\udcff", "n" * 252, "._a", "arc", "p", "latest"),
]
GLOBS = ["*.jpg.*", ".*", "*.cabac", "a*", "*c", "p*", "*.xmp", "a/*", "*-names", "?", "*.jpg.cabac"]


def grow(folder, chance, depth=0):
    folder.mkdir()
    for name in chance.sample(NAMES, chance.randint(3 * (not depth), 6 - 2 * depth)):
        kind = chance.random()
        if kind < 0.3 and depth < 2:
            grow(folder / name, chance, depth + 1)
        elif kind < 0.4:
            (folder / name).symlink_to(chance.choice([*NAMES, ".", "../p"]))
        else:
            (folder / name).write_bytes(chance.randbytes(chance.choice([0, 9, 9, 40])))


def contents(top, globs=()):
    """By a plain walk: each regular file's bytes, and None for each folder."""
    found, pending = {}, [""]
    while pending and os.path.isdir(top):
        folder = pending.pop()
        for entry in os.scandir(os.path.join(top, folder)):
            relative = os.path.join(folder, entry.name)
            if entry.is_symlink() or any(fnmatchcase(n, g) for g in globs for n in (entry.name, relative)):
                continue
            found[relative] = None if entry.is_dir() else Path(entry.path).read_bytes()
            pending += [relative] * entry.is_dir()
    return found


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def meddle(chance):
    side = chance.choice(["p", "arc"])
    paths = [Path(side, name) for name in sorted(contents(side))] or [Path(side, "new")]
    path, other = chance.choice(paths), chance.choice(paths)
    action = chance.choice(["damage", "remove", "swap", "link", "add"])
    if action == "add" or not path.exists():
        new = (path if path.is_dir() else path.parent) / "new"
        new.mkdir() if chance.random() < 0.3 else new.write_text("new")
    elif action == "damage" and path.is_file():
        path.write_bytes(path.read_bytes()[:-1] + chance.randbytes(2))
    elif action == "swap" and not (path.is_relative_to(other) or other.is_relative_to(path)):
        for old, new in ((path, "aside"), (other, path), ("aside", other)):
            os.rename(old, new)
    else:
        remove(path)
        if action == "link":
            path.symlink_to(other.absolute())


@pytest.mark.parametrize("seed", range(60))
def test_a_random_tree_with_one_thing_wrong(cabac, seed):
    chance = random.Random(seed)
    grow(Path("p"), chance)
    Path("p/kept.txt").write_text("kept")
    globs = chance.sample(GLOBS, chance.randint(0, 2))
    excluding = [f"--exclude={each}" for each in globs]
    assert cabac(*COMPRESS, *excluding * chance.randint(0, 1)).status == 0
    sound = cabac(*VERIFY, "arc", *excluding)
    compared = sum(data is not None for data in contents("p", globs).values())
    assert sound.status == 0 and f", {compared} compared, " in sound.out.splitlines()[-1]

    meddle(chance)
    names = chance.choice([["arc"], sorted(glob("arc/*")) or ["arc"]])
    passed = cabac(*VERIFY, *names, *excluding).status == 0
    cabac("decompress", "-r", *names, "-o", "back", "-j1")
    comes_back = contents("p", globs).items() <= contents("back").items()
    assert comes_back or not passed


@pytest.fixture
def archived(cabac):
    for name in ("a.jpg", "a.jpg.xmp", "2026/a", "n" * 252):
        Path("p", name).parent.mkdir(exist_ok=True, parents=True)
        Path("p", name).write_text(name)
    cabac(*COMPRESS)


@pytest.mark.parametrize("pattern", ["*.jpg.*", ".*", "*c", "ar*", "*/arc/*"])
def test_a_glob_hides_only_what_its_original_matches(cabac, archived, pattern):
    cabac("decompress", "-r", os.path.abspath("arc"), "-o", "back", "--exclude", pattern, "-j1")
    assert contents("back") == contents("p", [pattern])
    Path("arc/a.jpg.cabac").write_text("junk")
    cabac(*VERIFY, "arc", "--exclude", pattern).refused("arc/a.jpg.cabac")


def test_a_glob_may_name_compressed_files_outright_but_not_to_verify_less(cabac, archived):
    outcome = cabac("decompress", "-r", "arc", "-o", "back", "--exclude", "*.jpg.cabac", "-j1")
    assert "arc/a.jpg.cabac: skipped, excluded" in outcome.out and "a.jpg" not in files("back")
    assert "4 compared, 0 left out" in cabac(*VERIFY, "arc", "--exclude", "*.jpg.cabac").out


def test_the_folders_above_exclude_nothing(cabac, archived):
    os.chdir("arc")
    outcome = cabac("verify", "-r", ".", "--against", "../p", "--exclude", ".*", "--exclude", "*/p/*", "-j1")
    assert "4 compared, 0 left out" in outcome.out
    assert (
        "3 compared, 1 left out" in cabac("verify", "-r", ".", "--against", "../p", "--exclude=../p/2026").out
    )


def test_named_files_do_not_vouch_for_the_others(cabac, archived):
    names = ["arc/a.jpg.cabac", "arc/a.jpg.xmp.cabac"]
    assert cabac(*VERIFY, *names).err.count("missing from the archive") == 2
    assert cabac(*VERIFY, *names, "arc/2026", "arc/.cabac-names").status == 0
    cabac("verify", "--exact", *names, "--against", "p", "-j1").refused("add -r", status=0)


def test_a_link_in_the_archive_vouches_for_no_folder(cabac, archived):
    shutil.copytree("p/2026", "p/latest")
    os.symlink("2026", "arc/latest")
    cabac(*VERIFY, "arc").refused("p/latest/a: it is missing")


def test_an_archive_that_would_be_deleted_with_its_originals(cabac, archived):
    os.rename("arc/a.jpg.cabac", "p/kept")
    os.symlink("../p/kept", "arc/a.jpg.cabac")
    cabac(*VERIFY, "arc", "--exclude", "kept").refused("arc/a.jpg.cabac lies inside p", status=0)
    os.replace("p/kept", "arc/a.jpg.cabac")
    os.rename("arc", "p/arc")
    os.symlink("p/arc", "arc")
    for name in ("p/arc", "arc"):
        cabac(*VERIFY, name).refused(f"{name} lies inside p", status=0)


def test_a_link_to_a_picture_is_left_out_with_or_without_exact(cabac):
    draw("p/a.jpg")
    os.symlink("a.jpg", "p/link.jpg")
    cabac(*COMPRESS)
    for flags in ([], ["--exact"]):
        outcome = cabac("verify", "-r", "arc", "--against", "p", "-j1", *flags)
        outcome.refused("p/link.jpg: left out", status=0)
        assert "1 compared, 1 left out" in outcome.out


@pytest.mark.parametrize("spelling", ["/{here}/real/p", "link/../p", "real/sub/../p/."])
def test_any_spelling_of_a_path(cabac, spelling):
    draw("real/p/deep/a.png")
    os.mkdir("real/sub")
    os.symlink("real/sub", "link")
    source = spelling.format(here=os.getcwd())
    assert cabac("compress", "-r", "--exact", source, "-o", "arc", "-j1").status == 0
    assert files("arc") == ["deep/a.png.cabac"]
    assert cabac("verify", "-r", "--exact", f"/{os.getcwd()}/arc", "--against", source, "-j1").status == 0


def test_folders_nested_past_pythons_recursion_limit(cabac):
    path = "p"
    for _ in range(1100):
        os.mkdir(path)
        path += "/d"
    Path(path).write_text("deep")
    try:
        assert [cabac(*command).status for command in (COMPRESS, (*VERIFY, "arc"))] == [0, 0]
        assert cabaccli.unpack(Path(f"arc{path[1:]}.cabac").read_bytes()) == b"deep"
    finally:
        os.system("rm -r p arc")
