from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import click

from cabaccli.commands import help_page, shared
from cabaccli.options import Options

if TYPE_CHECKING:
    from cabaccli.archive.survey import Item
    from cabaccli.commands.tree_report import TreeReport

LOSS = "the archive's disk does not keep {kind}; files hold their own, but folders will come back without"


@click.command(
    cls=help_page.Command,
    short_help="Keep every file of a folder, and keep that up to date.",
    examples={
        "cabac archive photos vault": "the first time, and every time after",
        "cabac archive --rm photos vault": "then delete what the vault is proven to hold",
    },
    sections={
        "Changed and moved files": "--checksum --replace --follow-moves",
        "Speed": "--effort -j --scheduler",
        "Scripts": "--json --quiet",
    },
)
@click.argument("source", type=shared.PATH)
@click.argument("vault", type=shared.PATH, metavar="ARCHIVE")
@click.option("--rm", "remove", is_flag=True, help="Delete each original that the archive is proven to hold.")
@click.option(
    "--checksum", is_flag=True, help="Compare every file's content, whatever its size and times say."
)
@click.option("--replace", is_flag=True, help="Drop the earlier copy of a file that has changed.")
@click.option("--follow-moves", is_flag=True, help="Remove the old name of content that has a new one.")
@shared.effort
@shared.tree_options
def archive(
    source: str,
    vault: str,
    remove: bool,
    checksum: bool,
    replace: bool,
    follow_moves: bool,
    effort: int,
    dry_run: bool,
    exclude: tuple[str, ...],
    verbose: bool,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Bring ARCHIVE up to date with the folder SOURCE. Every byte is kept, and verified.

    New files are added. When a file has changed, its earlier copy is set aside. A file stays in the archive
    when its source has gone.
    """
    from cabaccli.archive.bundles import Crew
    from cabaccli.archive.survey import Policy
    from cabaccli.archive.update import Update, check_trees
    from cabaccli.commands.tree_report import TreeReport

    if remove and replace:
        raise click.UsageError(
            "--replace could drop the only copy of a file that --rm has deleted; drop --replace"
        )
    policy = Policy(Options(effort=effort).effort, checksum, replace, follow_moves, remove, dry_run)
    source, vault = shared.existing_folder(source), shared.folder_to_fill(vault)
    check_trees(source, vault)
    report = TreeReport(LOSS, verbose, as_json, quiet, dry_run)

    def work() -> None:
        update = Update(source, vault, exclude, policy, Crew(jobs, scheduler, report))
        update.run()
        if update.uncoded and not quiet:
            report.hide_progress()
            _estimate(update.uncoded, effort, jobs, report)

    report.run(work)


def _estimate(items: "list[Item]", effort: int, jobs: int | None, report: "TreeReport") -> None:
    from cabaccli.archive.estimate import estimates
    from cabaccli.system.resources import available_cores
    from cabaccli.system.terminal import counted, duration_text, size_text

    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    seconds, cores = 0.0, min(jobs or available_cores(), len(items))
    for each in estimates(items, effort):
        kinds[each.kind].update(files=each.files, before=each.input_bytes, after=each.output_bytes)
        seconds += each.core_seconds / cores
    report.tabulate(kinds, "about ")
    sums = sum(kinds.values(), Counter())
    saving = max(sums["before"] - sums["after"], 0)
    report.say(
        f"Estimate, from a sample: saves about {size_text(saving)} of {size_text(sums['before'])} "
        f"({saving / max(sums['before'], 1):.0%}), "
        f"in about {duration_text(seconds)} on {counted(cores, 'core')}"
    )
