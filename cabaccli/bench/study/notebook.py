"""The study from Python: a picture's levels, and what a scheme spends on them."""

from numpy import ndarray
from numpy.typing import ArrayLike

from cabaccli.api import picture_of
from cabaccli.bench.inputs import colours_of
from cabaccli.bench.study import sources
from cabaccli.bench.study.accounts import Contexts, account_for
from cabaccli.codec.schemes import Scheme
from cabaccli.codec.schemes.registry import resolve
from cabaccli.options import Options


def levels(pixels: ArrayLike, q: float = 8) -> ndarray:
    """The study's luma levels at the step `q`: block rows × block columns × 64, in zig-zag order."""
    Options(q=q)
    return sources.quantize(sources.block_dct(sources.luma(colours_of(picture_of(pixels)))), q)


def account(values: ArrayLike, scheme: str | Scheme = "huffpos", **parameters: int) -> Contexts:
    """From each context's label to its `bins`, `ones`, `bits` and `excess_bits`. As `encode_symbols`."""
    symbols, _, coder = resolve(scheme, parameters).prepare(values)
    return account_for(coder, symbols).contexts
