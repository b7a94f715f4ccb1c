"""The `nlk` command. Each subcommand is the function `command` of the module of its name."""

import sys
from importlib import import_module

import click

from nlk import __version__
from nlk.errors import NlkError

COMMANDS = ("fit", "compare", "predict", "read", "simulate", "paper", "study")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"nlk.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def _nlk() -> None:
    """Fit, predict and simulate breakthrough curves."""


def main() -> None:
    """Run a command, and turn a known failure into one line and exit status 1."""
    try:
        _nlk(prog_name="nlk")
    except NlkError as error:
        click.echo(f"nlk: error: {error}", err=True)
        sys.exit(1)
