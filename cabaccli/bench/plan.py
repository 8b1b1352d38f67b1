"""What a user may ask of the benchmark. Imports nothing heavy, so that `--help` can."""

from dataclasses import dataclass
from pathlib import Path

from cabaccli.errors import OptionError
from cabaccli.options import DEFAULT_MAX_PIXELS, DEFAULT_SCHEME, SCHEMES, STANDARD_SCHEMES, Options

SUITES = ("study", "extended", "codecs")
METRICS = ("psnr", "ssimulacra2", "butteraugli")
PEERS = ("jpeg", "webp", "avif", "avif-psnr", "avif-iq", "jxl", "png", "lepton", "xz", "zstd")
STUDY_SCHEMES = ("ueg", "ecb", "huffman", "huffpos")
BENCH_SCHEMES = (*(name for name in SCHEMES if name != "learned"), *STANDARD_SCHEMES, "learned")
STUDY_STEPS = (2.0, 4.0, 8.0, 16.0, 32.0)
STUDY_SEEDS = 50
INSTALL_EXTRA = 'run pip install ".[bench]" in the project\'s folder'


@dataclass(frozen=True)
class Plan:
    """An empty tuple or `None` means "the suite's default"."""

    inputs: tuple[Path, ...] = ()
    suite: str = "study"
    schemes: tuple[str, ...] = ()
    steps: tuple[float, ...] = ()
    seeds: int | None = None
    frames: int | None = None
    peers: tuple[str, ...] = ()
    metric: str | None = None
    levels: bool = False
    contexts: bool = False
    trace: int | None = None
    lossless: bool = False
    exact: bool = False
    transform: str | None = None
    tune: str | None = None
    efforts: tuple[int, ...] = ()
    recursive: bool = False
    exclude: tuple[str, ...] = ()
    max_pixels: int = DEFAULT_MAX_PIXELS
    figures: bool = False
    progress: bool = False

    def __post_init__(self) -> None:
        for step in self.steps:
            Options(q=step)
        if self.suite == "codecs":
            self._check_codecs()
            return
        codecs_only = {
            "--peer": self.peers,
            "--metric": self.metric,
            "--lossless": self.lossless,
            "--exact": self.exact,
            "--transform": self.transform,
            "--tune": self.tune,
            "--effort": self.efforts,
        }
        for flag, value in codecs_only.items():
            if value:
                raise OptionError(f"{flag} has no part in the {self.suite} suite", "add --suite codecs")
        if self.seeds == 0 and not self.inputs:
            raise OptionError(
                "--seeds 0 leaves out the built-in sources, so nothing would run", "name some files"
            )

    def _check_codecs(self) -> None:
        if not self.inputs:
            raise OptionError("the codecs suite needs images", "name some files or a folder")
        for flag, value in ("--seeds", self.seeds), ("--frames", self.frames):
            if value is not None:
                raise OptionError(f"{flag} has no part in the codecs suite", "drop it")
        for flag, value in ("--levels", self.levels), ("--contexts", self.contexts), ("--trace", self.trace):
            if value:
                raise OptionError(f"{flag} has no part in the codecs suite", "drop one of them")
        pixel_options = (
            self.steps or self.metric or self.lossless or self.transform or self.tune or self.schemes
        )
        if self.exact and pixel_options:
            raise OptionError(
                "--exact compares whole files, so it takes only --effort and --peer", "drop the others"
            )
        if self.lossless and self.metric:
            raise OptionError("--metric is for lossy coding, so it contradicts --lossless", "drop one")
        for scheme in self.schemes or (DEFAULT_SCHEME,):
            if scheme in STANDARD_SCHEMES:
                raise OptionError(
                    f"{scheme} writes no files, so it belongs to the study", "drop --suite codecs"
                )
            step = self.steps[0] if self.steps else None
            Options(q=step, lossless=self.lossless, scheme=scheme, transform=self.transform, tune=self.tune)
