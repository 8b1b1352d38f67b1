"""The `study` and `extended` suites: every scheme on every sample."""

import time

from cabaccli.bench import extended, published
from cabaccli.bench.cells import summarize
from cabaccli.bench.entrants import Entrant, entrant_named, rescanning_ecb
from cabaccli.bench.plan import STUDY_SCHEMES, STUDY_SEEDS, Plan
from cabaccli.bench.progress import progress_bar
from cabaccli.bench.report import Record, Report, grouped
from cabaccli.bench.samples import Sample, Samples
from cabaccli.bench.study_charts import study_charts
from cabaccli.bench.study_tables import study_tables
from cabaccli.bench.trials import Trials
from cabaccli.errors import OptionError
from cabaccli.options import SCHEMES

# The rescanning decoder is slow, so the figure of decode times takes this many samples of each cell.
LATENCY_SAMPLES = 4


def run_study(plan: Plan) -> Report:
    start = time.perf_counter()
    is_extended = plan.suite == "extended"
    report = Report("Binarizations in CABAC: " + ("the extended study" if is_extended else "the study"))
    entrants = _entrants(plan)
    names = [entrant.name for entrant in entrants]
    latency_only = []
    if plan.figures and "ecb" in names:
        latency_only = [rescanning_ecb()] + [entrant_named("ecb-interleaved")] * (
            "ecb-interleaved" not in names
        )
    samples, trials = Samples(plan, report), Trials(report)
    latency_trials: list[Record] = []
    figure_seconds = 0.0
    with progress_bar(plan, len(samples), "sample") as bar:
        for sample in samples:
            done = trials.run(entrants, sample)
            report.trials += done
            if is_extended:
                _check_conservation(sample, done, report)
            if plan.figures and sample.step is not None and sample.index < LATENCY_SAMPLES:
                before = time.perf_counter()
                latency_trials += done + trials.run(latency_only, sample)
                figure_seconds += time.perf_counter() - before
            bar.update()
    report.results = summarize(report.trials, samples.published_as)
    searched = set(extended.UEG_SEARCH) - set(plan.schemes)
    shown = [cell for cell in report.results if cell["scheme"] not in searched]
    report.tables = study_tables(shown)
    if is_extended:
        report.tables += extended.extended_tables(report.results, report.trials)
    report.charts = study_charts(
        shown, [trial for trial in latency_trials if trial["scheme"] not in searched]
    )
    _conclude(report, samples, time.perf_counter() - start - figure_seconds)
    return report


def _entrants(plan: Plan) -> list[Entrant]:
    specs = plan.schemes or (SCHEMES if plan.suite == "extended" else STUDY_SCHEMES)
    if plan.suite == "extended" and "ueg" in specs:
        specs = (*specs, *extended.UEG_SEARCH)
    entrants = [entrant_named(spec) for spec in dict.fromkeys(specs)]
    names = [entrant.name for entrant in entrants]
    for entrant in entrants:
        if entrant.file and (names.count(entrant.name) > 1 or entrant.name in SCHEMES):
            raise OptionError(f"two schemes are called {entrant.name}; rename the class in {entrant.file}")
    return entrants


def _check_conservation(sample: Sample, done: list[Record], report: Report) -> None:
    for trial in done:
        if trial["scheme"] == "ecb":
            trial |= extended.check_conservation(sample, trial["bins"])
            if not trial["identity_holds"]:
                report.fail(
                    sample.name, "the entropy-conservation identity fails; please report this as a bug"
                )


def _conclude(report: Report, samples: Samples, seconds: float) -> None:
    if not report.trials:
        if not report.failures:
            report.fail("bench", "no trial ran, as learned takes only images; name some, or another scheme")
        return
    for source, cells in grouped(report.results, "source").items():
        if any(cell["entropy"] == 0 for cell in cells):
            report.note(
                f"{source} gives constant symbols (H = 0), so η is undefined there; see its bits per symbol."
            )
    report.note(
        f"{sum(trial['passed'] for trial in report.trials):,} of {len(report.trials):,} trials passed."
    )
    if compared := [cell for cell in report.results if cell["eta_difference"] is not None]:
        close = sum(
            abs(cell["eta_difference"]) <= published.tolerance(samples.published_as[cell["source"]])
            for cell in compared
        )
        caveat = f" The paper has {STUDY_SEEDS} seeds." if 0 < samples.seeds < STUDY_SEEDS else ""
        report.note(
            f"{close} of {len(compared)} cells match the η published by V. Singh, within "
            f"{published.tolerance('kodak')} points on Kodak and {published.tolerance('')} elsewhere.{caveat}"
        )
    coding = sum(trial["encode_ms"] + trial["decode_ms"] for trial in report.trials) / 1000
    report.note(
        f"The run took {seconds:.1f} s, figures aside: "
        f"{seconds / coding:.2f} times its trials' {coding:.1f} s of coding."
    )
