"""Learn nonlocal transport kernels from breakthrough curves, and simulate such curves."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "ConvergenceError": "errors",
    "InputError": "errors",
    "NlkError": "errors",
    "NlkWarning": "errors",
    "Curves": "curves",
    "Setting": "curves",
    "read_curves": "reading",
    "Flow": "flow",
    "solve_darcy": "flow",
    "track": "transport",
    "Injection": "transport", "Status": "transport", "release": "transport", "pathlines": "transport",
    "simulate": "simulation",
    "get_include": "kernels",
    "fit": "fitting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nlk' has no attribute {name!r}")
    return getattr(import_module(f"nlk.{_HOMES[name]}"), name)
