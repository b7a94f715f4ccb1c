"""Darcy flow by lowest-order Raviart-Thomas mixed finite elements."""

from nlk.flow._darcy import solve_darcy
from nlk.flow._field import Flow
from nlk.flow._wells import Well

__all__ = ["Flow", "Well", "solve_darcy"]
