"""What a caller may ask of the compressor. Imports nothing heavy, so that `--help` can."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

from cabaccli.errors import OptionError

# Files store a scheme as its position here, so add new ones at the end.
SCHEMES = ("ueg", "ecb", "ecb-interleaved", "huffman", "huffpos", "hufftree", "rice", "learned")
# No compressed file can name these.
STANDARD_SCHEMES = ("hevc", "vvc")
TRANSFORMS = ("dct8", "adaptive")
TUNES = ("psnr", "visual")
DEFAULT_SCHEME = "learned"
DEFAULT_TUNE = "visual"
DEFAULT_Q = 8.0
MIN_Q, MAX_Q = 0.01, 1024.0
Q_UNITS = 10_000  # files store q in ten-thousandths
MIN_EFFORT, DEFAULT_EFFORT, MAX_EFFORT = 1, 5, 9
DEFAULT_MAX_PIXELS = 16384**2
DEFAULT_MAX_ARRAY_BYTES = 8 << 30
DEFAULT_CACHE_BYTES = 256 << 20  # of what is read in place
EXACT_OVERHEAD = 100  # the most bytes that --exact adds to a file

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

    def __post_init__(self) -> None:
        check_number("q", self.q, Real, MIN_Q, MAX_Q)
        check_number("size", self.size, Integral, 1)
        check_number("psnr", self.psnr, Real, 1)
        check_number("effort", self.effort, Integral, MIN_EFFORT, MAX_EFFORT, optional=False)
        check_number("threads", self.threads, Integral, 1)
        check_number("max_pixels", self.max_pixels, Integral, 1, optional=False)
        # NumPy's numbers overflow in their own types, and JSON does not take them.
        for name in ("q", "size", "psnr", "effort", "threads", "max_pixels"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, int(value) if isinstance(value, Integral) else float(value))
        _check_name("scheme", self.scheme, SCHEMES)
        if self.transform is not None:
            _check_name("transform", self.transform, TRANSFORMS)
        if self.tune is not None:
            _check_name("tune", self.tune, TUNES)
        self._check_combination()

    def _check_combination(self) -> None:
        lossy = self._lossy_options()
        if self.lossless and lossy:
            flag = "-q" if lossy[0] == "q" else f"--{lossy[0]}"
            raise OptionError(f"{flag} is for lossy coding, so it contradicts --lossless", "drop one")
        targets = [name for name in lossy if name in ("q", "size", "psnr")]
        if len(targets) > 1:
            raise OptionError("-q, --size and --psnr each set the quality", "give only one")
        if self.transform == "adaptive" and self.scheme != "learned":
            raise OptionError(f"the adaptive transform cannot use {self.scheme}", "add --scheme learned")
        if self.tune is not None and self.lossy_transform != "adaptive":
            raise OptionError("--tune needs the adaptive transform and the learned scheme", "drop --tune")

    def _lossy_options(self) -> list[str]:
        given = [
            name for name in ("q", "size", "psnr", "transform", "tune") if getattr(self, name) is not None
        ]
        return [*given, "luma"] if self.luma else given

    @property
    def asks_lossy(self) -> bool:
        """Whether a JPEG is to be coded from its pixels instead of byte for byte."""
        return bool(self._lossy_options())

    @property
    def lossy_transform(self) -> str:
        return self.transform or ("adaptive" if self.scheme == "learned" else "dct8")

    @property
    def lossy_tune(self) -> str:
        return self.tune or (DEFAULT_TUNE if self.psnr is None else "psnr")


def check_number(
    name: str, value: float | None, kind: type, low: float, high: float = math.inf, optional: bool = True
) -> None:
    if value is None and optional:
        return
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    if value is None or not is_number or not low <= value <= high or value == math.inf:
        noun = "a whole number" if kind is Integral else "a number"
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise OptionError(f"{name} cannot be {value!r}", f"give {noun} {span}")


def _check_name(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"there is no {name} {value!r}", f"choose from {', '.join(choices)}")
