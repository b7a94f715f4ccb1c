"""The `nlk` command. Each subcommand is the function `command` of the module of its name."""

import os
import sys
import time
import traceback
import warnings
from importlib import import_module
from typing import Any, NoReturn

import click

from nlk import __version__, parallel
from nlk.errors import NlkError

COMMANDS = ("fit", "compare", "predict", "read", "simulate", "paper", "study")
NOT_CONVERGED = 3  # the exit status when results were written, but a fit did not converge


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
    """Run a command. A known failure becomes one message, from one rank."""
    warnings.showwarning = _show_warning
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        sys.exit(_nlk(prog_name="nlk", standalone_mode=False))
    except click.ClickException as error:
        if _speaks():
            error.show()
        sys.exit(error.exit_code)
    except NlkError as error:
        _fail(str(error), 1)
    except MemoryError as error:
        _fail(f"out of memory: {error}", 1)
    except click.Abort:
        _fail("interrupted", 130)
    except Exception:
        traceback.print_exc()
        parallel.abort()
        sys.exit(1)


def say(text: Any) -> None:
    """Print once, however many ranks there are."""
    if _speaks():
        click.echo(text)


def _speaks() -> bool:
    return parallel.launched()[0] == 0


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    if _speaks():
        click.echo(f"nlk: warning: {message}", err=True)


def _fail(message: str, status: int) -> NoReturn:
    if _speaks():
        click.echo(f"nlk: error: {message}", err=True)
    elif "mpi4py.MPI" not in sys.modules or "OMPI_COMM_WORLD_SIZE" in os.environ:
        time.sleep(2)  # a launcher ends all ranks when one exits, perhaps before rank 0 has spoken
    sys.exit(status)
