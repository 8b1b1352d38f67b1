import click

from cabaccli.commands import help_page, shared

LOSS = "{kind} cannot be restored on this disk, here and perhaps elsewhere; the archive still holds them"


@click.command(
    cls=help_page.Command,
    short_help="Give an archive's tree back.",
    examples={
        "cabac restore vault photos": "every file, with its earlier copies",
        "cabac restore --latest vault photos": "only the latest of each",
    },
    sections={"Speed": "-j --scheduler", "Scripts": "--json --quiet"},
)
@click.argument("vault", type=shared.PATH, metavar="ARCHIVE")
@click.argument("folder", type=shared.PATH)
@shared.latest
@shared.force
@shared.tree_options
def restore(
    vault: str,
    folder: str,
    latest: bool,
    force: bool,
    dry_run: bool,
    exclude: tuple[str, ...],
    verbose: bool,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Write the files, links and folders of ARCHIVE into FOLDER, with their times and attributes.

    A file that is there already is passed over if it is the same, and otherwise fails unless -f is given.
    """
    from cabaccli.archive.bundles import Crew
    from cabaccli.archive.restoring import Restore
    from cabaccli.commands.tree_report import TreeReport
    from cabaccli.system.paths import lies_within

    vault, folder = shared.existing_folder(vault), shared.folder_to_fill(folder)
    if lies_within(folder, vault):
        raise click.UsageError(f"{folder} lies inside the archive {vault}; restore to a folder beside it")
    report = TreeReport(LOSS, verbose, as_json, quiet, dry_run)
    report.run(Restore(vault, folder, exclude, latest, force, dry_run, Crew(jobs, scheduler, report)).run)
