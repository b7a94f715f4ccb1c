"""What the commands' options are built from."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from nlk._checks import is_number
from nlk.errors import InputError


class Greedy(click.Command):
    """Lets an option that repeats numbers take them in one go: --train-x 1400 3100."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        numeric = (p for p in self.params if isinstance(p.type, click.types.FloatParamType))
        lists = {name for p in numeric if p.multiple for name in p.opts}
        spelled: list[str] = []
        current = None
        for word in args:
            if current and spelled[-1] != current:
                if is_number(word):
                    spelled.append(current)
                else:
                    current = None
            if word.partition("=")[0] in lists:
                current = word.partition("=")[0]
            spelled.append(word)
        return super().parse_args(ctx, spelled)


def group(*decorators: Any) -> Callable[[Any], Any]:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def option(name: str, text: str, metavar: str | None = None, **settings: Any) -> Any:
    return click.option(name, help=text, metavar=metavar, **settings)


output = click.option(
    "-o", "--output", required=True, metavar="DIR", type=Path, help="Folder for the results."
)


def assignment(flag: str, text: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"{flag} takes NAME=..., not {text!r}")
    return name, value
