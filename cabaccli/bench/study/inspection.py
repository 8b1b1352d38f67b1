"""What --contexts and --trace add to a sweep."""

from dataclasses import dataclass, field

import numpy as np

from cabaccli.bench.plan import Plan
from cabaccli.bench.report import BitMaps, Record, Report, Section, Table
from cabaccli.bench.study.accounts import BYPASS_LABEL, Contexts, account_for, added, codeword
from cabaccli.bench.study.entrants import Entrant
from cabaccli.bench.study.samples import Sample
from cabaccli.bench.study.trace import trace_of, trace_table
from cabaccli.codec.core.zigzag import ZIGZAG
from cabaccli.codec.schemes import Coder

# The costliest contexts get a row each, and the commonest symbols a codeword.
TERMINAL_ROWS, PAGE_ROWS, CODEWORDS = 16, 100, 12
CONTEXTS_NOTE = (
    "Above entropy: the bits less what one fixed probability, the share of ones, would have cost. It is "
    "below zero where a context follows a changing source. The bits add up to the payload."
)


@dataclass
class _Findings:
    """Of one cell. All but the contexts are those of its first trial."""

    first_input: str
    contexts: Contexts = field(default_factory=dict)
    trace: list[Record] = field(default_factory=list)
    codewords: Table | None = None
    maps: BitMaps | None = None


class Inspection:
    def __init__(self, plan: Plan, report: Report, entrants: list[Entrant]) -> None:
        self._plan, self._report = plan, report
        self._entrants = {entrant.name: entrant for entrant in entrants if plan.contexts or plan.trace}
        self._cells: dict[tuple[str, float | None, str], _Findings] = {}

    def add(self, sample: Sample, trials: list[Record]) -> None:
        for name in (trial["scheme"] for trial in trials if trial["scheme"] in self._entrants):
            if not (scheme := self._entrants[name].scheme):
                self._report.note(f"{name} has no contexts or states of the M-coder to show.")
                continue
            key = sample.source, sample.step, name
            if is_first := key not in self._cells:
                self._cells[key] = _Findings(sample.name)
            if is_first or self._plan.contexts:
                symbols, _, coder = scheme.prepare(sample.levels)
                self._look(self._cells[key], is_first, self._entrants[name], sample, symbols, coder)

    def _look(
        self,
        found: _Findings,
        is_first: bool,
        entrant: Entrant,
        sample: Sample,
        symbols: np.ndarray,
        coder: Coder,
    ) -> None:
        if self._plan.trace and is_first:
            unit = len(ZIGZAG) if entrant.needs_image else 1
            found.trace = trace_of(coder, symbols[: -(-self._plan.trace // unit) * unit])
        if not self._plan.contexts:
            return
        contexts, symbol_bits = account_for(coder, symbols)
        found.contexts = added(found.contexts, contexts)
        if is_first and self._plan.figures and not entrant.needs_image:
            found.codewords = _codewords(coder, sample, symbol_bits)
        if is_first and self._plan.figures and sample.is_grid:
            bits = symbol_bits.reshape(sample.levels.shape)
            found.maps = BitMaps(bits.sum(axis=2), bits.mean(axis=(0, 1))[np.argsort(ZIGZAG)].reshape(8, 8))

    def conclude(self) -> None:
        for cell in self._report.results:
            if not (found := self._cells.get((cell["source"], cell["q"], cell["scheme"]))):
                continue
            title = f"{cell['scheme']} on {cell['source']}" + (f" at Q = {cell['q']:g}" if cell["q"] else "")
            section = Section(title, maps=found.maps, caption=f"The bits of {found.first_input}.")
            if self._plan.contexts:
                cell["contexts"] = found.contexts
                section.brief.append(_contexts_table(f"Contexts of {title}", found.contexts, TERMINAL_ROWS))
                section.tables.append(_contexts_table("Contexts", found.contexts, PAGE_ROWS))
            if found.codewords:
                section.tables.append(found.codewords)
            if self._plan.trace:
                cell["trace"] = found.trace
                section.brief.append(trace_table(f"Trace of {title}, {found.first_input}", found.trace))
                section.tables.append(trace_table(f"Trace of {found.first_input}", found.trace))
            self._report.sections.append(section)


def _contexts_table(title: str, contexts: Contexts, most: int) -> Table:
    def summed(entries: list[dict[str, float]]) -> dict[str, float]:
        return {
            name: sum(entry[name] for entry in entries) for name in ("bins", "ones", "bits", "excess_bits")
        }

    adaptive = {label: entry for label, entry in contexts.items() if label != BYPASS_LABEL}
    shown = set(
        sorted(adaptive, key=lambda label: -adaptive[label]["bits"])[: most + (len(adaptive) == most + 1)]
    )
    entries = [(label, entry) for label, entry in adaptive.items() if label in shown]
    if others := [entry for label, entry in adaptive.items() if label not in shown]:
        entries.append((f"{len(others)} others", summed(others)))
    entries += [item for item in contexts.items() if item[0] == BYPASS_LABEL]
    total = summed(list(contexts.values()))
    rows = [
        [
            label,
            f"{entry['bins']:,}",
            f"{entry['ones'] / max(entry['bins'], 1):.1%}",
            f"{entry['bits']:,.0f}",
            f"{entry['bits'] / max(total['bits'], 1):.1%}",
            f"{entry['excess_bits']:+,.0f}",
        ]
        for label, entry in [*entries, ("total", total)]
    ]
    return Table(
        title, ["context", "bins", "ones", "bits", "of all", "above entropy"], rows, note=CONTEXTS_NOTE
    )


def _codewords(coder: Coder, sample: Sample, symbol_bits: np.ndarray) -> Table:
    histogram = sample.histogram
    rows = []
    for at in histogram.ranking()[:CODEWORDS]:
        value, count = int(histogram.values[at]), int(histogram.counts[at])
        spent, ideal = symbol_bits[sample.values == value].mean(), np.log2(sample.values.size / count)
        rows.append([str(value), codeword(coder, value), f"{count:,}", f"{spent:.2f}", f"{ideal:.2f}"])
    columns = ["symbol", "codeword", "count", "mean bits", "−log₂ p"]
    note = f"The commonest symbols of {sample.name}, each as a stream's first. Bins in brackets are bypassed."
    return Table("Codewords", columns, rows, labels=2, note=note)
