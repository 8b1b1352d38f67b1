"""Turns a plan's sources into arrays of symbols, one at a time, for all schemes to share."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from cabaccli.bench import y4m
from cabaccli.bench.inputs import (
    INTER,
    INTRA,
    find_sources,
    head_of,
    holds_symbols,
    is_video,
    read_colours,
    read_symbols,
)
from cabaccli.bench.plan import STUDY_SEEDS, STUDY_STEPS, Plan
from cabaccli.bench.report import Record, Report
from cabaccli.bench.study import published, sources
from cabaccli.bench.study.motion import motion_residual
from cabaccli.bench.study.written_levels import WrittenLevels, of_heic, of_jpeg
from cabaccli.codec.schemes import Histogram
from cabaccli.errors import CabacError
from cabaccli.images.catalogue import SIGNATURE_BYTES, reader_of

BUILT_IN = (*sources.SYNTHETIC, "procedural")


@dataclass
class Sample:
    """`levels` are block rows × block columns × 64 if they lie on a grid, and flat otherwise."""

    source: str
    name: str
    index: int
    step: float | None
    levels: np.ndarray
    # Of a real encoder's levels, which have no one step.
    written: WrittenLevels | None = None

    @property
    def is_grid(self) -> bool:
        return self.levels.ndim == 3

    @property
    def values(self) -> np.ndarray:
        return self.levels.ravel()

    @cached_property
    def histogram(self) -> Histogram:
        return Histogram.of(self.values)

    @cached_property
    def facts(self) -> Record:
        symbols, alphabet, entropy = (
            self.levels.size,
            len(self.histogram.values),
            float(self.histogram.entropy),
        )
        return {
            "source": self.source,
            "q": self.step,
            "input": self.name,
            "symbols": symbols,
            "alphabet": alphabet,
            "entropy": entropy,
            "entropy_miller_madow": entropy + (alphabet - 1) / (2 * symbols * float(np.log(2))),
        } | ({"own_bits": self.written.own_bits} if self.written and self.written.own_bits else {})


class Samples:
    """After iteration, `published_as` maps each source that the paper has to the paper's name for it."""

    def __init__(self, plan: Plan, report: Report) -> None:
        self.plan, self.report = plan, report
        self.steps = plan.steps or STUDY_STEPS
        self.seeds = STUDY_SEEDS if plan.seeds is None else plan.seeds
        self.files = find_sources(plan, report, reserved=BUILT_IN)
        self.published_as = {name: name for name in BUILT_IN}
        self.has_flat = False  # whether some file has given symbols without a grid
        self.videos: dict[str, y4m.Video] = {}
        for source, (path, *_) in list(self.files.items()):
            try:
                if is_video(path):
                    del self.files[source]
                    self.videos[source] = y4m.open_video(path, plan.max_pixels, plan.frames)
            except (CabacError, OSError) as error:
                report.fail(path, error)

    def __len__(self) -> int:
        built_in = self.seeds * (len(sources.SYNTHETIC) + len(self.steps))
        paths = [path for paths in self.files.values() for path in paths]
        planes = sum(2 * len(video.offsets) - 1 for video in self.videos.values())
        return (
            built_in
            + planes * len(self.steps)
            + sum(
                1 if holds_symbols(path) or self._levels_reader(path) else len(self.steps) for path in paths
            )
        )

    def __iter__(self) -> Iterator[Sample]:
        seeds = range(self.seeds)
        for source in sources.SYNTHETIC:
            for seed in seeds:
                yield Sample(source, f"seed {seed}", seed, None, sources.synthetic_symbols(source, seed))
        for seed in seeds:
            yield from self._of_plane("procedural", f"seed {seed}", seed, sources.procedural_image(seed))
        for source, paths in self.files.items():
            for sample in self._of_files(source, paths):
                self.has_flat |= not sample.is_grid
                yield sample
        for source, video in self.videos.items():
            try:
                yield from self._of_video(source, video)
            except (CabacError, OSError) as error:
                self.report.fail(video.path, error)

    def _of_video(self, source: str, video: y4m.Video) -> Iterator[Sample]:
        scale = 1 << (video.depth - 8)  # so that a step means the same at every depth
        previous = None
        for index, frame in enumerate(video.frames()):
            name = f"{video.path}, frame {index + 1}"
            yield from self._of_plane(source + INTRA, name, index, frame / scale)
            if previous is not None:
                residual = motion_residual(frame, previous) / scale
                yield from self._of_plane(source + INTER, name, index - 1, residual + sources.MID_GREY)
            previous = frame
        if len(video.offsets) == 1:
            self.report.note(f"There is no {source}{INTER}, as that takes two frames.")

    def _of_plane(self, source: str, name: str, index: int, plane: np.ndarray) -> Iterator[Sample]:
        coefficients = sources.block_dct(plane)
        for step in self.steps:
            yield Sample(source, name, index, step, sources.quantize(coefficients, step))

    def _levels_reader(self, path: Path) -> Callable[[Path, int], WrittenLevels] | None:
        if self.plan.levels:
            with suppress(CabacError, OSError):  # reading it will say what is wrong
                return {"jpeg": of_jpeg, "heic": of_heic}.get(
                    reader_of(head_of(path)[:SIGNATURE_BYTES]) or ""
                )
        return None

    def _of_files(self, source: str, paths: list[Path]) -> Iterator[Sample]:
        fingerprints = []
        for index, path in enumerate(paths):
            try:
                if holds_symbols(path):
                    yield Sample(source, str(path), index, None, read_symbols(path, self.report))
                elif read_levels := self._levels_reader(path):
                    written = read_levels(path, self.plan.max_pixels)
                    yield Sample(source, str(path), index, None, written.levels, written)
                else:
                    colours = read_colours(path, self.plan.max_pixels, self.report)
                    yield from self._of_plane(source, str(path), index, sources.luma(colours))
                    fingerprints.append(published.fingerprint(colours))
            except (CabacError, OSError) as error:
                self.report.fail(path, error)
        if sorted(fingerprints) == sorted(published.KODAK):
            self.published_as[source] = "kodak"
        elif len(known := set(fingerprints) & set(published.KODAK)) > 1:
            self.report.note(
                f"{source} has {len(known)} of the Kodak images; published values need exactly the 24."
            )
