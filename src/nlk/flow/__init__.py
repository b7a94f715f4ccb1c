"""Darcy flow by lowest-order Raviart-Thomas mixed finite elements."""

from nlk.flow._darcy import solve_darcy
from nlk.flow._field import Flow

__all__ = ["Flow", "solve_darcy"]
