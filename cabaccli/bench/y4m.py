"""Reads the luma of YUV4MPEG2 files, one frame at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cabaccli.errors import CorruptError, LimitError, UnsupportedError

SUFFIX = ".y4m"
MAGIC = b"YUV4MPEG2"
FRAME_HEADER = re.compile(rb"FRAME( [^\n]*)?\n")
MAX_HEADER_BYTES = 4096
DEFAULT_COLOUR_SPACE = "420"
COLOUR_SPACE = re.compile(r"(?P<layout>mono|444alpha|4\d\d)(?:jpeg|mpeg2|paldv|p?(?P<depth>[89]|1[0-6]))?")
# The planes after luma: their count, and their subsampling across and down.
OTHER_PLANES = {
    "mono": (0, 1, 1),
    "410": (2, 4, 4),
    "411": (2, 4, 1),
    "420": (2, 2, 2),
    "422": (2, 2, 1),
    "440": (2, 1, 2),
    "444": (2, 1, 1),
    "444alpha": (3, 1, 1),
}
REMEDY = "write it again, as with ffmpeg -i INPUT OUTPUT.y4m"


@dataclass(frozen=True)
class Video:
    path: Path
    width: int
    height: int
    depth: int
    # Where each frame's samples start.
    offsets: list[int]

    def frames(self) -> Iterator[np.ndarray]:
        """Each frame's luma, as it is stored."""
        sample = _sample_type(self.depth)
        with self.path.open("rb") as file:
            for number, offset in enumerate(self.offsets, 1):
                file.seek(offset)
                luma = np.fromfile(file, sample, self.width * self.height)
                if luma.size < self.width * self.height:
                    raise _cut(number)
                if int(luma.max()) >> self.depth:
                    raise CorruptError(f"frame {number} has a sample too large for {self.depth} bits", REMEDY)
                yield luma.reshape(self.height, self.width)


def open_video(path: Path, max_pixels: int, max_frames: int | None = None) -> Video:
    """Checks that every frame is there before any is coded."""
    with path.open("rb") as file:
        width, height, layout, depth = _read_header(file)
        if width * height > max_pixels:
            raise LimitError(f"frames of {width}×{height} pass {max_pixels:,} pixels", "raise --max-pixels")
        planes, across, down = OTHER_PLANES[layout]
        samples = width * height + planes * -(-width // across) * -(-height // down)
        frame_bytes, file_bytes = samples * _sample_type(depth).itemsize, path.stat().st_size
        offsets: list[int] = []
        while len(offsets) != max_frames and (line := file.readline(MAX_HEADER_BYTES)):
            number = len(offsets) + 1
            if not FRAME_HEADER.fullmatch(line) and not b"FRAME".startswith(line):
                raise CorruptError(f"frame {number} is not where the header's size and layout put it", REMEDY)
            offsets.append(file.tell())
            if offsets[-1] + frame_bytes > file_bytes:
                raise _cut(number)
            file.seek(offsets[-1] + frame_bytes)
    if not offsets:
        raise CorruptError("the video has no frames", REMEDY)
    return Video(path, width, height, depth, offsets)


def _read_header(file: BinaryIO) -> tuple[int, int, str, int]:
    line = file.readline(MAX_HEADER_BYTES)
    words = line.split()
    if words[:1] != [MAGIC]:
        raise UnsupportedError("not a YUV4MPEG2 video", REMEDY)
    if not line.endswith(b"\n"):
        raise CorruptError("the video's header has no end", REMEDY)
    tags = {chr(word[0]): word[1:].decode("latin-1") for word in words[1:]}
    if not all(re.fullmatch(r"0*[1-9][0-9]{0,8}", tags.get(side, "")) for side in "WH"):
        raise CorruptError("the video's header lacks a valid width or height", REMEDY)
    space = COLOUR_SPACE.fullmatch(tags.get("C", DEFAULT_COLOUR_SPACE))
    if not space or space["layout"] not in OTHER_PLANES:
        raise UnsupportedError(f"unknown colour space {tags['C'][:20]!r}", "convert the video to yuv420p")
    return int(tags["W"]), int(tags["H"]), space["layout"], int(space["depth"] or 8)


def _sample_type(depth: int) -> np.dtype:
    return np.dtype("u1" if depth == 8 else "<u2")


def _cut(number: int) -> CorruptError:
    remedy = f"pass --frames {number - 1} to use the whole ones" if number > 1 else REMEDY
    return CorruptError(f"the video is cut off in frame {number}", remedy)
