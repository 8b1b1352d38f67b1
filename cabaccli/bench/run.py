"""Runs a plan's suite, and shows and saves what it finds."""

import os
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

import click

from cabaccli.bench.output import json_line, prepare_folder, write_folder
from cabaccli.bench.plan import Plan
from cabaccli.bench.report import Best, Report, Table
from cabaccli.bench.text import LEGEND, MORE, paragraph, render_table
from cabaccli.system.terminal import complain, is_terminal, printable, write_line


def run_suite(plan: Plan) -> Report:
    if plan.suite == "codecs":
        from cabaccli.bench.codecs.suite import run_codecs

        return run_codecs(plan)
    from cabaccli.bench.study.sweep import run_study

    return run_study(plan)


def run(plan: Plan, folder: Path | None, force: bool, as_json: bool, quiet: bool, verbose: bool) -> bool:
    """Tells whether everything passed."""
    if folder:
        prepare_folder(folder, force)
    with redirect_stdout(sys.stderr):  # a user's scheme may print
        report = run_suite(plan)
    try:
        if folder and report.results:
            write_folder(report, folder, force)
            report.note(f"Wrote {folder / 'report.html'} and the files beside it.")
    finally:  # a full disk must not lose the run
        _show(report, as_json, quiet, verbose)
    return not report.failures


def _show(report: Report, as_json: bool, quiet: bool, verbose: bool) -> None:
    if as_json:
        failures = [{"input": subject, "ok": False, "error": cause} for subject, cause in report.failures]
        for record in report.results + failures:
            write_line(sys.stdout, json_line(record))
    elif not quiet and report.results:
        _print_tables(report, verbose)
    for note in [] if quiet else report.verdict * as_json + report.notes:
        write_line(sys.stderr if as_json else sys.stdout, printable(note))
    for subject, cause in report.failures:
        complain(f"{subject}: {cause}")


def _print_tables(report: Report, verbose: bool) -> None:
    blocks = ["\n".join(map(paragraph, report.verdict))] if report.verdict else []
    tables = report.tables
    if verbose:
        blocks += map(paragraph, report.introduction)
        tables = report.primer + tables + report.details
    tables = tables + _with_each_note_once([table for section in report.sections for table in section.brief])
    for block in blocks + [render_table(table, _bold) for table in tables]:
        write_line(sys.stdout, block + "\n")
    if any(isinstance(entry, Best) for table in tables for row in table.rows for entry in row):
        write_line(sys.stdout, LEGEND)
    if report.details and not verbose:
        write_line(sys.stdout, MORE)


def _with_each_note_once(tables: list[Table]) -> list[Table]:
    last = {table.note: table for table in tables}
    return [table if last[table.note] is table else replace(table, note="") for table in tables]


def _bold(text: str) -> str:
    plain = not is_terminal(sys.stdout) or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    return text if plain else click.style(text, bold=True)
