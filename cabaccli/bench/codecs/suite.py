"""The `codecs` suite: runs every codec on every file."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cabaccli.bench.codecs import exact_results, lossy_results
from cabaccli.bench.codecs.contestants import PEER_MAKERS, Contestant, Mode, ours
from cabaccli.bench.codecs.measure import RefusedError, climb, round_trip
from cabaccli.bench.codecs.metrics import Metric, metric_named
from cabaccli.bench.inputs import find_sources, head_of, read_colours
from cabaccli.bench.plan import Plan
from cabaccli.bench.progress import progress_bar
from cabaccli.bench.report import Record, Report, Table
from cabaccli.errors import CabacError, OptionError, UnsupportedError
from cabaccli.images import is_jpeg

WARM_UP_SIDE = 64


def run_codecs(plan: Plan) -> Report:
    report = Report("cabac against other codecs")
    metric = metric_named(plan.metric)
    jobs: dict[Mode, list[tuple[str, Path]]] = {}
    for source, paths in find_sources(plan, report).items():
        for path in paths:
            try:
                jobs.setdefault(_mode_of(path, plan), []).append((source, path))
            except OSError as error:
                report.fail(path, error)
    _check_peers(plan, list(jobs))
    for mode, files in jobs.items():
        field = ours(plan, mode) + _peers(plan, mode, report)
        lines = [[contestant.name, contestant.version, contestant.settings] for contestant in field]
        report.tables.append(
            Table(f"Codecs, {mode}, one thread", ["codec", "version", "settings"], lines, labels=3)
        )
        trials = _run_files(files, field, mode, metric, plan, report)
        report.trials += trials
        if mode == "lossy":
            lossy_results.summarize(trials, field, metric, report)
        else:
            exact_results.summarize(trials, field, mode, report)
    return report


def _mode_of(path: Path, plan: Plan) -> Mode:
    """As in `compress`, a JPEG is kept exactly unless an option asks for its pixels."""
    if plan.exact:
        return "files"
    if plan.lossless:
        return "lossless"
    asks_lossy = plan.steps or plan.metric or plan.tune or plan.transform
    return "exact" if is_jpeg(head_of(path)) and not asks_lossy else "lossy"


def _check_peers(plan: Plan, modes: list[Mode]) -> None:
    offered = [name for mode in modes for name in PEER_MAKERS[mode]]
    for name in plan.peers:
        if modes and name not in offered:
            raise OptionError(
                f"{name} has no part in the {' or '.join(modes)} comparison",
                f"choose from {', '.join(offered)}",
            )


def _peers(plan: Plan, mode: Mode, report: Report) -> list[Contestant]:
    peers = []
    for name, make in PEER_MAKERS[mode].items():
        if name in plan.peers or not plan.peers:
            try:
                peers.append(make())
            except UnsupportedError as error:
                if plan.peers:
                    report.fail(name, error)
                else:
                    report.note(f"{name} is left out: {error}.")
    return peers


def _run_files(
    files: list[tuple[str, Path]],
    field: list[Contestant],
    mode: Mode,
    metric: Metric,
    plan: Plan,
    report: Report,
) -> list[Record]:
    trials: list[Record] = []
    with progress_bar(plan, len(files) * len(field), "run") as bar:
        for source, path in files:
            try:
                original: Any = (
                    path.read_bytes() if mode in ("exact", "files") else _read_rgb(path, plan, report)
                )
                about = {
                    "source": source,
                    "mode": mode,
                    "input": str(path),
                    "name": path.name,
                    "input_bytes": path.stat().st_size,
                }
            except (CabacError, OSError) as error:
                report.fail(path, error)
                bar.update(len(field))
                continue
            if not trials:
                _warm_up(field, original)
            for contestant in field:
                if mode != "lossy":
                    trials.append(about | _restore(contestant, original, path, report))
                else:
                    try:
                        every_rung = contestant.ours and bool(plan.steps)
                        trials += [about | trial for trial in climb(contestant, original, metric, every_rung)]
                    except RefusedError as error:
                        _record_refusal(contestant, path, error, report)
                    except UnsupportedError as error:  # from the metric
                        report.fail(path, error)
                bar.update()
    return trials


def _read_rgb(path: Path, plan: Plan, report: Report) -> np.ndarray:
    colours = read_colours(path, plan.max_pixels, report)
    report.note("Every codec gets the same 8-bit RGB pixels, without alpha or metadata.")
    if colours.dtype != np.uint8:
        colours = np.rint(colours).astype(np.uint8)
    return np.broadcast_to(colours, (*colours.shape[:2], 3)).copy()


def _warm_up(field: list[Contestant], original: Any) -> None:
    """Keeps imports and the loading of models out of the first file's time."""
    if isinstance(original, np.ndarray):
        original = original[:WARM_UP_SIDE, :WARM_UP_SIDE].copy()
    for contestant in field:
        with suppress(RefusedError):
            round_trip(contestant, original, contestant.usual)


def _restore(contestant: Contestant, original: Any, path: Path, report: Report) -> Record:
    try:
        trial = round_trip(contestant, original, None)
        if not trial["identical"]:
            raise RefusedError("what it decoded differs from the input")
    except RefusedError as error:
        if contestant.ours:
            _record_refusal(contestant, path, error, report)
        return {"codec": contestant.name, "refused": str(error)}
    return trial | {"refused": None}


def _record_refusal(contestant: Contestant, path: Path, error: RefusedError, report: Report) -> None:
    if contestant.ours:
        report.fail(path, f"{contestant.name}: {error}")
    else:
        report.note(f"{contestant.name} refused {path}: {error}.")
