"""What `--help` prints: examples, and then the options under headings."""

from collections.abc import Mapping
from typing import Any

import click


class Command(click.Command):
    """`examples` gives a remark for each command line. `sections` gives the flags under each heading, in
    order and separated by spaces. The options that it leaves out come first, as the everyday ones."""

    def __init__(
        self,
        *args: Any,
        examples: Mapping[str, str],
        sections: Mapping[str, str] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(*args, **kwargs)
        self.examples = examples
        self.sections = sections or {}

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        with formatter.section("Examples"):
            # Never wrapped, so that each can be pasted.
            width = max(map(len, self.examples))
            for line, remark in self.examples.items():
                formatter.write(f"{'':{formatter.current_indent}}{line:{width}}  # {remark}\n")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        options = [option for option in self.get_params(ctx) if isinstance(option, click.Option)]
        by_flag = {flag: option for option in options for flag in option.opts}
        named = {title: [by_flag[flag] for flag in flags.split()] for title, flags in self.sections.items()}
        everyday = [option for option in options if not any(option in some for some in named.values())]
        sections = {
            title: [row for option in members if (row := option.get_help_record(ctx))]
            for title, members in ({"Options": everyday} | named).items()
        }
        width = max(len(flags) for rows in sections.values() for flags, _ in rows)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl([(flags.ljust(width), text) for flags, text in rows])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text(f"For the details, see 'man {ctx.command_path.replace(' ', '-')}'.")


class Group(Command, click.Group):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_commands(ctx, formatter)
        super().format_options(ctx, formatter)
