"""Writes a report into a folder: results.csv, trials.json, figures and report.html."""

import csv
import io
import json
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cabaccli.bench.page import render_page
from cabaccli.bench.plan import INSTALL_EXTRA
from cabaccli.bench.report import Record, Report
from cabaccli.errors import CabacError
from cabaccli.system.atomic import exists_error, whole_file, writing
from cabaccli.system.terminal import printable

FIGURES = ("eta-vs-q", "rate-vs-entropy", "decode-time-vs-alphabet", "rate-distortion")
NESTED_FIELDS = ("contexts", "trace")  # these are for --json and the page
FIGURE_FORMATS = ("svg", "png")
FIGURE_FILES = [f"{name}.{format}" for name in FIGURES for format in FIGURE_FORMATS]


def prepare_folder(folder: Path, force: bool) -> None:
    """Fails now rather than after the run."""
    with writing(str(folder)):
        if folder.exists() and not folder.is_dir():
            raise CabacError(f"{folder} is not a folder", "give --out another name")
        folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise CabacError(f"cannot write in {folder}", "check the permissions")
    for name in ("results.csv", "trials.json", "report.html", *FIGURE_FILES):
        if not force and os.path.lexists(folder / name):
            raise exists_error(str(folder / name))


def write_folder(report: Report, folder: Path, force: bool) -> None:
    def write(name: str, data: bytes) -> None:
        with whole_file(folder / name, force) as file:
            file.write(data)

    write("results.csv", _csv(report.results).encode())
    write("trials.json", ("[\n" + ",\n".join(map(json_line, report.trials)) + "\n]\n").encode())
    for name in FIGURE_FILES if force else ():
        (folder / name).unlink(missing_ok=True)  # an earlier run's figure would pass for this one's
    drawings, maps = [], {}
    if find_spec("matplotlib"):
        from cabaccli.bench.figures import draw, draw_maps

        for chart in report.charts:
            files = draw(chart, FIGURE_FORMATS)
            for format, data in files.items():
                write(f"{chart.name}.{format}", data)
            drawings.append((chart, files["svg"]))
        maps = {section.title: draw_maps(section.maps) for section in report.sections if section.maps}
    elif report.charts:
        report.note(f"There are no figures, as matplotlib is not installed; {INSTALL_EXTRA}.")
    write("report.html", render_page(report, drawings, maps).encode())


def json_line(record: Record) -> str:
    return json.dumps(record, allow_nan=False)


def _csv(records: list[Record]) -> str:
    records = [{key: value for key, value in each.items() if key not in NESTED_FIELDS} for each in records]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for record in records for key in record)))
    writer.writeheader()
    writer.writerows({key: _field(value) for key, value in record.items()} for record in records)
    return text.getvalue()


def _field(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, str):
        # A spreadsheet would run these as formulas.
        return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)
    return value
