"""The paper's three figures."""

from cabaccli.bench.entrants import RESCANNING
from cabaccli.bench.report import Chart, Line, Panel, Record, grouped, mean


def study_charts(cells: list[Record], latency_trials: list[Record]) -> list[Chart]:
    cells = [cell for cell in cells if cell["eta_percent"] is not None]
    stepped = [cell for cell in cells if cell["q"] is not None]
    charts = [
        Chart(
            "eta-vs-q",
            "Coding overhead against the quantization step. Below zero, a scheme beats the entropy H.",
            "quantization step Q",
            "η (%)",
            _panels(stepped, "q", "eta_percent"),
            log_x=True,
        ),
        _rate_chart(stepped or cells),
        _latency_chart(latency_trials),
    ]
    return [chart for chart in charts if chart.panels]


def _panels(cells: list[Record], x: str, y: str) -> list[Panel]:
    panels = []
    for source, members in grouped(cells, "source").items():
        lines = []
        for scheme, own in grouped(members, "scheme").items():
            own = sorted(own, key=lambda cell: cell[x])
            lines.append(Line(scheme, [cell[x] for cell in own], [cell[y] for cell in own]))
        panels.append(Panel(source, lines))
    return panels


def _rate_chart(cells: list[Record]) -> Chart:
    panels = _panels(cells, "entropy", "bps_mean")
    for panel in panels:
        entropies = panel.lines[0].x
        panel.lines.append(Line("R = H", entropies, entropies, guide=True))
    caption = "Rate against entropy. The axes are logarithmic, so equal gaps are equal overheads."
    return Chart("rate-vs-entropy", caption, "H (bits per symbol)", "R (bits per symbol)", panels, True, True)


def _latency_chart(trials: list[Record]) -> Chart:
    cells = [
        members[0] | {key: mean(members, key) for key in ("alphabet", "decode_ms")}
        for members in grouped(trials, "source", "q", "scheme").values()
    ]
    panels = _panels(cells, "alphabet", "decode_ms")
    for panel in panels:
        for line in [line for line in panel.lines if line.label == RESCANNING]:
            panel.lines.append(
                Line("slope 1", line.x, [line.y[0] * x / line.x[0] for x in line.x], guide=True)
            )
    caption = (
        "Decode time against alphabet size, on the first few trials of each cell. The paper's ECB decoder "
        "rescans every position for every symbol; the two here take time in proportion to their bins."
    )
    return Chart(
        "decode-time-vs-alphabet", caption, "alphabet size m", "decode time (ms)", panels, True, True
    )
