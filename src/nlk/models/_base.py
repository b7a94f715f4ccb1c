"""What a transport model is: parameters, and a response with its exact gradient."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from nlk._checks import Array
from nlk.errors import InputError

Values = dict[str, float]
# Maps the derivative of a loss by each output to its derivative by each parameter.
Pullback = Callable[[Array], Values]


class Unresolvable(InputError):
    """These parameters would need a grid too large to solve on."""


@dataclass(frozen=True)
class Parameter:
    """A fitted number.

    `kind` says how it is searched: "log" for positive values, "softplus" for weights that may be
    zero, or "linear". `lower` and `upper` bound the search; `limits` bound what makes sense.
    `unit` holds the powers of x, t and c. Retardation divides a model's parameters in 1 / t.
    `scale` measures a value's distance from `origin`.
    """

    name: str
    kind: str
    scale: float
    lower: float
    upper: float
    unit: tuple[int, int, int] = (0, 0, 0)
    limits: tuple[float, float] = (0.0, np.inf)
    origin: float = 0.0

    @classmethod
    def positive(cls, name: str, scale: float, spread: float, *unit: int) -> Self:
        """A parameter searched within a factor `spread` of its scale."""
        x, t, c = unit or (0, 0, 0)
        return cls(name, "log", scale, scale / spread, scale * spread, (x, t, c))


@dataclass(frozen=True)
class Penalty:
    """A squared term (sum of coefficient times parameter, minus target) added to the loss.

    Parameters of kind "log" enter by their logarithm. A prior counts as one more observation, so
    its pull fades with the noise; a constraint keeps its weight.
    """

    coefficients: Mapping[str, float]
    target: float = 0.0
    prior: bool = True


@dataclass(frozen=True)
class Scales:
    """The sizes of a data set, from which a model takes its grids and bounds."""

    near: float  # distances from the source to the nearest and farthest training stations
    far: float
    velocity: float  # of the solute, after retardation
    dispersion: float
    duration: float  # from the release to the last training sample
    cell: float | None = None  # of simulated curves
    uniform: bool = False  # their particles started evenly, not in proportion to the flux

    @property
    def time(self) -> float:
        """A typical travel time."""
        return float(np.sqrt(self.near * self.far)) / self.velocity

    def spread(self, distance: float) -> float:
        """The plume's standard deviation in x as it passes a station."""
        return min(float(np.sqrt(2 * self.dispersion * distance / self.velocity)), distance)


@dataclass(frozen=True)
class Query:
    """Where and when a response is wanted.

    The response to a unit impulse has the units 1 / t and an area near 1: it is v G for resident
    concentration, where G is the density of a unit mass, and the flux of that mass otherwise.

    Attributes
    ----------
    distance, age
        From the source and since the release, a pair for each value. Ages are positive.
    width
        A resident concentration is averaged from `distance` to `distance + width`.
    cumulative
        Integrate over age, which gives the response to a step.
    unbounded
        The source lies inside the medium, not at its inlet.
    well_radius
        Flow converges on a pumped well of this radius, whose water is sampled. `distance` is then
        from the well's axis to the release. None means uniform flow.
    """

    distance: Array
    age: Array
    flux: bool = False
    width: float = 0.0
    cumulative: bool = False
    unbounded: bool = False
    well_radius: float | None = None

    def at(self, distance: Any, age: Array, **changes: Any) -> "Query":
        """The same kind of query for other places and ages."""
        return replace(self, distance=np.broadcast_to(distance, age.shape), age=age, **changes)


@dataclass(frozen=True)
class Refinement:
    """A finer version of a model, with the fitted values carried over to it."""

    label: str
    model: "Model"
    values: Values
    refit: bool  # it has other parameters, so it is fitted again
    adoptable: bool = False  # it may replace the model, if it fits better
    allowed: float = np.inf  # it is needed if it moves the curves by over this share of their range


@dataclass(frozen=True)
class Transport(ABC):
    """What answers a query. Its fields are its settings: plain numbers, stored with a fit."""

    @abstractmethod
    def respond(self, values: Values, query: Query) -> tuple[Array, Pullback]:
        """The response, and the map that gives its gradient."""

    @abstractmethod
    def tangents(self, values: Values, query: Query, names: Sequence[str]) -> Array:
        """The response in row 0, and below it a row of derivatives for each name.

        `names` may hold "v" and "decay" beside the model's own.
        """

    def step_slope(self, values: Values, query: Query) -> Array:
        """The derivative by age of the response to a step, exactly as that is computed."""
        return self.respond(values, query)[0]

    def kernel(self, values: Values) -> tuple[Array, Array] | None:
        """The lengths of the jumps downstream and their rates, at the reference time."""
        return None

    def traps(self, values: Values) -> tuple[Array, Array] | None:
        """The release rates and capacities of the immobile zones."""
        return None


@dataclass(frozen=True)
class Model(Transport):
    """Transport that is the same everywhere, and says how it is to be fitted."""

    # The simpler model whose fit gives this one its grids and starting values.
    parent: ClassVar[str | None] = "classical"
    # Settings that a user may choose.
    options: ClassVar[tuple[str, ...]] = ()
    # Whether it answers a query that has a `well_radius`.
    convergent: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def for_data(cls, scales: Scales, parent: "Model", fitted: Values, **options: Any) -> Self:
        """Choose the settings, given the parent model and its fitted values."""

    @abstractmethod
    def parameters(self, scales: Scales) -> list[Parameter]:
        """All parameters but the velocity `v` and the rate of `decay`, which every model has."""

    @abstractmethod
    def starts(self, parent: "Model", fitted: Values) -> list[Values]:
        """Starting points for the search. What they leave out is taken from the parent's fit."""

    def penalties(self, scales: Scales) -> list[Penalty]:
        return []

    def refinements(self, values: Values) -> list[Refinement]:
        return []


def accumulate(total: Values, part: Mapping[str, float], factor: float = 1.0) -> Values:
    """Add one gradient to another, in place."""
    for name, value in part.items():
        total[name] = total.get(name, 0.0) + factor * value
    return total


def dispersion_parameter(scales: Scales) -> Parameter:
    """D, for Peclet numbers from 1e-4 to 1e7."""
    advective = scales.velocity * scales.far
    return Parameter("D", "log", scales.dispersion, 1e-7 * advective, 1e4 * advective, (2, -1, 0))
