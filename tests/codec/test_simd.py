import pytest

from cabaccli.codec import simd
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import OptionError


def test_the_fastest_build_is_the_default(monkeypatch):
    monkeypatch.delenv("CABAC_SIMD", raising=False)
    assert simd.kernel("_pixels").__name__ == f"{simd.__name__}.{instruction_sets()[0]}._pixels"


@pytest.mark.parametrize("name", instruction_sets())
def test_the_environment_chooses_a_build(monkeypatch, name):
    monkeypatch.setenv("CABAC_SIMD", name)
    assert simd.kernel("_pixels").__name__ == f"{simd.__name__}.{name}._pixels"


def test_a_build_that_the_processor_lacks_is_refused(monkeypatch):
    monkeypatch.setattr(simd, "instruction_sets", lambda: ("portable",))
    monkeypatch.setenv("CABAC_SIMD", "avx2")
    with pytest.raises(OptionError, match="use one of: portable"):
        simd.kernel("_pixels")


@pytest.mark.skipif("avx512" not in instruction_sets(), reason="needs AVX-512")
def test_a_kernel_without_an_avx512_build_takes_the_avx2_one(monkeypatch):
    monkeypatch.setenv("CABAC_SIMD", "avx512")
    assert simd.kernel("_swath").__name__ == f"{simd.__name__}.avx2._swath"
