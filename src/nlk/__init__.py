"""Learn nonlocal transport kernels from breakthrough curves, and simulate such curves."""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# A name is imported when it is first used, because NumPy and SciPy take a second to load.
# Editors and type checkers read the imports, and Python reads _HOMES.
if TYPE_CHECKING:
    from nlk import kernels, media
    from nlk.curves import Curves, Setting
    from nlk.errors import ConvergenceError, InputError, NlkError, NlkWarning
    from nlk.fitting import Comparison, FitResult, compare, fit, load_model
    from nlk.fitting._compare import DEFAULT_MODELS
    from nlk.flow import Flow, solve_darcy
    from nlk.kernels import get_include
    from nlk.models import NAMES as MODELS
    from nlk.parallel import spread, world
    from nlk.reading import read_array, read_curves
    from nlk.simulation import Run, load_run, simulate
    from nlk.transport import Injection, Paths, Plume, Status, pathlines, release, track

_HOMES = {
    "curves": ("Curves", "Setting"),
    "errors": ("ConvergenceError", "InputError", "NlkError", "NlkWarning"),
    "fitting": ("Comparison", "FitResult", "compare", "fit", "load_model"),
    "fitting._compare": ("DEFAULT_MODELS",),
    "flow": ("Flow", "solve_darcy"),
    "kernels": ("get_include",),
    "models": ("MODELS",),
    "parallel": ("spread", "world"),
    "reading": ("read_array", "read_curves"),
    "simulation": ("Run", "load_run", "simulate"),
    "transport": ("Injection", "Paths", "Plume", "Status", "pathlines", "release", "track"),
}
_AT_HOME = {"MODELS": "NAMES"}

__all__ = [
    "DEFAULT_MODELS",
    "MODELS",
    "Comparison",
    "ConvergenceError",
    "Curves",
    "FitResult",
    "Flow",
    "Injection",
    "InputError",
    "NlkError",
    "NlkWarning",
    "Paths",
    "Plume",
    "Run",
    "Setting",
    "Status",
    "compare",
    "fit",
    "get_include",
    "kernels",
    "load_model",
    "load_run",
    "media",
    "pathlines",
    "read_array",
    "read_curves",
    "release",
    "simulate",
    "solve_darcy",
    "spread",
    "track",
    "world",
]

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"nlk.{home}"), _AT_HOME.get(name, name))
                return globals()[name]
        if name.isidentifier() and not name.startswith("__"):
            try:
                return import_module(f"nlk.{name}")
            except ModuleNotFoundError as error:
                if error.name != f"nlk.{name}":
                    raise
        raise AttributeError(f"module 'nlk' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, *filter(str.isidentifier, _HOMES)})
