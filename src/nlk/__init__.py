"""Learn nonlocal transport kernels from breakthrough curves, and simulate such curves.

`read_curves` reads a tracer test, `fit` and `compare` fit models to it, and the `FitResult`
predicts. `simulate` makes curves from a conductivity field, by way of `solve_darcy` and `release`.
`read_modflow` and `track_modflow` follow particles through the flow of a MODFLOW model.
Every function raises `InputError` for input that it cannot use.

Attributes
----------
MODELS
    The names of all models.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# A name is imported when it is first used, because NumPy and SciPy take a second to load.
# Editors and type checkers read the imports, and Python reads _HOMES.
if TYPE_CHECKING:
    from nlk import kernels, media
    from nlk.curves import Curves, Setting
    from nlk.errors import ConvergenceError, InputError, NlkError, NlkWarning
    from nlk.fitting import (
        MODELS,
        Band,
        Comparison,
        Estimate,
        FitResult,
        compare,
        fit,
        load_model,
        predict,
    )
    from nlk.flow import Flow, Well, solve_darcy
    from nlk.kernels import get_include
    from nlk.modflow import ModflowFlow, ModflowTracks, read_modflow, track_modflow
    from nlk.parallel import spread, world
    from nlk.reading import read_array, read_curves
    from nlk.simulation import Run, load_run, simulate
    from nlk.transport import Injection, Paths, Plume, Status, pathlines, release, track

_HOMES = {
    "curves": ("Curves", "Setting"),
    "errors": ("ConvergenceError", "InputError", "NlkError", "NlkWarning"),
    "fitting": (
        "MODELS",
        "Band",
        "Comparison",
        "Estimate",
        "FitResult",
        "compare",
        "fit",
        "load_model",
        "predict",
    ),
    "flow": ("Flow", "Well", "solve_darcy"),
    "kernels": ("get_include",),
    "modflow": ("ModflowFlow", "ModflowTracks", "read_modflow", "track_modflow"),
    "parallel": ("spread", "world"),
    "reading": ("read_array", "read_curves"),
    "simulation": ("Run", "load_run", "simulate"),
    "transport": ("Injection", "Paths", "Plume", "Status", "pathlines", "release", "track"),
}

__all__ = [
    "MODELS",
    "Band",
    "Comparison",
    "ConvergenceError",
    "Curves",
    "Estimate",
    "FitResult",
    "Flow",
    "Injection",
    "InputError",
    "ModflowFlow",
    "ModflowTracks",
    "NlkError",
    "NlkWarning",
    "Paths",
    "Plume",
    "Run",
    "Setting",
    "Status",
    "Well",
    "compare",
    "fit",
    "get_include",
    "kernels",
    "load_model",
    "load_run",
    "media",
    "pathlines",
    "predict",
    "read_array",
    "read_curves",
    "read_modflow",
    "release",
    "simulate",
    "solve_darcy",
    "spread",
    "track",
    "track_modflow",
    "world",
]

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"nlk.{home}"), name)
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
