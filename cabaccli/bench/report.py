"""What a suite finds, apart from how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cabaccli.system.terminal import explain

Record = dict[str, Any]
ABSENT = "n/a"


class Best(str):
    """The best entry of its row."""


@dataclass
class Table:
    """The first `labels` columns are words, the others numbers. In `prose`, the last one may wrap."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    labels: int = 1
    note: str = ""
    prose: bool = False


@dataclass
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    guide: bool = False
    spread: Sequence[float] | None = None  # above and below each y


@dataclass
class Panel:
    title: str
    lines: list[Line]


@dataclass
class Chart:
    name: str
    caption: str
    x_label: str
    y_label: str
    panels: list[Panel]
    log_x: bool = False
    log_y: bool = False
    zero_label: str = ""  # names a line drawn at y = 0


class BitMaps(NamedTuple):
    by_block: np.ndarray  # each one's bits
    by_frequency: np.ndarray  # 8×8, the mean bits of a level


@dataclass
class Section:
    """A closer look at one result. A terminal gets the `brief` tables, and the page all else."""

    title: str
    brief: list[Table] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    maps: BitMaps | None = None
    caption: str = ""


@dataclass
class Report:
    """`results` are the rows of results.csv. Any of `failures` fails the run; `notes` do not.

    A terminal gets the `introduction`, the `primer` and the `details` only on request.
    """

    title: str
    results: list[Record] = field(default_factory=list)
    trials: list[Record] = field(default_factory=list)
    verdict: list[str] = field(default_factory=list)
    introduction: Sequence[str] = ()
    primer: list[Table] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    details: list[Table] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[tuple[str, str]] = field(default_factory=list)

    def fail(self, subject: object, cause: str | Exception) -> None:
        failure = (str(subject), cause if isinstance(cause, str) else explain(cause))
        if failure not in self.failures:
            self.failures.append(failure)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def number(value: float | None, spec: str) -> str:
    return ABSENT if value is None else format(value, spec)


def mark_lowest(values: Sequence[float | None], texts: Sequence[str]) -> list[str]:
    known = [value for value in values if value is not None]
    lowest = min(known) if len(known) > 1 else float("nan")
    return [Best(text) if value == lowest else text for value, text in zip(values, texts, strict=True)]


def percent_over(value: float, reference: float) -> float | None:
    return 100 * (value - reference) / reference if reference > 0 else None


def grouped(records: Sequence[Record], *keys: str) -> dict[Any, list[Record]]:
    """Records by their values of `keys` (a tuple if several), in order of first appearance."""
    groups: dict[Any, list[Record]] = {}
    for record in records:
        key = tuple(record[name] for name in keys)
        groups.setdefault(key if len(keys) > 1 else key[0], []).append(record)
    return groups


def mean(records: Sequence[Record], key: str) -> Any:
    """The mean of the known values of `key`, or None."""
    known = [record[key] for record in records if record[key] is not None]
    return sum(known) / len(known) if known else None
