"""The `cabac` program: its subcommands, and how each way of ending becomes an exit status."""

import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from cabaccli import __version__
from cabaccli.commands import help_page
from cabaccli.errors import OptionError
from cabaccli.system import interrupts
from cabaccli.system.descriptors import make_standard_streams_patient
from cabaccli.system.terminal import complain, explain

COMMANDS = ("compress", "decompress", "archive", "restore", "mount", "verify", "info", "bench")
FAILED, WRONG_USAGE = 1, 2
CLOSED_PIPE = interrupts.SIGNALLED + 13


class Program(help_page.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"cabaccli.commands.{cmd_name}"), cmd_name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from cabaccli.commands.hints import for_unknown_command

            ctx.fail(for_unknown_command(args[0], COMMANDS))
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            ctx.exit(CLOSED_PIPE)
        except OptionError as error:
            complain_of_usage(str(error), f"{ctx.command_path} {ctx.invoked_subcommand}")
            ctx.exit(WRONG_USAGE)


@click.group(
    cls=Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    examples={
        "cabac compress photo.png": "lossy, to photo.png.cabac",
        "cabac compress kodim01.png -q 8 --scheme huffpos": "with a scheme of the study",
        "cabac decompress kodim01.png.cabac": "to kodim01.decoded.png",
        "cabac bench": "the study of binarizations",
        "cabac archive photos vault": "every byte of every file",
        "cabac mount vault view": "the originals, for any program",
        "cabac compress --help": "a command's options",
    },
)
@click.version_option(__version__, message="cabac %(version)s")
def cabac() -> None:
    """Compress images: lossy, lossless, or any file byte for byte."""


def complain_of_usage(message: str, command: str) -> None:
    complain(f"{message.rstrip('.')} (see '{command} --help')")


def run(arguments: list[str] | None = None) -> int:
    """Returns the exit status. Whatever goes wrong takes one line."""
    try:
        return cabac.main(arguments, prog_name="cabac", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return WRONG_USAGE
    except click.UsageError as error:
        from cabaccli.commands.hints import with_hint

        complain_of_usage(with_hint(error), error.ctx.command_path if error.ctx else "cabac")
        return WRONG_USAGE
    except click.Abort:
        return interrupts.SIGNALLED + signal.SIGINT
    except click.ClickException as error:
        complain(error.format_message())
        return error.exit_code
    except Exception as error:
        complain(explain(error))
        return FAILED


def main() -> None:
    # The codec shares out the cores itself, and starting a BLAS pool only slows the start.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    # Importing makes many objects and no garbage. A batch collects more often once it starts.
    gc.set_threshold(100_000)
    interrupts.catch()
    make_standard_streams_patient()
    status = run()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            # Already dealt with; Python would try again on its way out, and print the failure.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # spares a last collection of everything imported
    sys.exit(status)


if __name__ == "__main__":
    main()
