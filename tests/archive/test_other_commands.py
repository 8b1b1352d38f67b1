"""Archives and the other commands read each other's files."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from command_line import draw
from libraries import contents, noise, put
from trees import awkward_tree, snapshot

needs_sha256sum = pytest.mark.skipif(not shutil.which("sha256sum"), reason="sha256sum is not installed")


def test_a_vault_that_compress_wrote_is_taken_over(cabac, archive, restored, coded):
    tree = awkward_tree("in")
    assert cabac("compress", "-r", "--exact", "in", "-o", "vault", "-j1").status == 0
    names = contents("vault").keys()
    restored()
    assert snapshot("out") == tree
    assert {each["action"] for each in archive().values()} == {"unchanged"}
    assert not coded and contents("vault").keys() == names
    digest = hashlib.sha256(Path("in/a.jpg").read_bytes()).hexdigest()
    assert cabac("info", "--json", "vault/a.jpg.cabac").records[0]["sha256"] == digest
    restored()
    assert snapshot("out") == tree


def test_a_lossy_copy_does_not_pass_for_its_original(cabac, archive, restored):
    draw("in/a.png")
    cabac("compress", "-r", "in", "-o", "vault", "--scheme", "huffpos")
    cabac("restore", "vault", "out").refused("lacks its original's bytes")
    files = contents("in")
    assert archive("--rm")["a.png"]["earlier"]
    assert restored("--latest") == files


def test_decompress_and_verify_read_an_archive(cabac, archive, restored):
    draw("in/a.jpg")
    shutil.copy("in/a.jpg", "in/bare")
    put("in/edited", b"first")
    put("in/folder/b", b"b")
    os.makedirs("in/links")
    os.symlink("../a.jpg", "in/links/one")
    os.symlink("nowhere", "in/dangling")
    archive()
    put("in/edited", b"second")
    shutil.rmtree("in/folder")
    os.symlink("links", "in/folder")
    archive()
    assert cabac("decompress", "-r", "vault", "-o", "plain", "-j1").status == 0
    assert contents("plain") == restored()
    checks = [("verify", "-r", "vault", "--against", "in", "-j1", *flags) for flags in ((), ("--exact",))]
    assert [cabac(*check).status for check in checks] == [0, 0]
    os.unlink("in/dangling")
    os.symlink("elsewhere", "in/dangling")
    assert [cabac(*check).status for check in checks] == [1, 1]


@pytest.mark.parametrize("name", ["a.jpg", "noise", "link"])
def test_damage_anywhere_is_told_plainly(cabac, archive, name):
    draw("in/a.jpg")
    put("in/noise", noise(0, 200))
    os.symlink("somewhere", "in/link")
    archive()
    sound = Path(f"vault/{name}.cabac").read_bytes()
    for place in range(10, len(sound), len(sound) // 12):
        put("bad.cabac", sound[:place] + bytes([sound[place] ^ 1]) + sound[place + 1 :])
        assert cabac("verify", "bad.cabac").status == 1
        for command in (("info",), ("decompress", "--salvage", "-f", "-o", "saved")):
            outcome = cabac(*command, "bad.cabac")
            assert outcome.status == 1 and "damaged" in outcome.err + outcome.out, outcome.err
        assert not os.path.islink("saved")


@pytest.fixture
def listed(archive):
    for name in ("a", "sub/b c", "back\\slash", "line\nfeed", "\udcff", "é" * 125):
        put(f"in/{name}", os.fsencode(name))
    names = sorted(contents("in"))
    os.symlink("a", "in/link")
    archive()
    return names


def sha256sum(*arguments, cwd="in"):
    return subprocess.run(("sha256sum", *arguments), cwd=cwd, capture_output=True, check=True).stdout


@needs_sha256sum
def test_the_sums_are_those_of_sha256sum(cabac, listed):
    outcome = cabac("info", "--sums", "vault")
    assert (outcome.status, outcome.err) == (0, "")
    assert sorted(outcome.data.split(b"\n")) == sorted(sha256sum(*listed).split(b"\n"))


@needs_sha256sum
def test_each_form_of_list_is_checked(cabac, listed):
    lists = [sha256sum(*flags, *listed) for flags in ((), ("-b",), ("--tag",))]
    lists += [
        sha256sum(*(f"{above}/{name}" for name in listed), cwd=".")
        for above in ("./in", os.path.abspath("in"))
    ]
    lists.append(lists[0].replace(b"\n", b"\r\n"))
    for index, text in enumerate(lists):
        put(f"{index}.sums", text)
        assert cabac("verify", "--sums", f"{index}.sums", "vault", "-j1").status == 0
    os.unlink("vault/sub/b c.cabac")
    shutil.copy("vault/\udcff.cabac", "vault/a.cabac")
    for index in range(len(lists)):
        outcome = cabac("verify", "--sums", f"{index}.sums", "vault", "--json", "-j1")
        failed = {each["input"] for each in outcome.records if not each["ok"]}
        assert (outcome.status, failed) == (1, {"vault/a.cabac", "sub/b c"})


def test_a_list_is_checked_against_the_content_not_the_label(cabac, archive):
    put("in/a", noise(0))
    archive()
    put("sums", cabac("info", "--sums", "vault").data)
    os.truncate("vault/a.cabac", 4000)
    assert cabac("verify", "--sums", "sums", "vault").status == 1
    for text in (b"", b"d41d8cd98f00b204e9800998ecf8427e  a\n"):
        put("sums", text)
        cabac("verify", "--sums", "sums", "vault").refused("sha256sum")
