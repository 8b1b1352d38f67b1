"""The processor time that `cabac decompress` takes to refuse a file past each limit, within 1 GB."""

import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from measure import Report, require

sys.path.append(str(Path(__file__).resolve().parents[2] / "tests"))

from oversized import CASES, decompress_capped


def seconds_in_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@click.command(help=__doc__)
def main() -> None:
    report = Report()
    with TemporaryDirectory() as work:
        path = Path(work, "oversized.cabac")
        for name, (make, words) in CASES.items():
            path.write_bytes(make())
            before = seconds_in_children()
            outcome = decompress_capped(path)
            require(outcome.status == 1 and words in outcome.err, f"not refused for {name}: {outcome.err}")
            report.at_most(f"seconds to refuse: {name}", seconds_in_children() - before, 1)
    report.finish()


if __name__ == "__main__":
    main()
