"""The free parameters as a vector of scaled coordinates, which do not depend on the units."""

import numpy as np

from nlk._checks import Array
from nlk.models._base import Parameter, Penalty, Values


class Coordinates:
    """Free parameters as a vector: log(value / scale) for kind "log", else that ratio itself.

    A value counts from its parameter's origin.
    """

    def __init__(self, parameters: list[Parameter], fixed: Values) -> None:
        self.parameters, self.fixed = parameters, fixed
        self.free = [p for p in parameters if p.name not in fixed]
        self.names = [p.name for p in self.free]
        self.scale = np.array([p.scale for p in self.free])
        self.origin = np.array([p.origin for p in self.free])
        self.log = np.array([p.kind == "log" for p in self.free], bool)
        self.lower = self._encode([p.lower for p in self.free])
        self.upper = self._encode([p.upper for p in self.free])

    def encode(self, values: Values) -> Array:
        """A station's or a time's own value defaults to the one under the plain name."""
        numbers = [values[k] if k in values else values[k.partition("@")[0]] for k in self.names]
        return self._encode(numbers).clip(self.lower, self.upper)

    def decode(self, u: Array) -> Values:
        numbers = self.origin + self.scale * np.where(self.log, np.exp(u * self.log), u)
        return {**self.fixed, **dict(zip(self.names, numbers.tolist(), strict=True))}

    def stretch(self, u: Array) -> Array:
        """The derivative of each value by its coordinate."""
        return self.scale * np.exp(u * self.log)

    def linear_terms(self, penalties: list[Penalty]) -> tuple[Array, Array]:
        """The matrix and the vector that give the penalties' residuals as A u - b."""
        matrix, target = np.zeros((len(penalties), len(self.free))), np.zeros(len(penalties))
        origin = self.decode(np.zeros(len(self.free)))
        kinds = {p.name: p.kind for p in self.parameters}
        columns = {name: k for k, name in enumerate(self.names)}
        for row, penalty in enumerate(penalties):
            target[row] = penalty.target
            for name, factor in penalty.coefficients.items():
                is_log = kinds[name] == "log"
                target[row] -= factor * (np.log(origin[name]) if is_log else origin[name])
                if name not in self.fixed:
                    k = columns[name]
                    matrix[row, k] = factor * (1 if is_log else self.scale[k])
        # A term that no free parameter can change has no say.
        used = matrix.any(axis=1)
        return matrix[used], target[used]

    def _encode(self, numbers: list[float]) -> Array:
        ratio = (np.array(numbers) - self.origin) / self.scale
        return np.where(self.log, np.log(np.where(self.log, ratio, 1)), ratio)
