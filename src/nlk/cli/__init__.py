"""The `nlk` command. Each subcommand is the function `command` of the module of its name.

Nothing here imports NumPy, so that help comes at once.
"""

import gc
import io
import os
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from nlk import __version__
from nlk._launcher import SERIAL, launched
from nlk.errors import NlkError

if TYPE_CHECKING:
    from nlk.parallel import Party

COMMANDS = {
    "fit": "Fit a model to breakthrough curves.",
    "compare": "Fit several models, and name the best.",
    "predict": "Predict from a fitted model, as CSV.",
    "read": "Show what a fit would read from a file.",
    "simulate": "Solve flow and track particles for a case file.",
    "track": "Track particles in a MODFLOW model.",
    "paper": "Reproduce every experiment of the paper.",
    "study": "Train every model near and early, and predict far and late.",
}
NOT_CONVERGED = 3  # the exit status when results were written, but a fit did not converge

_HELP = ("-h", "--help")
_party: "Party | None" = None  # under a launcher, the tasks with this one's arguments


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_Commands, context_settings={"help_option_names": _HELP})
@click.version_option(__version__)
def _nlk() -> None:
    """Fit, predict and simulate breakthrough curves."""


def main() -> None:
    """Run a command. A known failure becomes one message, however many ranks meet it."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin as they start
    gc.set_threshold(500_000)  # by default, collecting takes a fifth of the time of the imports
    warnings.showwarning = _show_warning
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    complaint = None
    try:
        _join_other_tasks(sys.argv[1:])
        status = _nlk(prog_name="nlk", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show(text := io.StringIO())
        complaint, status = _label() + text.getvalue().rstrip(), error.exit_code
    except NlkError as error:
        complaint, status = _error(error), 1
    except MemoryError as error:
        complaint, status = _error(f"out of memory: {error}"), 1
    except OSError as error:
        _drop_unwritable_output()
        place = f"{error.filename}: " if error.filename else ""
        complaint, status = _error(f"{place}{error.strerror or error}"), 1
    except (click.Abort, KeyboardInterrupt):
        complaint, status = _error("interrupted"), 130
    except SystemExit as error:
        status = error.code
    except Exception:
        sys.excepthook(*sys.exc_info())
        _abort()
        complaint, status = "", 1
    _leave(complaint, status)


def say(text: Any) -> None:
    """Print once, however many ranks there are."""
    if _speaks():
        click.echo(text)


def _command(name: str) -> click.Command | None:
    return import_module(f"nlk.cli.{name}").command if name in COMMANDS else None


def _join_other_tasks(words: list[str]) -> None:
    """Tasks of a launcher work together if their arguments and working folders are the same."""
    global _party
    if launched()[1] == 1 or not words or {*_HELP, "--version"} & set(words):
        return
    from nlk.parallel import Party

    try:
        folder, output = os.getcwd(), _output(words)
    except OSError:  # the folder was deleted
        folder, output = "", None
    _party = Party((folder, *words), output)
    _party.require_own_outputs()


def _output(words: list[str]) -> str | None:
    """Where a command would write. Mistakes in it are left for the real parse to report."""
    if (command := _command(words[0])) is None:
        return None
    context = command.make_context(words[0], words[1:], resilient_parsing=True)
    output = context.params.get("output")
    if not isinstance(output, str | os.PathLike) or Path(output).is_char_device():
        return None
    return os.path.realpath(output)


def _speaks() -> bool:
    return _party.leads if _party else launched()[0] == 0


def _label() -> str:
    return _party.label if _party else ""


def _error(message: object) -> str:
    return f"nlk: error: {_label()}{message}"


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    if _speaks():
        click.echo(f"nlk: warning: {_label()}{message}", err=True)


def _drop_unwritable_output() -> None:
    """Python would otherwise fail on it once more as it ends."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _abort() -> None:
    if launched()[1] > 1:
        from nlk.parallel import abort

        abort()


def _leave(complaint: str | None, status: Any) -> NoReturn:
    rank, size = launched()
    if _party:
        complaints = _party.part(complaint)
        for text in [complaint] if complaints is None else complaints:
            click.echo(text, err=True)
        if complaints is None:
            _abort()
    elif complaint and rank == 0:
        click.echo(complaint, err=True)
    elif complaint:
        time.sleep(2)  # a launcher ends all ranks when one exits, perhaps before rank 0 has spoken
        advice = f"needs an MPI that reaches the others, or else {SERIAL}=1"
        click.echo(f"nlk: task {rank} of {size} stopped: it {advice}", err=True)
    gc.freeze()  # Python would search all the libraries' objects for cycles as it ends
    sys.exit(status)
