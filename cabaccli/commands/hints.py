"""What a mistyped command line may have meant."""

import os
from collections.abc import Sequence
from difflib import get_close_matches

import click

from cabaccli.base.names import is_compressed

# Never suggested: a user who tries a suggestion must lose nothing by it.
DESTRUCTIVE = {"--rm", "--force", "-f", "--replace", "--follow-moves"}
# What other programs call an option.
SYNONYMS = {
    "--quality": "-q",
    "--qp": "-q",
    "--distance": "-q",
    "--level": "--effort",
    "--speed": "--effort",
    "--threads": "-j",
    "--out": "-o",
    "--resume": "--skip-existing",
}
COMMAND_SYNONYMS = {
    **dict.fromkeys(("encode", "pack"), "compress"),
    **dict.fromkeys(("decode", "unpack", "extract"), "decompress"),
    **dict.fromkeys(("backup", "sync"), "archive"),
    **dict.fromkeys(("check", "test"), "verify"),
}


def for_unknown_command(word: str, commands: Sequence[str]) -> str:
    message = f"No such command {word!r}"
    if os.path.exists(word) or os.path.splitext(word)[1]:
        command = (
            "decompress" if is_compressed(word) else "compress -r" if os.path.isdir(word) else "compress"
        )
        return f"{message}; put one before the file's name, as in: cabac {command} {word}"
    close = [COMMAND_SYNONYMS[word]] if word in COMMAND_SYNONYMS else get_close_matches(word, commands, 1)
    return f"{message}; did you mean '{close[0]}'?" if close else message


def with_hint(error: click.UsageError) -> str:
    if not isinstance(error, click.NoSuchOption) or not error.ctx:
        return error.format_message()
    flags = {flag for option in error.ctx.command.get_params(error.ctx) for flag in option.opts}
    typed = error.option_name
    if SYNONYMS.get(typed) in flags:
        close = [SYNONYMS[typed]]
    else:
        # Without the dashes, which would make any two names alike.
        names = {flag.removeprefix("--"): flag for flag in flags - DESTRUCTIVE if flag.startswith("--")}
        close = [names[name] for name in get_close_matches(typed.lstrip("-"), names, 2, 0.7)]
    hint = f"; did you mean {' or '.join(map(repr, close))}?" if close else ""
    step = " It is a step: larger is coarser" if close == ["-q"] else ""
    return f"No such option {typed!r}{hint}{step}"
