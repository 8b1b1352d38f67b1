"""Sums up lossy trials: BD-rates, times and curves."""

import numpy as np

from cabaccli.bench.codecs.contestants import Contestant
from cabaccli.bench.codecs.curves import Curve, bd_rate
from cabaccli.bench.codecs.metrics import Metric
from cabaccli.bench.report import (
    Chart,
    Line,
    Panel,
    Record,
    Report,
    Table,
    grouped,
    mark_lowest,
    mean,
    number,
)

TIME_ANCHOR = "avif-psnr"
CHART_POINTS = 41

Curves = dict[str, dict[str, Curve]]  # by codec, then by file


def summarize(trials: list[Record], field: list[Contestant], metric: Metric, report: Report) -> None:
    panels = []
    for source, members in grouped(trials, "source").items():
        by_codec = grouped(members, "codec")
        present = [contestant for contestant in field if contestant.name in by_codec]
        curves = {
            codec: {file: Curve(points) for file, points in grouped(own, "input").items()}
            for codec, own in by_codec.items()
        }
        rows = [
            _result(source, contestant, by_codec[contestant.name])
            | _deltas(contestant, present, curves, metric)
            for contestant in present
        ]
        report.results += rows
        report.tables += [_delta_table(source, rows, present, metric), _time_table(source, rows, metric)]
        panels.append(Panel(source, [_mean_curve(codec, curves, metric) for codec in curves]))
        for codec, own in by_codec.items():
            if exact := {trial["input"] for trial in own if trial["identical"]}:
                report.note(
                    f"{source}: {codec} wrote an exact file for {len(exact)} of {len(curves[codec])} images; "
                    "it stands for every quality above the finest lossy file."
                )
    caption = "Interpolated rate at each quality that all the images reach, as a geometric mean over them."
    report.charts.append(
        Chart("rate-distortion", caption, "bits per pixel", metric.label, panels, log_x=True)
    )


def _result(source: str, contestant: Contestant, trials: list[Record]) -> Record:
    usual = [trial for trial in trials if trial["setting"] == contestant.usual]
    return {
        "source": source,
        "mode": "lossy",
        "codec": contestant.name,
        "version": contestant.version,
        "settings": contestant.settings,
        "files": len(usual),
        "setting": contestant.usual,
        **{key: mean(usual, key) for key in ("bpp", "quality", "encode_ms", "decode_ms")},
    }


def _deltas(contestant: Contestant, field: list[Contestant], curves: Curves, metric: Metric) -> Record:
    """Against each peer: the mean of the images' BD-rates, their count, and how many span the whole range."""
    record: Record = {}
    for peer in (peer for peer in field if not peer.ours):
        own, theirs = curves[contestant.name], curves[peer.name]
        each = [bd_rate(own[file], theirs[file], metric.range) for file in own if file in theirs]
        known = [delta for delta in each if delta]
        record[f"bd_rate_vs_{peer.name}"] = (
            float(np.mean([delta.percent for delta in known])) if known else None
        )
        record[f"files_vs_{peer.name}"] = len(known)
        record[f"whole_range_vs_{peer.name}"] = sum(delta.whole_range for delta in known)
    return record


def _delta_table(source: str, rows: list[Record], field: list[Contestant], metric: Metric) -> Table:
    lines = []
    for peer in (contestant.name for contestant in field if not contestant.ours):
        deltas = [row[f"bd_rate_vs_{peer}"] for row in rows]
        texts = []
        for row, delta in zip(rows, deltas, strict=True):
            whole, used = row[f"whole_range_vs_{peer}"], row[f"files_vs_{peer}"]
            partial = delta is not None and whole < row["files"] and row["codec"] != peer
            texts.append(number(delta, "+.1f") + (f" ({whole}/{used})" if partial else ""))
        lines.append([peer, *mark_lowest(deltas, texts)])
    low, high = metric.range
    note = (
        "Each column against each row, per image and then averaged; negative is smaller. (a/b): b images "
        "have overlapping curves, a of them over the whole range; the rest count over their overlap alone."
    )
    title = f"{source}: BD-rate in %, {metric.label} from {low} to {high}"
    return Table(title, ["against", *(row["codec"] for row in rows)], lines, note=note)


def _time_table(source: str, rows: list[Record], metric: Metric) -> Table:
    anchor = next((row for row in rows if row["codec"] == TIME_ANCHOR), None)
    lines = []
    for row in rows:
        line = [row["codec"], f"{row['setting']:g}", f"{row['bpp']:.3f}", number(row["quality"], ".2f")]
        for key in ("encode_ms", "decode_ms"):
            line.append(
                f"{row[key]:.1f}" + (f" ({row[key] / anchor[key]:.2f}×)" if anchor and anchor[key] else "")
            )
        lines.append(line)
    columns = ["codec", "setting", "bpp", metric.label, "encode ms", "decode ms"]
    note = f"In brackets: the ratio to {TIME_ANCHOR}." if anchor else ""
    return Table(f"{source}: one setting of each codec, means an image, CPU time", columns, lines, note=note)


def _mean_curve(codec: str, curves: Curves, metric: Metric) -> Line:
    own = curves[codec].values()
    low = max(metric.range[0], *(curve.span[0] for curve in own))
    high = min(metric.range[1], *(curve.span[1] for curve in own))
    qualities = np.linspace(low, high, CHART_POINTS if low < high else 0)
    rates = np.exp(np.mean([curve.log_rate(qualities) for curve in own], axis=0))
    return Line(codec, rates.tolist(), qualities.tolist())
