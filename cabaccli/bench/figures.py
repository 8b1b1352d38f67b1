"""Draws charts with Matplotlib."""

import io
import math
import warnings

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from cabaccli.bench.report import BitMaps, Chart, Line, Panel
from cabaccli.system.terminal import printable

# Okabe and Ito's colour-blind-safe palette, then three of Paul Tol's.
COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
    "#882255",
    "#999933",
    "#332288",
)
MARKERS = "os^DvP*X"
PANELS_ACROSS = 2
SPREAD_LABEL = "± 1 standard deviation"
DODGE_POINTS = 1.5  # between the error bars of neighbouring lines
STYLE = {
    "text.parse_math": False,
    "svg.hashsalt": "cabac",
    "axes.spines.top": False,
    "axes.spines.right": False,
}


def draw(chart: Chart, formats: tuple[str, ...]) -> dict[str, bytes]:
    with rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _figure(chart)
        files = {format: io.BytesIO() for format in formats}
        for format, file in files.items():
            figure.savefig(file, format=format, dpi=150)
    return {format: file.getvalue() for format, file in files.items()}


def _figure(chart: Chart) -> Figure:
    across = min(len(chart.panels), PANELS_ACROSS)
    down = math.ceil(len(chart.panels) / across)
    figure = Figure(figsize=(4.8 * across + 1.8, 4 * down), layout="constrained")
    labels = list(dict.fromkeys(line.label for panel in chart.panels for line in panel.lines))
    handles: dict[str, Artist] = {}
    for position, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(down, across, position)
        as_bars = bool(chart.zero_label) and all(len(line.x) == 1 for line in panel.lines)
        for place, line in enumerate(panel.lines):
            shift, index = DODGE_POINTS * (place - (len(panel.lines) - 1) / 2), labels.index(line.label)
            handles[line.label] = (
                _bar(axes, line, index, place) if as_bars else _plot(figure, axes, line, index, shift)
            )
        if chart.zero_label:
            handles[chart.zero_label] = axes.axhline(
                0, color="black", linewidth=1.4, linestyle="--", zorder=1
            )
        (_label_bars if as_bars else _label)(axes, chart, panel)
    if any(any(line.spread or ()) for panel in chart.panels for line in panel.lines):
        handles[SPREAD_LABEL] = Line2D([], [], color="grey", marker="|", markersize=14, linestyle="")
    if chart.zero_label:
        handles[chart.zero_label] = handles.pop(chart.zero_label)  # last in the legend
    figure.legend(handles.values(), map(printable, handles), loc="outside right center", frameon=False)
    return figure


def _plot(figure: Figure, axes: Axes, line: Line, index: int, shift: float) -> Line2D:
    style: dict = {"color": "grey", "linestyle": ":"}
    if not line.guide:
        style = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
    every = max(1, len(line.x) // 8)
    (curve,) = axes.plot(line.x, line.y, linewidth=1.3, markersize=4, markevery=every, **style)
    if line.spread and any(line.spread):
        low, high = np.subtract(line.y, line.spread), np.add(line.y, line.spread)
        bars = axes.vlines(line.x, low, high, color=style["color"], linewidth=1, alpha=0.6)
        bars.set_transform(offset_copy(axes.transData, figure, x=shift, units="points"))
    return curve


def _bar(axes: Axes, line: Line, index: int, place: int) -> Artist:
    spread = line.spread if any(line.spread or ()) else None
    bars = axes.bar(place, line.y, yerr=spread, color=COLOURS[index % len(COLOURS)], ecolor="grey", zorder=2)
    axes.bar_label(bars, fmt="{:.3g}", padding=2, fontsize="small")
    return bars.patches[0]


def _label_bars(axes: Axes, chart: Chart, panel: Panel) -> None:
    x_label = f"{chart.x_label} = {panel.lines[0].x[0]:.3g}"
    axes.set(title=printable(panel.title), xlabel=x_label, ylabel=chart.y_label)
    names = [printable(line.label) for line in panel.lines]
    axes.set_xticks(range(len(names)), names, rotation=30, horizontalalignment="right")
    axes.use_sticky_edges = False
    axes.margins(y=0.1)
    axes.grid(axis="y", alpha=0.25)


def draw_maps(maps: BitMaps) -> bytes:
    """A PNG."""
    figure = Figure(figsize=(11, 4), layout="constrained")
    blocks, frequencies = figure.subplots(1, 2, width_ratios=(3, 2))
    figure.colorbar(blocks.imshow(maps.by_block, cmap="magma", vmin=0, interpolation="nearest"), label="bits")
    blocks.set(title="Bits of each block", xlabel="block column", ylabel="block row")
    frequencies.imshow(maps.by_frequency, cmap="magma", vmin=0)
    for (row, column), bits in np.ndenumerate(maps.by_frequency):
        colour = "black" if bits > 0.6 * maps.by_frequency.max() else "white"
        frequencies.text(column, row, f"{bits:.2f}", color=colour, ha="center", va="center", fontsize=8)
    frequencies.set(title="Mean bits of a level", xlabel="horizontal frequency", ylabel="vertical frequency")
    figure.savefig(file := io.BytesIO(), format="png", dpi=100)
    return file.getvalue()


def _label(axes: Axes, chart: Chart, panel: Panel) -> None:
    axes.margins(x=0.08)
    axes.set(title=printable(panel.title), xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid(alpha=0.25)
    if not any(line.x for line in panel.lines):
        return
    for axis, set_scale, logarithmic in (
        (axes.xaxis, axes.set_xscale, chart.log_x),
        (axes.yaxis, axes.set_yscale, chart.log_y),
    ):
        if logarithmic:
            set_scale("log", base=2)
            low, high = axis.get_view_interval()
            if high < 4 * low:  # too narrow to be sure of two powers of two
                axis.set_major_locator(ticker.MaxNLocator(5))
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
