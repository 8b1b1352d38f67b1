import sys

import pytest
from jpeg_cases import photo, saved
from oversized import CASES, decompress_capped
from pictures import compressed, textured

from cabaccli import api
from cabaccli.errors import CabacError, CorruptError
from cabaccli.options import Options

MTIME = {"mtime": bytes(range(8))}


def small_file(mode):
    if mode in ("exact", "fallback"):
        jpeg = saved(photo(16, 24), "L") if mode == "exact" else b"\xff\xd8 and no more"
        result = api.compress_jpeg(jpeg, Options(), MTIME)
        assert (result.note is None) == (mode == "exact")
        return result.data
    picture = textured(5, 7, alpha=True)
    picture.metadata = MTIME
    options = {"lossless": True} if mode == "lossless" else {"transform": mode, "luma": True}
    result = compressed(picture, "learned", **options)
    assert (result.transform or result.mode) == mode
    return result.data


@pytest.mark.parametrize("mode", ["dct8", "adaptive", "lossless", "exact", "fallback"])
def test_every_cut_and_flipped_bit_is_refused(mode):
    data = small_file(mode)
    assert api.decompress(data).metadata == MTIME
    for length in range(len(data)):
        with pytest.raises(CorruptError):
            api.decompress(data[:length])
    for bit in range(8 * len(data)):
        altered = bytearray(data)
        altered[bit // 8] ^= 1 << bit % 8
        with pytest.raises(CabacError):
            api.decompress(bytes(altered))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
@pytest.mark.parametrize("name", CASES)
def test_the_command_refuses_a_file_past_a_limit_within_a_gigabyte(name, tmp_path):
    make, words = CASES[name]
    path = tmp_path / "oversized.cabac"
    path.write_bytes(make())
    decompress_capped(path).refused(words)
    assert list(tmp_path.iterdir()) == [path]
