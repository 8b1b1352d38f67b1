"""The few sentences that open a study's report: did it pass, does it match the paper, and who won."""

from collections import Counter

from cabaccli.bench.plan import STUDY_SEEDS
from cabaccli.bench.report import Record, grouped
from cabaccli.bench.study import published
from cabaccli.bench.study.samples import Samples
from cabaccli.bench.study.tables import MISMATCH, ranks


def mismatches(cells: list[Record], samples: Samples) -> list[Record]:
    """The cells whose η is further from the paper's than chance explains."""
    return [
        cell
        for cell in cells
        if cell["eta_difference"] is not None
        and abs(cell["eta_difference"]) > published.tolerance(samples.published_as[cell["source"]])
    ]


def verdict(cells: list[Record], trials: list[Record], samples: Samples) -> list[str]:
    passed = sum(trial["passed"] for trial in trials)
    sentences = [
        f"{passed:,} of {len(trials):,} trials passed, by decoding to their symbols.",
        _against_the_paper(cells, samples),
        _winners(cells),
    ]
    return [sentence for sentence in sentences if sentence]


def _against_the_paper(cells: list[Record], samples: Samples) -> str:
    compared = [cell for cell in cells if cell["eta_difference"] is not None]
    if not compared:
        return ""
    sources = {samples.published_as[cell["source"]] for cell in compared}
    on_kodak = [f"{published.tolerance('kodak')} points on Kodak"] * ("kodak" in sources)
    seeded = [f"{published.tolerance('')} points on the built-in sources"] * (sources != {"kodak"})
    missed = len(mismatches(compared, samples))
    text = (
        f"{len(compared) - missed} of {len(compared)} cells match the η published by V. Singh, "
        f"within {' and '.join(on_kodak + seeded)}."
    )
    if missed:
        text += f" The others are marked {MISMATCH}."
        if seeded and samples.seeds < STUDY_SEEDS:
            text += f" The paper has {STUDY_SEEDS} seeds, and this run {samples.seeds}."
    return text


def _winners(cells: list[Record]) -> str:
    wins: Counter[str] = Counter()
    rows = 0
    for row in grouped(cells, "source", "q").values():
        etas = {scheme: eta for scheme, eta in ranks(row, "eta_percent").items() if eta is not None}
        if len(etas) > 1:
            rows += 1
            wins.update(scheme for scheme, eta in etas.items() if eta == min(etas.values()))
    places = ", ".join(f"{scheme} in {count}" for scheme, count in wins.most_common())
    return f"Lowest η in {rows} row{'s' * (rows > 1)}: {places}." if rows else ""
