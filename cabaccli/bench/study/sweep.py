"""The `study` and `extended` suites: every scheme on every sample."""

from cabaccli.bench.plan import BENCH_SCHEMES, STUDY_SCHEMES, Plan
from cabaccli.bench.progress import progress_bar
from cabaccli.bench.report import Record, Report, grouped
from cabaccli.bench.study import extended
from cabaccli.bench.study.cells import summarize
from cabaccli.bench.study.charts import study_charts
from cabaccli.bench.study.entrants import Entrant, entrant_named, rescanning_ecb
from cabaccli.bench.study.inspection import Inspection
from cabaccli.bench.study.primer import INTRODUCTION, primer_tables
from cabaccli.bench.study.samples import Sample, Samples
from cabaccli.bench.study.tables import detail_tables, main_tables, own_coding_table
from cabaccli.bench.study.trials import Trials
from cabaccli.bench.study.verdict import mismatches, verdict
from cabaccli.errors import OptionError

# The rescanning decoder is slow, so the figure of decode times takes this many samples of each cell.
LATENCY_SAMPLES = 4


def run_study(plan: Plan) -> Report:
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
    searched = set(extended.UEG_SEARCH) - set(plan.schemes)
    listed = [entrant for entrant in entrants if entrant.name not in searched]
    inspection = Inspection(plan, report, listed)
    with progress_bar(plan, len(samples), "sample") as bar:
        for sample in samples:
            done = trials.run(entrants, sample)
            report.trials += done
            inspection.add(sample, done)
            if is_extended:
                _check_conservation(sample, done, report)
            if plan.figures and sample.step is not None and sample.index < LATENCY_SAMPLES:
                latency_trials += done + trials.run(latency_only, sample)
            bar.update()
    report.results = summarize(report.trials, samples.published_as)
    inspection.conclude()
    shown = [cell for cell in report.results if cell["scheme"] not in searched]
    missed = mismatches(shown, samples)
    report.tables, report.details = main_tables(shown, missed), detail_tables(shown, missed)
    if is_extended:
        report.details += extended.extended_tables(report.results, report.trials)
    report.charts = study_charts(
        shown, [trial for trial in latency_trials if trial["scheme"] not in searched]
    )
    _conclude(report, shown, samples, listed)
    return report


def _entrants(plan: Plan) -> list[Entrant]:
    specs = plan.schemes or (BENCH_SCHEMES if plan.suite == "extended" else STUDY_SCHEMES)
    if plan.suite == "extended" and "ueg" in specs:
        specs = (*specs, *extended.UEG_SEARCH)
    entrants = [entrant_named(spec) for spec in dict.fromkeys(specs)]
    names = [entrant.name for entrant in entrants]
    for entrant in entrants:
        if entrant.file and (
            names.count(entrant.name) > 1 or entrant.name.partition(":")[0] in BENCH_SCHEMES
        ):
            raise OptionError(f"two schemes are called {entrant.name}", f"rename the class in {entrant.file}")
    return entrants


def _check_conservation(sample: Sample, done: list[Record], report: Report) -> None:
    for trial in done:
        if trial["scheme"] == "ecb":
            trial |= extended.check_conservation(sample, trial["bins"])
            if not trial["identity_holds"]:
                report.fail(
                    sample.name, "the entropy-conservation identity fails; please report this as a bug"
                )


def _conclude(report: Report, cells: list[Record], samples: Samples, entrants: list[Entrant]) -> None:
    for_images = ", ".join(entrant.name for entrant in entrants if entrant.needs_image)
    if not report.trials:
        if not report.failures:
            report.fail(
                "bench",
                f"no trial ran, as {for_images} must have a grid of 8×8 blocks; "
                "name some images, video or JPEG levels, or another scheme",
            )
        return
    report.verdict = verdict(cells, report.trials, samples)
    report.introduction = INTRODUCTION
    report.primer = primer_tables(entrants)
    if for_images and (samples.seeds or samples.has_flat):
        report.note(
            f"Sources without a grid of 8×8 blocks, such as a HEIC's levels, are left out for {for_images}."
        )
    if own_coding := own_coding_table(report.trials):
        report.tables.insert(1, own_coding)
    for source, own in grouped(cells, "source").items():
        if any(cell["entropy"] == 0 for cell in own):
            report.note(
                f"{source} gives constant symbols (H = 0), so η is undefined there; see its bits per symbol."
            )
