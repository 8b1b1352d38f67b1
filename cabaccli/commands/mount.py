import os
import sys
from contextlib import suppress

import click

from cabaccli.commands import help_page, shared
from cabaccli.options import DEFAULT_CACHE_BYTES
from cabaccli.system.terminal import complain, printable, write_line


@click.command(
    cls=help_page.Command,
    short_help="Show an archive's originals to any program, read-only.",
    examples={
        "cabac mount vault view": "until Ctrl-C",
        "cabac mount --latest --allow-other vault view": "for a photo server",
    },
)
@click.argument("vault", type=shared.PATH, metavar="ARCHIVE")
@click.argument("folder")
@shared.latest
@click.option(
    "--cache",
    type=shared.ByteCount(),
    default=f"{DEFAULT_CACHE_BYTES >> 20}MiB",
    show_default=True,
    help="Keep this much of what was decoded.",
)
@click.option(
    "--allow-other", is_flag=True, help="Let other users read it, as each file's permissions allow."
)
@shared.jobs
def mount(vault: str, folder: str, latest: bool, cache: int, allow_other: bool, jobs: int | None) -> None:
    """Show the original files of ARCHIVE in FOLDER, decoding them as they are read.

    It stays in the foreground, and unmounts on Ctrl-C or SIGTERM. It needs fuse3.
    """
    from cabaccli.in_place.reader import Shared
    from cabaccli.mount import session
    from cabaccli.mount.operations import Originals

    def say_ready() -> None:
        with suppress(OSError):
            write_line(sys.stderr, printable(f"{vault} is mounted on {folder}; press Ctrl-C to unmount"))

    def log(line: str) -> None:
        with suppress(OSError):  # the files must not depend on a terminal
            complain(line)

    vault = shared.existing_folder(vault)
    if not folder:
        raise click.UsageError("FOLDER is empty; name the folder to mount on")
    session.check_mount_point(vault, folder)
    fuse = session.load_fuse(allow_other)
    originals = Originals(os.path.realpath(vault), latest, allow_other, Shared(cache, jobs), log)
    session.serve(fuse, originals, folder, allow_other, say_ready)
