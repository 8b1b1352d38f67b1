"""What `archive` and `restore` show: the problems, a progress bar, a total, and perhaps each file."""

import json
import os
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import click

from cabaccli.archive.attributes import OWNERS
from cabaccli.archive.kinds import kind_of
from cabaccli.archive.outcome import ADDED, CHANGED, MOVED, RESTORED, RETOUCHED, UNCHANGED, Outcome
from cabaccli.system import interrupts
from cabaccli.system.terminal import (
    complain,
    counted,
    is_terminal,
    printable,
    progress_bar,
    size_change,
    size_text,
    warn,
    write_line,
)

ACTIONS = (ADDED, CHANGED, RETOUCHED, UNCHANGED, MOVED, RESTORED)
INFINITIVES = {ADDED: "add", CHANGED: "redo", RETOUCHED: "retouch", MOVED: "remove", RESTORED: "restore"}
BAR_LAYOUT = (
    "{desc}: {percentage:3.0f}%|{bar}| {n_fmt}B of {total_fmt}B{postfix}, {rate_fmt}, {remaining} left"
)


class TreeReport:
    """`loss` says what a disk's failure to keep `{kind}` costs."""

    def __init__(self, loss: str, verbose: bool, as_json: bool, quiet: bool, dry_run: bool) -> None:
        self._loss, self._as_json, self._quiet, self._dry_run = loss, as_json, quiet, dry_run
        self._verbose, self.shows_all = verbose and not quiet, as_json or (verbose and not quiet)
        self.counts: Counter[str] = Counter()
        # For each kind of file that was written: its files, and their bytes before and after.
        self.kinds: dict[str, Counter[str]] = defaultdict(Counter)
        self._named: set[str] = set()
        self._bar: Any = None
        self._files = self._files_done = 0
        self._started = time.perf_counter()

    def run(self, work: Callable[[], None]) -> None:
        """Ends the command, with status 1 if any file failed."""
        with interrupts.on_stop(self._tell_interrupted):
            try:
                work()
            finally:
                self.hide_progress()
        self._total()
        raise click.exceptions.Exit(1 if self.counts["failed"] else 0)

    def begin(self, stage: str, files: int, size: int) -> None:
        self.hide_progress()
        self._files, self._files_done = files, 0
        if not self._quiet and is_terminal(sys.stderr):
            self._bar = progress_bar(
                desc=stage,
                total=max(size, 1),
                unit="B",
                unit_scale=True,
                bar_format=BAR_LAYOUT,
                smoothing=0,
                postfix=f"0 of {files:,} files",
            )

    def advance(self, files: int, size: int) -> None:
        self._files_done += files
        if self._bar is not None:
            self._bar.set_postfix_str(f"{self._files_done:,} of {self._files:,} files", refresh=False)
            self._bar.update(size)

    def hide_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def count_unchanged(self, files: int) -> None:
        self.counts[UNCHANGED] += files

    def name_lost(self, path: str, kinds: list[str]) -> None:
        for kind in kinds:
            if kind not in self._named:
                self._named.add(kind)
                self._clear_bar()
                remedy = "; only root can set those" * (kind == OWNERS and os.geteuid() != 0)
                warn(f"{path}: {self._loss.format(kind=kind)}{remedy}")

    def tell(self, outcome: Outcome) -> None:
        self._count(outcome)
        self.name_lost(outcome.output or outcome.input, outcome.lost)
        is_news = self._dry_run and not self._quiet and not outcome.skipped and outcome.action != UNCHANGED
        if outcome.warnings or outcome.error or ((self.shows_all or is_news) and is_terminal(sys.stdout)):
            self._clear_bar()
        for warning in outcome.warnings:
            warn(f"{outcome.input}: {warning}")
        if outcome.error:
            complain(f"{outcome.input}: {outcome.error}")
        if self._as_json:
            if outcome.action or outcome.error or outcome.skipped:
                write_line(sys.stdout, json.dumps(self._record(outcome)))
        elif (self._verbose or is_news) and not outcome.error and (outcome.action or outcome.skipped):
            write_line(sys.stdout, printable(f"{outcome.input}: {self._in_words(outcome)}"))

    def _clear_bar(self) -> None:
        if self._bar is not None:
            self._bar.clear()

    def _count(self, outcome: Outcome) -> None:
        result = "failed" if outcome.error else "skipped" if outcome.skipped else outcome.action
        self.counts[result or "folders"] += 1
        self.counts["set aside"] += bool(outcome.earlier)
        self.counts["deleted"] += outcome.removed
        if result in (ADDED, CHANGED, RESTORED) and not (self._dry_run and result != RESTORED):
            kind = kind_of(str(outcome.output) if result == RESTORED else outcome.input)
            self.kinds[kind].update(files=1, before=outcome.input_bytes, after=outcome.output_bytes)

    def _record(self, outcome: Outcome) -> dict[str, Any]:
        record: dict[str, Any] = {"input": outcome.input, "ok": not outcome.error, "error": outcome.error}
        if outcome.skipped and not outcome.error:
            record |= {"output": outcome.output, "skipped": outcome.skipped}
        elif not outcome.error:
            names = ["output", "action", "input_bytes", "output_bytes"]
            names += ["reason", "earlier"] * (outcome.action != RESTORED) + ["removed"] * outcome.removed
            record |= {"mode": "exact"} | {name: getattr(outcome, name) for name in names}
        if self._dry_run:
            record["dry_run"] = True
        return record | {"warnings": outcome.warnings} if outcome.warnings else record

    def _in_words(self, outcome: Outcome) -> str:
        action, would = str(outcome.action), "would be " * self._dry_run
        if outcome.skipped:
            return f"skipped, {outcome.skipped}"
        words = f"would {INFINITIVES[action]}" if self._dry_run and action in INFINITIVES else action
        if action == MOVED:
            words += f" {outcome.output}" if self._dry_run else f", so {outcome.output} is removed"
        elif action == RESTORED:
            words += f" as {outcome.output}"
        if reason := outcome.reason or ("not in the archive" if self._dry_run and action == ADDED else None):
            words += f" ({reason})"
        if action in (ADDED, CHANGED) and not self._dry_run:
            words += f", {size_change(outcome.input_bytes, outcome.output_bytes)}"
        if outcome.earlier:
            words += f"; the earlier copy {would or 'is '}kept as {outcome.earlier}"
        return words + f"; {would}deleted" * outcome.removed

    def say(self, line: str) -> None:
        if not self._quiet:
            write_line(sys.stderr if self._as_json else sys.stdout, line)

    def tabulate(self, kinds: dict[str, Counter[str]], about: str = "") -> None:
        for kind, sums in sorted(kinds.items(), key=lambda each: -each[1]["before"]):
            before, after = sums["before"], sums["after"]
            saving = f", {about}{1 - after / before:.1%} saved" if before > after else ""
            files = counted(sums["files"], "file")
            self.say(f"  {kind:<14} {files:>13} {size_text(before):>9} -> {about}{size_text(after)}{saving}")

    def _total(self) -> None:
        if self._as_json:
            return
        counts, sums = self.counts, sum(self.kinds.values(), Counter())
        parts = [
            f"{counts[each]} {f'to {INFINITIVES[each]}' if self._dry_run and each in INFINITIVES else each}"
            for each in ACTIONS
            if counts[each]
        ] or ["0 files"]
        later = "to be " * self._dry_run
        parts += [f"{counts[each]} {later}{each}" for each in ("set aside", "deleted") if counts[each]]
        parts += [f"{counts[each]} {each}" for each in ("skipped", "failed") if counts[each]]
        if counts[RESTORED]:
            parts.append(f"{size_text(sums['before'])} -> {size_text(sums['after'])}")
        elif sums:
            self.tabulate(self.kinds)
            parts.append(size_change(sums["before"], sums["after"]))
            parts += [f"{size_text(sums['before'] - sums['after'])} saved"] * (sums["before"] > sums["after"])
        self.say(f"Total: {', '.join(parts)}, {time.perf_counter() - self._started:.2f} s")

    def _tell_interrupted(self) -> None:
        self.hide_progress()
        self._total()
        write_line(sys.stderr, "Interrupted; to resume, run the same command again")
