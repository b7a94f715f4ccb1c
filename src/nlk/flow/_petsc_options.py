"""The user's PETSc options: setting them for one solve, and naming those that had no effect."""

import ctypes
import os
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from nlk.errors import NlkWarning
from nlk.parallel import Team

_FAMILIES = ("ksp_", "pc_", "mg_")
_COMMON = (
    "ksp_converged_reason", "ksp_gmres_restart", "ksp_max_it", "ksp_monitor", "ksp_norm_type",
    "ksp_type", "ksp_view", "pc_factor_mat_solver_type", "pc_gamg_threshold", "pc_hypre_type",
    "pc_type",
)  # fmt: skip


class Options:
    """PETSc's database of options under a prefix. `restore` undoes every change."""

    def __init__(self, petsc: Any, prefix: str, given: Mapping[str, Any]) -> None:
        self.database, self.library, self.prefix = petsc.Options(), petsc.__file__, prefix
        self.before = self.database.getAll()
        self.changed: list[str] = []
        self.set({name.lstrip("-"): value for name, value in given.items()}, override=True)
        self.users = {*self.before, *self.changed}

    def has(self, name: str) -> bool:
        return self.database.hasName(self.prefix + name)

    def set(self, options: Mapping[str, Any], override: bool = False) -> None:
        for name, value in options.items():
            if override or not self.has(name):
                self.database[self.prefix + name] = value
                self.changed.append(self.prefix + name)

    def unused(self, team: Team) -> list[str]:
        """The user's options that seem meant for this solve, but that PETSc read on no rank."""
        ours = [name for name in self.users if _meant_for(self.prefix, name)]
        unread = team.gather({name for name in ours if not self._was_read(name)})
        return sorted(set.intersection(*unread))

    def restore(self) -> None:
        for name in self.changed:
            del self.database[name]
            if name in self.before:
                self.database[name] = self.before[name] or None

    def _was_read(self, name: str) -> bool:
        """Asked of the C library, since only the latest petsc4py passes the question on."""
        used = ctypes.c_int(0)
        ctypes.CDLL(self.library).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
        return bool(used.value)


def warn_of_unused(names: Iterable[str], prefix: str) -> None:
    """PETSc passes over an option that it does not know, and says nothing."""
    for name in names:
        bare = name.removeprefix(prefix)
        close = get_close_matches(bare.removeprefix(prefix), _COMMON, n=1, cutoff=0.75)
        if close and prefix + close[0] != name:
            advice = f"did you mean -{prefix}{close[0]}?"
            if bare.startswith(prefix):
                advice = f"in a table of options, leave out the prefix {prefix}"
        elif name.startswith(prefix):
            advice = "it is misspelt, or belongs to a method that this solve did not use"
        else:
            advice = f"the options of the flow solve start with -{prefix}"
        warnings.warn(f"the PETSc option -{name} had no effect; {advice}", NlkWarning, 6)


def warn_of_no_petsc(given: Mapping[str, Any], prefix: str) -> None:
    """For a solve that fell to SciPy without the user's asking for that."""
    words = os.environ.get("PETSC_OPTIONS", "").split()
    names = [*given, *(word for word in words if prefix and word.startswith(f"-{prefix}"))]
    if names:
        warnings.warn(
            f"the PETSc options ({', '.join(names)}) had no effect, because SciPy solved this "
            "flow; to use them, set the solver to 'petsc'",
            NlkWarning,
            3,
        )


def _meant_for(prefix: str, name: str) -> bool:
    """Whether an option has the prefix, or is a solver's option with none or a mistyped one."""
    start, _, rest = name.partition("_")
    mistyped = rest.startswith(_FAMILIES) and sorted(f"{start}_") == sorted(prefix)
    return name.startswith((prefix, *_FAMILIES)) or mistyped
