import pytest

from cabaccli.codec import simd
from cabaccli.codec.simd._cpu import instruction_sets
from cabaccli.errors import OptionError


def test_the_fastest_build_is_the_default(monkeypatch):
    monkeypatch.delenv("CABAC_SIMD", raising=False)
    assert simd.kernel("_grid").__name__ == f"{simd.__name__}.{instruction_sets()[0]}._grid"


@pytest.mark.parametrize("name", instruction_sets())
def test_the_environment_chooses_a_build(monkeypatch, name):
    monkeypatch.setenv("CABAC_SIMD", name)
    assert simd.kernel("_grid").__name__ == f"{simd.__name__}.{name}._grid"


def test_a_build_that_the_processor_lacks_is_refused(monkeypatch):
    monkeypatch.setattr(simd, "instruction_sets", lambda: ("portable",))
    monkeypatch.setenv("CABAC_SIMD", "avx2")
    with pytest.raises(OptionError, match="use one of: portable"):
        simd.kernel("_grid")
