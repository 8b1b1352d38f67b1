"""The `cabac` program: its subcommands, and how each way of ending becomes an exit status."""

import gc
import os
import signal
import sys
import warnings
from importlib import import_module
from types import FrameType
from typing import Any

import click

from cabaccli import __version__
from cabaccli.batch.terminal import complain, explain
from cabaccli.errors import OptionError

COMMANDS = ("compress", "decompress", "verify", "info", "bench")
FAILED, WRONG_USAGE = 1, 2
# Shells report a signal as 128 plus its number.
SIGNALLED = 128
CLOSED_PIPE = SIGNALLED + 13
STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"cabaccli.commands.{cmd_name}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            ctx.exit(CLOSED_PIPE)
        except OptionError as error:
            raise click.UsageError(str(error)) from error


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, message="cabac %(version)s")
def cabac() -> None:
    """Compress images: lossy, lossless, or a JPEG byte for byte.

    \b
      cabac compress photo.png             writes photo.png.cabac
      cabac compress photo.jpg             keeps every byte of the JPEG
      cabac decompress photo.jpg.cabac     gives photo.jpg back
    """


def run(arguments: list[str] | None = None) -> int:
    """Returns the exit status. Whatever goes wrong takes one line."""
    try:
        return cabac.main(arguments, prog_name="cabac", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return WRONG_USAGE
    except click.UsageError as error:
        message = error.format_message().rstrip(".")
        complain(f"{message} (see '{error.ctx.command_path if error.ctx else 'cabac'} --help')")
        return WRONG_USAGE
    except click.Abort:
        return SIGNALLED + signal.SIGINT
    except click.ClickException as error:
        complain(error.format_message())
        return error.exit_code
    except Exception as error:
        complain(explain(error))
        return FAILED


def stop(number: int, _: FrameType | None) -> None:
    # An impatient second Ctrl-C must not cut the clean-up short.
    for other in STOP_SIGNALS:
        signal.signal(other, signal.SIG_IGN)
    sys.exit(SIGNALLED + number)


def main() -> None:
    # The codec shares out the cores itself, and starting a BLAS pool only slows the start.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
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
