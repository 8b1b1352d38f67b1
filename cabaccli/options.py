"""What a caller may ask of the compressor. Imports nothing heavy, so that `--help` can."""

from collections.abc import Callable
from dataclasses import dataclass

SCHEMES = ("ueg", "ecb", "ecb-interleaved", "huffman", "huffpos", "hufftree", "rice", "learned")
TRANSFORMS = ("dct8", "adaptive")
TUNES = ("psnr", "visual")
DEFAULT_SCHEME = "learned"
DEFAULT_TUNE = "visual"
DEFAULT_Q = 8.0
MIN_Q, MAX_Q = 0.01, 1024.0
MIN_EFFORT, DEFAULT_EFFORT, MAX_EFFORT = 1, 5, 9
DEFAULT_MAX_PIXELS = 16384**2

# Called with the fraction of the work that is done, from any thread.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Options:
    """`None` means "not given". At most one of `q`, `lossless`, `size` and `psnr` is."""

    q: float | None = None
    lossless: bool = False
    size: int | None = None
    psnr: float | None = None
    scheme: str = DEFAULT_SCHEME
    transform: str | None = None
    tune: str | None = None
    effort: int = DEFAULT_EFFORT
    luma: bool = False
    verify: bool = True
    threads: int | None = None
    max_pixels: int = DEFAULT_MAX_PIXELS
