import numpy as np
import pytest
from PIL import Image

from cabaccli.bench.study.motion import motion_residual

QUICK = ("--seeds", 0, "-q", 8, "--scheme", "hevc")
SCENE = np.random.default_rng(2).integers(0, 256, (80, 90), np.uint8)
FRAMES = [SCENE[3 * n : 3 * n + 19, 2 * n : 2 * n + 25] for n in range(3)]


def y4m(space=" C420jpeg", other_samples=2 * 10 * 13, depth=8, frames=FRAMES):
    sample = "u1" if depth == 8 else "<u2"
    other = np.full(other_samples, 7, sample).tobytes()
    bodies = (b"FRAME Ip\n" + (frame.astype(sample) << depth - 8).tobytes() + other for frame in frames)
    return f"YUV4MPEG2 W25 H19 F25:1{space} XNOTE=1\n".encode() + b"".join(bodies)


@pytest.fixture
def run(bench, tmp_path):
    def invoke(data, *arguments):
        (tmp_path / "clip.y4m").write_bytes(data)
        return bench(tmp_path / "clip.y4m", *QUICK, *arguments)

    return invoke


def rates(result):
    assert result.status == 0
    return [(cell["source"], cell["passed"], cell["bps_mean"]) for cell in result.records]


@pytest.mark.parametrize("gain", [1, 257])
def test_motion_search_finds_each_blocks_shift(gain):
    reference = SCENE[:70, :75].astype(np.uint16) * gain
    padded = np.pad(reference, 16, "edge")
    frame = np.hstack([padded[0:70, 21:53], padded[19:89, 64:107]])
    assert not motion_residual(frame, reference).any()
    frame[69, 74] ^= 1
    residual = motion_residual(frame, reference)
    assert np.abs(residual).sum() == abs(residual[69, 74]) == 1


def test_a_video_gives_its_frames_and_their_residuals(run, bench, tmp_path):
    intra, inter = rates(run(y4m(), "--json"))
    assert (intra[:2], inter[:2]) == (("clip-intra", 3), ("clip-inter", 2))
    assert inter[2] < intra[2] / 2
    (tmp_path / "stills").mkdir()
    for number, frame in enumerate(FRAMES):
        Image.fromarray(frame).save(tmp_path / "stills" / f"{number}.png")
    assert rates(bench(tmp_path / "stills", *QUICK, "--json"))[0][2] == intra[2]


def test_a_still_video_leaves_no_residual(run):
    assert run(y4m(frames=FRAMES[:1] * 2), "--json").records[1]["entropy"] == 0


def test_layout_and_depth_do_not_change_the_luma(run):
    expected = rates(run(y4m(), "--json", "--frames", 2))
    for layout in [
        ("", 260),
        (" C420p10", 260, 10),
        (" C422p10", 2 * 19 * 13, 10),
        (" C411", 2 * 19 * 7),
        (" C444alpha", 3 * 19 * 25),
        (" Cmono16", 0, 16),
    ]:
        assert rates(run(y4m(*layout, frames=FRAMES[:2]), "--json")) == expected


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "not a YUV4MPEG2"),
        (y4m()[:15], "header has no end"),
        (y4m(frames=[]), "no frames"),
        (y4m()[:-1], "cut off in frame 3; pass --frames 2"),
        (y4m() + b"FRA", "cut off in frame 4"),
        (y4m(" C422"), "frame 2 is not where"),
        (y4m(" C421"), "unknown colour space '421'"),
        (y4m().replace(b"W25", b"W-25"), "width or height"),
        (y4m().replace(b"W25", b"W999999999"), "--max-pixels"),
        (y4m(" C420p10", depth=12), "too large for 10 bits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_odd_file_takes_one_line(run, data, message):
    result = run(data)
    (line,) = result.err.splitlines()
    assert (result.status, result.out) == (1, "")
    assert "clip.y4m" in line
    assert message in line


def test_a_cut_video_runs_as_far_as_it_is_asked(run):
    assert "no clip-inter" in run(y4m()[:-1], "--frames", 1).out


def test_videos_in_folders_keep_distinct_names(bench, tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "clip.y4m").write_bytes(y4m(frames=FRAMES[:2]))
    names = [cell["source"] for cell in bench(tmp_path, "-r", *QUICK, "--json").records]
    assert names == ["clip-intra", "clip-inter", "clip-2-intra", "clip-2-inter"]
    assert "drop --suite codecs" in bench(tmp_path / "a", "--suite", "codecs", "--peer", "jpeg").err
