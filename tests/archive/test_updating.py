"""What each run of `archive` makes of a file."""

import os
import shutil
from pathlib import Path

import pytest
from command_line import draw
from libraries import MARK, MOMENT, contents, noise, put, record

from cabaccli.archive import keeping, survey


def actions(records):
    return {name: each.get("action") for name, each in records.items()}


def test_each_action_and_its_fields(archive, restored, coded):
    for name in "abc":
        put(f"in/{name}.xmp", name.encode())
    archive()
    put("in/a.xmp", b"edited", MOMENT + 10**9)
    os.chmod("in/b.xmp", 0o600)
    put("in/d.xmp", b"new")
    coded.clear()
    records = archive()
    assert actions(records) == {
        "a.xmp": "changed",
        "b.xmp": "retouched",
        "c.xmp": "unchanged",
        "d.xmp": "added",
    }
    assert [records[f"{name}.xmp"]["earlier"] for name in "abcd"] == [f"vault/a{MARK}.xmp.cabac", *[None] * 3]
    for name, each in records.items():
        assert (each["ok"], each["mode"], each["output"]) == (True, "exact", f"vault/{name}.cabac")
        assert [each["input_bytes"], each["output_bytes"]] == [
            os.path.getsize(each[side]) for side in ("input", "output")
        ]
    assert len(coded) == 2
    assert restored() == contents("in") | {f"a{MARK}.xmp": b"a"}
    restored("--latest")
    assert record("out") == record("in")


def test_a_second_run_opens_no_source(archive, monkeypatch):
    draw("in/sub/a.jpg")
    os.symlink("sub", "in/link")
    archive()
    vault, inode = record("vault"), os.stat("vault/sub/a.jpg.cabac").st_ino
    monkeypatch.setattr(keeping, "open_source", pytest.fail)
    assert set(actions(archive()).values()) == {"unchanged"}
    assert (record("vault"), os.stat("vault/sub/a.jpg.cabac").st_ino) == (vault, inode)


def test_new_inode_numbers_rewrite_nothing(archive, monkeypatch):
    put("in/a", b"one")
    archive()
    vault, origin_of = record("vault"), survey.origin_of
    for module in ("survey", "sources"):
        monkeypatch.setattr(
            f"cabaccli.archive.{module}.origin_of",
            lambda *given: (o := origin_of(*given))[:24] + bytes(8) + o[32:],
        )
    assert actions(archive()) == {"a": "unchanged"}
    assert record("vault") == vault


def test_replace_drops_an_edit_but_not_what_may_be_bit_rot(archive, restored):
    put("in/edited", b"one")
    put("in/rotten", b"two")
    archive()
    put("in/edited", b"ONE", MOMENT + 1)
    put("in/rotten", b"twp")
    records = archive("--replace")
    assert "bit rot" in records["rotten"]["warnings"][0] and "warnings" not in records["edited"]
    assert restored() == {"edited": b"ONE", "rotten": b"twp", f"rotten{MARK}": b"two"}


def test_only_checksum_finds_a_change_that_leaves_no_trace(archive, restored, monkeypatch):
    put("in/a", b"one")
    archive()
    put("in/a", b"onf")
    monkeypatch.setattr(survey, "has_origin", lambda *_: True)
    assert actions(archive()) == {"a": "unchanged"}
    assert actions(archive("--checksum")) == {"a": "changed"}
    put("in/a", b"ong")
    assert archive("--rm")["a"]["removed"]
    assert sorted(restored().values()) == [b"one", b"onf", b"ong"]


@pytest.mark.parametrize("name", ["a.jpg", "é" * 125 + ".jpg", "a." + "b" * 240])
def test_earlier_names_never_collide(archive, restored, name):
    versions = [bytes([number]) for number in range(4)]
    for data in versions:
        put(f"in/{name}", data)
        archive()
    assert sorted(restored().values()) == versions
    assert restored("--latest") == {name: versions[-1]}


def test_an_earlier_copy_leaves_a_new_originals_name_free(archive, restored):
    put("in/a", b"first")
    archive()
    put("in/a", b"second")
    put(f"in/a{MARK}", b"another")
    archive()
    assert restored("--latest") == contents("in")
    assert restored() == contents("in") | {f"a{MARK}-2": b"first"}


def test_replace_spares_an_earlier_copy_whose_name_is_wanted(archive, restored):
    for data in (b"first", b"second"):
        put("in/a", data)
        archive()
    put(f"in/a{MARK}", b"another")
    archive("--replace")
    assert sorted(restored().values()) == [b"another", b"first", b"second"]


def test_latest_tells_an_earlier_folder_from_one_that_looks_so(archive, restored):
    put(f"in/a{MARK}/real", b"real")
    put("in/a", b"file")
    put("in/b/old", b"old")
    archive()
    shutil.rmtree("in/b")
    put("in/b", b"file too")
    archive()
    os.unlink("in/b")
    put("in/b/new", b"new")
    archive()
    assert restored("--latest") == contents("in")
    assert sorted(restored().values()) == [b"file", b"file too", b"new", b"old", b"real"]


def test_duplicates_and_renamed_folders_are_coded_once(archive, restored, coded):
    draw("in/old/a.jpg", side=128, quality=95)
    shutil.copy("in/old/a.jpg", "in/old/twin.jpg")
    put("in/old/b.mov", noise(0))
    archive()
    os.rename("in/old", "in/new")
    archive()
    assert len(coded) == 2
    assert restored() == contents("in") | {f"old/{name}": data for name, data in contents("in/new").items()}


def test_follow_moves_never_removes_a_last_copy(archive, restored):
    for name in ("old/moved", "old/damaged", "gone", "twin"):
        put(f"in/{name}", noise(name.replace("twin", "gone")))
    os.makedirs("in/away/empty")
    put("in/away/small", b"small")
    archive()
    os.rename("in/old", "in/new")
    os.rename("in/away", "in/here")
    os.unlink("in/gone")
    os.unlink("in/twin")
    archive()
    sound = (keeper := Path("vault/new/damaged.cabac")).read_bytes()
    keeper.write_bytes(sound[:-50] + bytes(50))
    moved = {name for name, action in actions(archive("--follow-moves")).items() if action == "moved"}
    assert moved == {"old/moved", "away/small"} and not os.path.exists("vault/away")
    keeper.write_bytes(sound)
    assert restored().keys() - contents("in").keys() == {"old/damaged", "gone", "twin"}


@pytest.mark.parametrize("damage", [lambda data: data[:-9], lambda data: b"", lambda data: bytes(len(data))])
def test_a_damaged_copy_is_made_again_before_its_source_goes(archive, restored, damage):
    put("in/a", noise(0))
    archive()
    (copy := Path("vault/a.cabac")).write_bytes(damage(copy.read_bytes()))
    assert "damaged" in archive("--rm")["a"]["warnings"][0]
    assert restored("--latest") == {"a": noise(0)}


@pytest.mark.parametrize("flags", [(), ("--rm", "--follow-moves"), ("--replace", "--follow-moves")])
def test_a_dry_run_writes_nothing_and_tells_what_the_run_does(cabac, archive, flags):
    for name in ("edited", "same", "small", "folder/a"):
        put(f"in/{name}", name.encode())
    put("in/large", noise(0))
    put("in/twin", b"edited")
    assert "Estimate" in cabac("archive", "in", "vault", "--dry-run", "-j1").out
    assert not os.path.exists("vault")
    archive()
    put("in/edited", b"again")
    os.unlink("in/twin")
    os.rename("in/folder", "in/small2")
    os.rename("in/small", "in/folder")
    os.rename("in/large", "in/large2")
    put("vault/.cabac-1.tmp", b"")
    before = record(".")
    promised = archive("--dry-run", *flags)
    assert record(".") == before
    done = archive(*flags)
    for field in ("action", "output", "earlier", "removed"):
        assert {name: each.get(field) for name, each in promised.items()} == {
            name: each.get(field) for name, each in done.items()
        }


def test_what_is_excluded_is_neither_kept_nor_deleted(archive, restored):
    for name in ("a.tmp", "cache/b", "c", "d.xmp"):
        put(f"in/{name}", name.encode())
    os.mkfifo("in/pipe")
    records = archive("--rm", "--exclude", "*.tmp", "--exclude", "cache")
    assert {name for name, each in records.items() if "skipped" in each} == {"a.tmp", "cache", "pipe"}
    os.unlink("in/pipe")
    assert contents("in").keys() == {"a.tmp", "cache/b"}
    assert restored("--exclude", "*.xmp") == {"c": b"c"}


def test_nested_trees_and_replace_with_rm_are_refused(cabac):
    put("in/sub/a", b"a")
    os.symlink("in/sub", "alias")
    before = record(".")
    for source, vault in (("in", "in"), ("in", "in/new/vault"), ("in/sub", "in"), ("in", "alias/vault")):
        cabac("archive", source, vault).refused("inside", 2)
    cabac("restore", "in", "alias/out").refused("inside", 2)
    cabac("archive", "--rm", "--replace", "in", "vault").refused("--replace", 2)
    assert record(".") == before
