"""What a batch shows: a line or a JSON object for each input, a progress bar, and the total."""

import math
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, Literal, TextIO

from cabaccli.batch.work import Result
from cabaccli.commands.jobs.task import NOT_AN_IMAGE, STREAM, Task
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

# An image done sooner than this shows no bar, and saves importing one.
BAR_DELAY_SECONDS = 0.2
MODES = ("exact", "lossless", "lossy")

# Puts an input's fields into words.
Summary = Callable[[dict[str, Any]], Iterable[str]]
# What the total counts besides: the modes of the files written, or of those read, and the comparisons too.
Tally = Literal["none", "files", "written", "read", "compared"]


class Report:
    def __init__(self, summary: Summary, stream: TextIO, as_json: bool, quiet: bool, tally: Tally) -> None:
        self._tally = tally
        self._noticed: set[str] = set()
        self._summary, self._stream, self._as_json, self._quiet = summary, stream, as_json, quiet
        self.shows_progress = not quiet and is_terminal(sys.stderr)
        self.counts: Counter[str] = Counter()
        self.dry_run = False
        self._bar: Any = None
        self._lock = threading.Lock()
        self._started = time.perf_counter()

    def count_files(self, total: int) -> None:
        self._bar = progress_bar(total=total, unit="file")

    def advance(self, fraction: float) -> None:
        """Progress within the only image."""
        with self._lock:
            if self._bar is None:
                if fraction >= 1 or time.perf_counter() - self._started < BAR_DELAY_SECONDS:
                    return
                self._bar = progress_bar(
                    total=1, initial=fraction, bar_format="{l_bar}{bar}| {remaining} left"
                )
            self._bar.update(max(0, min(fraction, 1) - self._bar.n))

    def add(self, task: Task, result: Result) -> None:
        if notices := [each for each in dict.fromkeys(result.notices) if each not in self._noticed]:
            self._noticed.update(notices)
            result.warnings += notices
        if task.visit and not result.error:
            for warning in result.warnings:
                warn(f"{task.name}: {warning}")
            if task.visit.leaving and task.visit.is_empty and task.relative:
                self.counts["empty folders"] += 1
            return
        if result.fields.get("removed"):
            self.counts["removed"] += 1
        outcome = "failed" if result.failure else "skipped" if result.skipped else "done"
        self.counts[outcome] += 1
        if outcome == "done" and "mode" in result.fields:
            self.counts[result.fields["mode"]] += 1
        if outcome == "done" and result.fields.get("match"):
            self.counts["compared"] += 1
        if outcome == "skipped" and result.target is None:
            self.counts["left out"] += not task.is_stray
            self.counts[NOT_AN_IMAGE] += result.skipped == NOT_AN_IMAGE
            self.counts["skipped_bytes"] += task.size_on_disk()
        elif outcome != "failed":  # an output that existed counts as one that was written
            self.counts.update({key: result.fields.get(key, 0) for key in ("input_bytes", "output_bytes")})
        if self._bar is None:
            self._show(task, result)
            return
        if self._bar.unit == "file":
            self._bar.update()
        covers_bar = result.failure or result.warnings or is_terminal(self._stream)
        if covers_bar:
            self._bar.clear()
        self._show(task, result)
        if covers_bar:
            self._bar.refresh()

    def _show(self, task: Task, result: Result) -> None:
        name = "standard input" if task.name == STREAM else task.name
        for warning in result.warnings:
            warn(f"{name}: {warning}")
        if result.failure:
            complain(f"{name}: {result.failure}")
        if self._as_json:
            import json

            write_line(self._stream, json.dumps(_finite(_record(task, result))))
        elif not self._quiet and not result.error:
            for line in self._lines(name, result):
                write_line(self._stream, printable(line))

    def _lines(self, name: str, result: Result) -> Iterable[str]:
        fields = result.fields
        fate = f"; {'would be ' * self.dry_run}deleted" if fields.get("removed") else ""
        if result.skipped:
            is_told = (result.warnings and result.target is None) or self._tally == "none"
            return [] if is_told else [f"{name}: skipped, {result.skipped}{fate}"]
        if self.dry_run:
            output = "standard output" if fields["output"] == STREAM else fields["output"]
            mode = f", {fields['mode']}" if "mode" in fields else ""
            return [f"{name}: would write {output}{mode}{fate}"]
        return (line + fate for line in self._summary({"input": name, **fields}))

    def hide_progress(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def total(self) -> None:
        if self._quiet or self._as_json or self._tally == "none":
            return
        counts = self.counts
        parts = [f"{counted(counts['done'], 'file')} {'to do' if self.dry_run else 'done'}"]
        modes = [f"{counts[mode]} {mode}" for mode in MODES if counts[mode]]
        if modes and self._tally in ("read", "compared"):
            parts[0] += f" ({', '.join(modes)})"
        if counts["empty folders"]:
            parts.append(counted(counts["empty folders"], "empty folder"))
        if counts["removed"]:
            parts.append(f"{counts['removed']} {'to delete' if self.dry_run else 'deleted'}")
        parts += [f"{counts[outcome]} {outcome}" for outcome in ("skipped", "failed") if counts[outcome]]
        if modes and self._tally == "written":
            parts.append(f"{'would write' if self.dry_run else 'wrote'} {' and '.join(modes)}")
        if counts["output_bytes"] and not self.dry_run:
            parts.append(size_change(counts["input_bytes"], counts["output_bytes"]))
        if self._tally == "compared":
            parts.append(f"{counts['compared']} compared, {counts['left out']} left out")
        elif counts["skipped_bytes"]:
            cure = " (--exact takes any file)" * bool(counts[NOT_AN_IMAGE])
            parts.append(f"{size_text(counts['skipped_bytes'])} left out{cure}")
        write_line(self._stream, f"Total: {', '.join(parts)}, {time.perf_counter() - self._started:.2f} s")

    def interrupted(self, advice: str) -> None:
        """Follows the total, or goes to standard error when that is not shown."""
        write_line(sys.stderr if self._quiet or self._as_json else self._stream, f"Interrupted; {advice}")


def _record(task: Task, result: Result) -> dict[str, Any]:
    fields = result.fields
    if result.error and "output" in fields:
        fields = {}  # they describe a file that was not written
    elif result.skipped:
        fields = {"output": result.target, "skipped": result.skipped}
        fields |= {key: value for key, value in result.fields.items() if key == "removed"}
    record = {"input": task.name, "ok": not result.failure, "error": result.failure, **fields}
    if task.dry_run:
        record["dry_run"] = True
    return record | {"warnings": result.warnings} if result.warnings else record


def _finite(record: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, which is the PSNR of identical pictures."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in record.items()
    }
