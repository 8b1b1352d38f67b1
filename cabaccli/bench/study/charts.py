"""The paper's three figures."""

from cabaccli.bench.report import Chart, Line, Panel, Record, grouped, mean
from cabaccli.bench.study.entrants import RESCANNING

SPREAD = "Error bars span one standard deviation over the trials each way."


def study_charts(cells: list[Record], latency_trials: list[Record]) -> list[Chart]:
    cells = [cell for cell in cells if cell["eta_percent"] is not None]
    stepped = [cell for cell in cells if cell["q"] is not None]
    charts = [
        Chart(
            "eta-vs-q",
            f"Overhead against the quantization step. Below zero, a scheme beats the entropy H. {SPREAD}",
            "quantization step Q",
            "η (%)",
            _panels(stepped, "q", "eta_percent", "eta_std_percent"),
            log_x=True,
            zero_label="η = 0: R = H",
        ),
        _rate_chart(stepped or cells),
        _latency_chart(latency_trials),
    ]
    return [chart for chart in charts if chart.panels]


def _panels(cells: list[Record], x: str, y: str, spread: str = "") -> list[Panel]:
    panels = []
    for source, members in grouped(cells, "source").items():
        lines = []
        for scheme, own in grouped(members, "scheme").items():
            own = sorted(own, key=lambda cell: cell[x])
            bars = [cell[spread] for cell in own] if spread else None
            lines.append(Line(scheme, [cell[x] for cell in own], [cell[y] for cell in own], spread=bars))
        panels.append(Panel(source, lines))
    return panels


def _rate_chart(cells: list[Record]) -> Chart:
    # R itself is within a few percent of H, so its curves would lie on one another.
    excess = [cell | {"excess": cell["bps_mean"] - cell["entropy"]} for cell in cells]
    return Chart(
        "rate-vs-entropy",
        f"The bits that a scheme spends above the entropy, or saves below it. {SPREAD}",
        "H (bits per symbol)",
        "R − H (bits per symbol)",
        _panels(excess, "entropy", "excess", "excess_bps_std"),
        log_x=True,
        zero_label="R = H",
    )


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
