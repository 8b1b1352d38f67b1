import io

import pytest

from cabaccli.exact.finders.jpeg_streams import measure
from cabaccli.exact.original import Original
from cabaccli.images.core.jpeg_markers import EOI, SOS, segments_in

START, END = b"\xff\xd8", b"\xff\xd9"
FRAME = b"\xff\xc0\0\x0b\x08\0\x10\0\x20\1\1\x11\0"  # 32×16
SCAN = b"\xff\xda\0\x08\1\1\0\0\x3f\0"
COMMENT = b"\xff\xfe\0\4" + END


@pytest.mark.parametrize("length", range(65520, 65532))
def test_a_marker_is_found_across_blocks(length):
    data = START + SCAN + bytes(length) + COMMENT + END + COMMENT
    at = len(START + SCAN) + length
    assert list(segments_in(data)) == [(SOS, 2, 12), (0xFE, at, at + 6), (EOI, at + 6, at + 8)]


@pytest.mark.parametrize(
    ("stream", "rest", "pixels"),
    [
        (START + FRAME + SCAN + b"a\xff\0\xff\xd0b" + END, b"more", 512),
        (START + FRAME + b"\xff\xff" + SCAN + b"cut short", b"", 512),
        (START + FRAME + SCAN + b"data", COMMENT + b"junk" + END, 512),
        (b"", START + FRAME + b"junk" + SCAN + END, 0),
        (b"", START + SCAN + END, 0),
    ],
)
def test_the_finder_ends_a_stream_at_junk(stream, rest, pixels):
    original = Original(io.BytesIO(stream + rest))
    assert measure(original, 0, original.size) == (len(stream), pixels)
