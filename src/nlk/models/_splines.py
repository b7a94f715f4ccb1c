"""Weights of B-splines on a uniform grid."""

from functools import cache
from math import comb, factorial

import numpy as np

from nlk._checks import Array


@cache
def _coefficients(degree: int) -> Array:
    def entry(power: int, node: int) -> int:
        piece = degree - node
        terms = (
            (-1) ** k * comb(degree + 1, k) * (piece - k) ** (degree - power)
            for k in range(piece + 1)
        )
        return comb(degree, power) * sum(terms)

    nodes = range(degree + 1)
    return np.array([[entry(power, node) for node in nodes] for power in nodes]) / factorial(degree)


def weights(degree: int, fraction: Array, derivative: bool = False) -> Array:
    """The degree + 1 splines that reach a point `fraction` into a piece, along a new first axis.

    For an odd degree and a point between nodes i and i + 1, the first is centred on node
    i - (degree - 1) / 2.
    """
    matrix = _coefficients(degree)
    if derivative:
        matrix = matrix[1:] * np.arange(1, degree + 1)[:, None]
    powers = np.ones((len(matrix), fraction.size))
    for power in range(1, len(matrix)):
        np.multiply(powers[power - 1], fraction.ravel(), out=powers[power])
    return (matrix.T @ powers).reshape(degree + 1, *fraction.shape)
