"""A whole simulation from a case: medium, flow, particles, curves, and their files."""

from nlk.simulation._run import Run, load_run
from nlk.simulation._simulate import simulate

__all__ = ["Run", "load_run", "simulate"]
