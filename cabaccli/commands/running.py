"""Runs a command's job on its inputs, and ends with its total and its exit status."""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import click

from cabaccli.batch.budget import most_processes
from cabaccli.batch.run import InProcess, drain, runner_for
from cabaccli.batch.work import Result
from cabaccli.commands.jobs.task import STREAM, Job, Task
from cabaccli.commands.plans.inputs import Inputs
from cabaccli.commands.plans.outputs import Outputs
from cabaccli.commands.report import Report, Summary, Tally
from cabaccli.system import interrupts
from cabaccli.system.descriptors import descriptor_named
from cabaccli.system.resources import available_cores
from cabaccli.system.terminal import is_terminal, warn

# Objects made between garbage collections. A cycle can hold a whole image, so a batch cannot wait long.
COLLECT_AFTER = 700

# Judges the batch as a whole after its last task, and says whether it passed. It may add results.
Audit = Callable[[Report], bool]


def is_stream(name: str) -> bool:
    """Whether the name would mean another file in another process."""
    return name == STREAM or descriptor_named(name) is not None


def _take_files(tasks: Iterator[Task], most: int) -> tuple[list[Task], int]:
    """The tasks up to so many files, and how many of them are files."""
    taken, files = [], 0
    while files < most and (task := next(tasks, None)):
        taken.append(task)
        files += not task.visit
    return taken, files


@dataclass
class Batch:
    inputs: Inputs
    outputs: Outputs | None
    jobs: int | None
    scheduler: str | None
    as_json: bool
    quiet: bool
    tally: Tally = "files"

    def run(self, job: Job, summary: Summary, audit: Audit | None = None) -> None:
        """Ends the command, with status 1 if any input failed."""
        self._check_streams()
        data_on_stdout = self.outputs and self.outputs.file == STREAM
        stream = sys.stderr if data_on_stdout else sys.stdout
        report = Report(summary, stream, self.as_json, self.quiet, self.tally)
        report.dry_run = bool(self.outputs and self.outputs.dry_run)
        with interrupts.on_stop(partial(self._tell_interrupted, report)):
            self._run_tasks(job, report)
            passed = audit(report) if audit else True
        if not audit and not report.counts:
            warn(f"found no file to work on in {', '.join(self.inputs.names)}")
        if self.inputs.several:
            report.total()
        raise click.exceptions.Exit(0 if passed and not report.counts["failed"] else 1)

    def _tell_interrupted(self, report: Report) -> None:
        report.hide_progress()
        if self.inputs.several:
            report.total()
            report.interrupted(self.outputs.how_to_resume if self.outputs else "the rest is unchecked")

    def _run_tasks(self, job: Job, report: Report) -> None:
        cores = self.jobs or available_cores()
        tasks = iter(self.inputs)
        first, files = _take_files(tasks, min(cores, most_processes()))
        if self.inputs.several:
            gc.set_threshold(COLLECT_AFTER)
        runner = runner_for(job, files, self.scheduler)
        try:
            if report.shows_progress and not self.scheduler and not self.inputs.several:
                first[0].progress = report.advance
            elif report.shows_progress:
                report.count_files(sum(not task.visit for task in self.inputs))
            # Files take the cores first; those left over become threads within each image.
            at_once = 1 if isinstance(runner, InProcess) else max(1, files)
            threads = (self.jobs or 1) if self.scheduler else cores // at_once
            drain(self._prepared(chain(first, tasks), threads), runner, self._settle, report.add)
            for name, error in self.outputs.make_links() if self.outputs else ():
                report.counts["done"] -= 1
                report.add(Task(name), Result(error=error))
        finally:
            report.hide_progress()
            if self.outputs:
                self.outputs.close()

    def _check_streams(self) -> None:
        piped = STREAM in self.inputs.names
        if piped and self.inputs.several:
            raise click.UsageError("standard input cannot be one of several inputs; give it alone")
        if piped and is_terminal(sys.stdin):
            raise click.UsageError("standard input is a terminal; pipe a file in, or name one")
        if self.scheduler and (
            any(map(is_stream, self.inputs.names)) or (self.outputs and self.outputs.streamed)
        ):
            raise click.UsageError("workers cannot reach this command's pipes; give --scheduler files")

    def _prepared(self, tasks: Iterator[Task], threads: int) -> Iterator[Task]:
        home = os.getcwd() if self.scheduler else ""
        for task in tasks:
            task.threads, task.home = threads, home
            if self.outputs:
                self.outputs.direct(task)
            yield task

    def _settle(self, task: Task, result: Result) -> None:
        if self.outputs:
            self.outputs.settle(task, result)
