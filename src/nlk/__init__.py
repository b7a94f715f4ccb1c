"""Learn nonlocal transport kernels from breakthrough curves, and simulate such curves."""

__version__ = "0.1.0"

from nlk import kernels, media
from nlk.curves import Curves, Setting
from nlk.errors import ConvergenceError, InputError, NlkError, NlkWarning
from nlk.fitting import Comparison, FitResult, compare, fit, load_model
from nlk.flow import Flow, solve_darcy
from nlk.kernels import get_include
from nlk.parallel import spread, world
from nlk.reading import read_array, read_curves
from nlk.simulation import Run, load_run, simulate
from nlk.transport import Injection, Paths, Plume, Status, pathlines, release, track

__all__ = [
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
