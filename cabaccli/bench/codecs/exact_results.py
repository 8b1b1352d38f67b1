"""Sums up trials that must restore their input: lossless images, and files that are kept exactly."""

from cabaccli.bench.codecs.contestants import Contestant, Mode
from cabaccli.bench.report import Record, Report, Table, grouped, mark_lowest, mean, number, percent_over


def summarize(trials: list[Record], field: list[Contestant], mode: Mode, report: Report) -> None:
    for source, members in grouped(trials, "source").items():
        by_file = grouped(members, "input")
        # Codecs are compared on the files that all of them take.
        shared = [trial for file in by_file.values() if not any(t["refused"] for t in file) for trial in file]
        rows = [_result(source, mode, contestant, members, shared) for contestant in field]
        report.results += rows
        report.tables += [_file_table(source, by_file, field), _total_table(source, mode, rows)]


def _result(
    source: str, mode: Mode, contestant: Contestant, trials: list[Record], shared: list[Record]
) -> Record:
    own = [trial for trial in shared if trial["codec"] == contestant.name]
    savings = [100 * (1 - trial["bytes"] / trial["input_bytes"]) for trial in own if trial["input_bytes"]]
    mean_saving = sum(savings) / len(savings) if savings else None
    return {
        "source": source,
        "mode": mode,
        "codec": contestant.name,
        "version": contestant.version,
        "settings": contestant.settings,
        "files": len(own),
        "refused": sum(bool(trial["refused"]) for trial in trials if trial["codec"] == contestant.name),
        "bytes": sum(trial["bytes"] for trial in own),
        "saving_percent": mean_saving,
        **({"ratio": None if mean_saving is None else 1 - mean_saving / 100} if mode == "files" else {}),
        **{key: mean(own, key) for key in ("bpp", "encode_ms", "decode_ms")},
    }


def _file_table(source: str, by_file: dict[str, list[Record]], field: list[Contestant]) -> Table:
    lines = []
    for trials in by_file.values():
        sizes = [None if trial["refused"] else trial["bytes"] for trial in trials]
        texts = ["refused" if size is None else f"{size:,}" for size in sizes]
        lines.append([trials[0]["name"], f"{trials[0]['input_bytes']:,}", *mark_lowest(sizes, texts)])
    return Table(f"{source}: bytes", ["file", "input", *(contestant.name for contestant in field)], lines)


def _total_table(source: str, mode: Mode, rows: list[Record]) -> Table:
    def line(label: str, key: str, spec: str, sign: int = 1) -> list[str]:
        ranks = [None if row[key] is None or not row["files"] else sign * row[key] for row in rows]
        return [label, *mark_lowest(ranks, [number(row[key], spec) for row in rows])]

    ours = rows[0]
    if mode == "files":
        headline = line("mean size over the original", "ratio", ".3f")
    elif mode == "exact":
        headline = line("mean saving %", "saving_percent", ".2f", -1)
    else:
        headline = line("mean bpp", "bpp", ".3f")
    lines = [
        headline,
        line("total bytes", "bytes", ","),
        [
            f"{ours['codec']}'s total against it %",
            *(number(percent_over(ours["bytes"], row["bytes"]), "+.2f") for row in rows),
        ],
        line("encode CPU ms a file", "encode_ms", ".1f"),
        line("decode CPU ms a file", "decode_ms", ".1f"),
        ["files refused", *(str(row["refused"]) for row in rows)],
    ]
    note = "cabac's time leaves out its own verification; every file here was decoded and compared."
    title = f"{source}: totals over the {ours['files']} files that every codec takes"
    return Table(title, ["", *(row["codec"] for row in rows)], lines, note=note)
