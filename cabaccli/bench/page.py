"""A report as one self-contained HTML page."""

import base64
import html

from cabaccli import __version__
from cabaccli.bench.report import Best, Chart, Report, Table
from cabaccli.system.terminal import printable

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2026; background: #fff; max-width: 72rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: right; white-space: nowrap }
th { border-bottom: 2px solid #1c2026 }
td { border-bottom: 1px solid #e2e5e9 }
.label { text-align: left }
.best { font-weight: 700; background: #e3f3ea }
.failures { color: #a11 }
figure { margin: 2rem 0 }
img { max-width: 100% }
figcaption, .note, footer { color: #565e69; font-size: .9rem }
footer { margin-top: 2rem }
"""


def _text(text: str) -> str:
    return html.escape(printable(text))


def render_page(report: Report, drawings: list[tuple[Chart, bytes]]) -> str:
    """`drawings` pairs each chart with its SVG."""
    failures = "".join(f"<li>{_text(subject)}: {_text(cause)}</li>" for subject, cause in report.failures)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(report.title)}</title><style>{STYLE}</style></head><body>",
        f"<h1>{_text(report.title)}</h1>",
        f'<h2>Failures</h2><ul class="failures">{failures}</ul>' if failures else "",
        *(f"<p>{_text(note)}</p>" for note in report.notes),
        *(_figure(chart, svg) for chart, svg in drawings),
        *map(_table, report.tables),
        f"<footer>The best of each row is in bold. Written by cabac {__version__}.</footer></body></html>\n",
    ]
    return "\n".join(parts)


def _figure(chart: Chart, svg: bytes) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    description = _text(f"{chart.y_label} against {chart.x_label}")
    caption = f"<figcaption>{_text(chart.caption)}</figcaption>"
    return f'<figure><img alt="{description}" src="{source}">{caption}</figure>'


def _table(table: Table) -> str:
    def row(tag: str, entries: list[str]) -> str:
        cells = []
        for column, entry in enumerate(entries):
            kind = "label" if column < table.labels else "best" if isinstance(entry, Best) else "number"
            cells.append(f'<{tag} class="{kind}">{_text(entry)}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row("td", entries) for entries in table.rows)
    return (
        f'<h2>{_text(table.title)}</h2><div class="scroll"><table><thead>{row("th", table.columns)}</thead>'
        f'<tbody>{body}</tbody></table></div><p class="note">{_text(table.note)}</p>'
    )
