"""A report as one self-contained HTML page."""

import base64
import html

from cabaccli import __version__
from cabaccli.bench.report import Best, Chart, Report, Section, Table
from cabaccli.system.terminal import printable

OPEN_SECTIONS = 4  # more start folded
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2026; background: #fff; max-width: 88rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
h3 { font-size: 1rem; margin: 1rem 0 .3rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .5rem; text-align: right; white-space: nowrap }
th { border-bottom: 2px solid #1c2026 }
td { border-bottom: 1px solid #e2e5e9 }
.label { text-align: left }
.best { font-weight: 700; background: #e3f3ea }
.prose td { vertical-align: top }
.prose td:last-child { white-space: normal; max-width: 42rem }
p { max-width: 52rem }
.verdict { margin: 0; padding: .2rem .8rem; border-left: 4px solid #0072b2; background: #eef5fa }
summary { font-weight: 600; padding: .4rem 0; cursor: pointer }
.failures { color: #a11 }
figure { margin: 2rem 0 }
img { max-width: 100% }
figcaption { max-width: 52rem }
figcaption, .note, footer { color: #565e69; font-size: .9rem }
footer { margin-top: 2rem }
"""


def _text(text: str) -> str:
    return html.escape(printable(text))


def render_page(report: Report, drawings: list[tuple[Chart, bytes]], maps: dict[str, bytes]) -> str:
    """`drawings` pairs each chart with its SVG. `maps` has a PNG by a section's title."""
    failures = "".join(f"<li>{_text(subject)}: {_text(cause)}</li>" for subject, cause in report.failures)
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(report.title)}</title><style>{STYLE}</style></head><body>",
        f"<h1>{_text(report.title)}</h1>",
        f'<h2>Failures</h2><ul class="failures">{failures}</ul>' if failures else "",
        *(f'<p class="verdict">{_text(sentence)}</p>' for sentence in report.verdict),
        *(f"<p>{_text(note)}</p>" for note in report.notes),
        "<h2>What is measured</h2>" if report.introduction else "",
        *(f"<p>{_text(text)}</p>" for text in report.introduction),
        *map(_table, report.primer + report.tables),
        *(_figure(chart, svg) for chart, svg in drawings),
        "<h2>Inside the schemes</h2>" if report.sections else "",
        *(
            _section(each, maps.get(each.title), len(report.sections) <= OPEN_SECTIONS)
            for each in report.sections
        ),
        "<h2>More tables</h2>" if report.sections and report.details else "",
        *(
            f"<details><summary>{_text(table.title)}</summary>{_body(table)}</details>"
            for table in report.details
        ),
        f"<footer>The best of each row is in bold. Written by cabac {__version__}.</footer></body></html>\n",
    ]
    return "\n".join(parts)


def _figure(chart: Chart, svg: bytes) -> str:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    description = _text(f"{chart.y_label} against {chart.x_label}")
    caption = f"<figcaption>{_text(chart.caption)}</figcaption>"
    return f'<figure><img alt="{description}" src="{source}">{caption}</figure>'


def _section(section: Section, maps: bytes | None, is_open: bool) -> str:
    parts = [f"<details{' open' * is_open}><summary>{_text(section.title)}</summary>"]
    if maps:
        source = "data:image/png;base64," + base64.b64encode(maps).decode()
        image = f'<img alt="Bits by block and by frequency" src="{source}">'
        parts.append(f"<figure>{image}<figcaption>{_text(section.caption)}</figcaption></figure>")
    parts += [f"<div><h3>{_text(table.title)}</h3>{_body(table)}</div>" for table in section.tables]
    return "\n".join([*parts, "</details>"])


def _table(table: Table) -> str:
    return f"<h2>{_text(table.title)}</h2>{_body(table)}"


def _body(table: Table) -> str:
    def row(tag: str, entries: list[str]) -> str:
        cells = []
        for column, entry in enumerate(entries):
            kind = "label" if column < table.labels else "best" if isinstance(entry, Best) else "number"
            cells.append(f'<{tag} class="{kind}">{_text(entry)}</{tag}>')
        return f"<tr>{''.join(cells)}</tr>"

    body = "\n".join(row("td", entries) for entries in table.rows)
    return (
        f'<div class="scroll{" prose" * table.prose}"><table><thead>{row("th", table.columns)}</thead>'
        f'<tbody>{body}</tbody></table></div><p class="note">{_text(table.note)}</p>'
    )
