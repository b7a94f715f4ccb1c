"""FloPy's readers of binary files without its plots and models, which are slow to import.

Empty packages stand in for the readers' parents, since each of those would import all of FloPy.
Should a reader ask one of them for anything unforeseen, all of FloPy is imported after all.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

_PARENTS = ("flopy", "flopy.discretization", "flopy.utils", "flopy.mf6", "flopy.mf6.utils")
_HOMES = {"import_optional_dependency": "flopy.utils.utl_import"}  # of what they do ask for


@contextmanager
def standing_in() -> Iterator[None]:
    """This holds for the whole process, so it is for a command, and not for a user's program."""
    spec = None if "flopy" in sys.modules else find_spec("flopy")
    if spec and spec.origin:
        for name in _PARENTS:
            package = sys.modules[name] = ModuleType(name)
            package.__path__ = [str(Path(spec.origin).parents[1].joinpath(*name.split(".")))]
            vars(package)["__getattr__"] = partial(_attribute, name)
    try:
        yield
    finally:
        forget()


def forget() -> None:
    """Let the next import of FloPy be an ordinary one. Readers that exist go on working."""
    if (package := sys.modules.get("flopy")) and not package.__spec__:
        for name in [name for name in sys.modules if name.partition(".")[0] == "flopy"]:
            del sys.modules[name]


def _attribute(package: str, name: str) -> Any:
    if name.startswith("__") or find_spec(f"{package}.{name}"):
        raise AttributeError(name)  # Python then imports just that module
    if name not in _HOMES:
        forget()
    return getattr(import_module(_HOMES.get(name, package)), name)
