"""A report as text for a terminal."""

import textwrap
from collections.abc import Callable

from cabaccli.bench.report import Best, Table
from cabaccli.system.terminal import printable

LEGEND = "* marks the best of a row."
MORE = "Add -v for the other tables and what each scheme does, or --out FOLDER for a report with figures."
NOTE_WIDTH = 100


def paragraph(text: str, indent: int = 0) -> str:
    return textwrap.fill(printable(text), NOTE_WIDTH, subsequent_indent=" " * indent, break_on_hyphens=False)


def render_table(table: Table, bold: Callable[[str], str]) -> str:
    rows = [table.columns, *table.rows]
    widths = [max(len(printable(entry)) for entry in column) for column in zip(*rows, strict=True)]

    if table.prose:
        entries = [paragraph(f"{name:{widths[0]}}  {text}", widths[0] + 2) for name, text in table.rows]
        return "\n".join([bold(printable(table.title)), *entries])

    def render(entry: str, column: int) -> str:
        pad = str.ljust if column < table.labels else str.rjust
        padded = pad(printable(entry), widths[column])
        return bold(padded + "*") if isinstance(entry, Best) else padded + " "

    lines = [" ".join(render(entry, column) for column, entry in enumerate(row)).rstrip() for row in rows]
    lines.insert(1, "-" * (sum(widths) + 2 * len(widths) - 2))
    return "\n".join([bold(printable(table.title)), *lines, *textwrap.wrap(table.note, NOTE_WIDTH)])
