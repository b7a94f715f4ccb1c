"""Exact solutions that share no code with nlk, and the small faulty cases."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import nlk


def impulse(x, t, v=1.0, D=0.3):
    t = np.maximum(t, 1e-9)
    return x / np.sqrt(4 * np.pi * D * t**3) * np.exp(-((x - v * t) ** 2) / (4 * D * t))


def step(x, t, v=1.0, D=0.3):
    t = np.maximum(t, 1e-9)
    a, b = (x - v * t) / np.sqrt(4 * D * t), (x + v * t) / np.sqrt(4 * D * t)
    return (special.erfc(a) + np.exp(-a * a) * special.erfcx(b)) / 2


@pytest.fixture(scope="session")
def exact():
    """The classical flux concentration after an `impulse` of area 1, or a `step` of height 1."""
    return SimpleNamespace(impulse=impulse, step=step)


@pytest.fixture(scope="session")
def case(root):
    """Read one of tests/cases."""
    return lambda name, **options: nlk.read_curves(root / f"tests/cases/{name}.csv", **options)


@pytest.fixture(scope="session")
def classical():
    """Fit the classical model to flux concentrations."""
    return lambda curves, **options: nlk.fit(curves, "classical", concentration="flux", **options)


@pytest.fixture(scope="session")
def check():
    """Assert that a converged fit has these values, and no warning."""

    def check(result, expected, rel=1e-3):
        assert result.converged
        found = {**result.parameters, **result.derived}
        assert {name: found[name].value for name in expected} == pytest.approx(expected, rel=rel)
        assert not result.warnings

    return check
