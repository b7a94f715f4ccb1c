"""Where particles start."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nlk._checks import Array, finite_array, one_of, whole
from nlk.errors import InputError
from nlk.flow import Flow
from nlk.transport import _samplers
from nlk.transport._arguments import check_positions, check_seed

KINDS = ("flux", "uniform", "line", "plane", "well", "points")


@dataclass(frozen=True, eq=False)
class Injection:
    """A rule for placing particles. Only "points" can place one in an inactive cell.

    Attributes
    ----------
    kind
        "flux": in the box `x` by `y` by `z`, in proportion to the Darcy speed at the cell centres.
        "uniform": in that box, at one concentration, so in proportion to porosity.
        "line": on the segment from (x[0], y[0]) to (x[1], y[1]), in proportion to the flux
        through it, or evenly if `by_flux` is false. In 3-D it hangs like a curtain over `z`.
        "plane": likewise on a rectangle in 3-D. One of `x`, `y` and `z` is a single value.
        "well": in the cells of `well`, in proportion to its rate in each.
        "points": at `points`, in turn.
    x, y, z
        Two values each, or one for both. By default the whole extent of the domain.
    well
        The name or the index of one of the flow's wells.
    """

    kind: str = "flux"
    x: Any = None
    y: Any = None
    points: Any = None
    by_flux: bool = True
    z: Any = None
    well: int | str | None = None

    def __post_init__(self) -> None:
        one_of("kind of injection", self.kind, KINDS)
        for kind, value in {"points": self.points, "well": self.well}.items():
            if (self.kind == kind) != (value is not None):
                raise InputError(
                    f"an injection takes `{kind}` if, and only if, its kind is {kind!r}"
                )
        if self.kind == "line" and self.x is None:
            raise InputError("an injection on a line needs its x")
        if self.kind == "well" and not (self.x is self.y is self.z is None):
            raise InputError("an injection at a well takes no x, y or z")

    def positions(self, flow: Flow, particles: int, seed: int = 0) -> Array:
        """The starting places of particles 0 to particles - 1, shape (particles, ndim)."""
        return sampler_for(self, flow, seed).draw(range(whole("particles", particles, 0)))

    def corners(self, extent: tuple[float, ...]) -> Array:
        """The ends of the box or line, or the points, checked to lie in a domain."""
        if len(extent) == 2 and (self.z is not None or self.kind == "plane"):
            raise InputError("the flow is two-dimensional, so an injection has no z and no plane")
        if self.kind == "points":
            corners = finite_array("points", self.points)
            if not corners.size:
                raise InputError("an injection at points needs at least one point")
        else:
            corners = np.empty((2, len(extent)))
            for axis, name in enumerate("xyz"[: len(extent)]):
                span = getattr(self, name)
                ends = finite_array(name, (0, extent[axis]) if span is None else span)
                if ends.shape not in ((), (2,)):
                    raise InputError(f"the injection's {name} must be one or two numbers")
                corners[:, axis] = ends
        try:
            corners = check_positions(corners, extent)
        except InputError as error:
            raise InputError(f"injection: {error}") from None
        self._check_spans(corners[-1] - corners[0])
        return corners

    def _check_spans(self, spans: Array) -> None:
        if self.kind in ("flux", "uniform") and (spans <= 0).any():
            raise InputError(
                "the injection box has no area: give rising x and y, or use a line"
                if len(spans) == 2
                else "the injection box has no volume: give rising x, y and z, or use a plane"
            )
        if self.kind == "line" and not spans.any():
            raise InputError("the injection line has no length; use points")
        if self.kind == "plane" and ((spans < 0).any() or (spans == 0).sum() != 1):
            raise InputError(
                "an injection on a plane needs a single value for one of x, y and z, and rising "
                "spans for the others"
            )


def sampler_for(injection: Injection, flow: Flow, seed: int) -> _samplers.Sampler:
    """An injection made ready for a flow."""
    if not isinstance(flow, Flow):
        raise InputError(f"an injection needs an nlk.Flow, not {type(flow).__name__}")
    corners, seed = injection.corners(flow.extent), check_seed(seed)
    if injection.kind == "points":
        return _samplers.Points(flow, seed, corners)
    if injection.kind == "well":
        return _samplers.Screen(flow, seed, well_index(flow.wells, injection.well))
    if injection.kind == "line":
        return _samplers.Curtain(flow, seed, corners, injection.by_flux)
    by_flux = injection.by_flux if injection.kind == "plane" else injection.kind == "flux"
    return _samplers.Box(flow, seed, corners, by_flux)


def well_index(wells: Any, well: Any) -> int:
    """The index of a well that is given by its index or its name."""
    if not len(wells):
        raise InputError(f"there is no well {well!r}: the flow has no wells")
    names = [entry.name for entry in wells]
    if isinstance(well, str):
        return names.index(one_of("well", well, filter(None, names)))
    if whole("the index of a well", well, 0) >= len(wells):
        raise InputError(f"there is no well {well}: the flow's {len(wells)} are counted from 0")
    return int(well)
