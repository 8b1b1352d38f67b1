import pytest
from command_line import FAST, draw


@pytest.mark.parametrize(
    ("typed", "status", "hint"),
    [
        ("compress a.png -o out.jpg", 0, "no viewer opens"),
        ("compress a.png b.png -j1 -o both.cabac", 0, "is a folder"),
        ("compress a.png -j1 out.cabac", 1, "put -o before it"),
        ("a.png", 2, "cabac compress a.png"),
        ("a.png.cabac", 2, "cabac decompress a.png.cabac"),
        ("compres a.png", 2, "did you mean 'compress'"),
        ("compress --quality 90 a.png", 2, "'-q'"),
        ("compress --level 3 a.png", 2, "'--effort'"),
        ("compress --losless a.png", 2, "--lossless"),
        ("compress --scheme vvc a.png", 2, "for cabac bench"),
    ],
)
def test_a_typing_mistake_gets_a_hint(cabac, typed, status, hint):
    draw("a.png")
    draw("b.png")
    outcome = cabac(*typed.split())
    outcome.refused(hint, status)
    assert "--quiet" not in outcome.err


@pytest.mark.parametrize("typed", ["--frame", "--rem", "--rmm", "--forc", "--from"])
def test_no_hint_names_a_flag_that_deletes(cabac, typed):
    outcome = cabac("decompress", typed, "k")
    outcome.refused("No such option", 2)
    assert not {"--rm", "--force"} & set(outcome.err.replace("'", " ").replace("?", " ").split())


def test_an_original_beside_its_copy_hints_at_against(cabac):
    draw("a.png")
    cabac("compress", "a.png", *FAST, "-o", "a.cabac")
    outcome = cabac("verify", "a.cabac", "a.png")
    assert outcome.status == 1
    assert "--against" in outcome.err
