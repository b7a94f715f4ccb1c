"""IFACE: the face of its cell through which a package's water passes, or 0 for the inside."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nlk._checks import Array, is_number, one_of
from nlk.errors import InputError
from nlk.modflow._grid import joined
from nlk.modflow.files import terms
from nlk.modflow.files.results import Term

NAMES = ("inside", "west", "east", "south", "north", "bottom", "top")
# For the faces 1 to 6: the axis in MODFLOW's order, and the step along it to the neighbour.
NEIGHBOURS = {1: (2, -1), 2: (2, 1), 3: (1, 1), 4: (1, -1), 5: (0, 1), 6: (0, -1)}


def checked_defaults(iface: Any, labels: Iterable[tuple[str, str]]) -> dict[str, int]:
    """A user's `iface`, keyed by a package's name, a term's label or a type of package."""
    if not isinstance(iface or {}, Mapping):
        raise InputError(f"iface must map packages to faces, as in {{'RCH': 6}}, not {iface!r}")
    labels = list(labels)
    present = {name for label, package in labels if package for name in _names(label, package)}
    chosen: dict[str, int] = {}
    for word, face in (iface or {}).items():
        name = " ".join(str(word).upper().split())
        if name not in present | terms.KNOWN:  # a type that this model lacks is no mistake
            one_of("package in iface,", name, sorted(present))
        if name not in present:
            name = terms.package_type(name)
        if not is_number(face) or float(face) not in range(7):
            raise InputError(f"the IFACE of {word} must be a whole number from 0 to 6, not {face}")
        if chosen.setdefault(name, int(float(face))) != float(face):
            raise InputError(f"iface gives {name} two faces, {chosen[name]} and {face}")
    return chosen


def _names(label: str, package: str) -> tuple[str, ...]:
    """What may name a term, the most specific first."""
    return package, label, terms.package_type(label)


def with_faces(term: Term, defaults: Mapping[str, int]) -> Term:
    """The term with a face for each flow. Its own auxiliary column comes first, as in MODPATH."""
    default = next((defaults[n] for n in _names(term.label, term.package) if n in defaults), 0)
    faces = np.where(np.isnan(term.faces), default, term.faces)
    if (wrong := faces[~((faces > -1) & (faces < 7))]).size:
        raise InputError(f"{term.package} has the IFACE {wrong[0]:g}, which must be from 0 to 6")
    return replace(term, faces=faces.astype(np.int8))


def inner(term: Term, wet: Array, passing: Array) -> Array:
    """Which of a term's flows lie on a face that has a wet cell beyond it."""
    faces = term.faces
    found = np.zeros(len(faces), bool)
    for face in (np.flatnonzero(np.bincount(faces)[1:]) + 1).tolist():
        axis, step = NEIGHBOURS[face]
        if axis == 0:
            beyond = joined(wet, passing)[step > 0]
        else:
            beyond = np.roll(wet, -step, axis)
            beyond.swapaxes(0, axis)[-1 if step > 0 else 0] = False
        found |= (faces == face) & beyond.ravel()[term.cells]
    return found
