"""The markov solver beside the same method in plain NumPy."""

import numpy as np
import pytest

from nlk.kernels import solve_markov

PLACES = (np.arange(128) + 0.5) / 128
SPEEDS = 2 * np.exp(-0.38 * PLACES - 2.45 * PLACES**2 - 4.2 * PLACES**4)
SHARES = (SPEEDS / 2) ** 2
DIRECTIONS = SHARES * np.maximum(1 - np.abs(17 * PLACES - np.arange(18)[:, None]), 0)
X, T = np.repeat([10.0, 20.0, 30.0], 100), np.tile(np.linspace(0.7, 70, 100), 3)
WALK = {"length": 10.0, "mixing": 0.05, "still": 0.1, "dispersivity": 0.05}
NODES = 2 ** (np.arange(2, 14) / 2)  # lengths of path: those that these stations see


def theta(p, shares, P, length, mixing, still):
    """The contour integral of _ext/markov/contour.h for one ray, at every node."""
    slowness, xi = shares @ p, NODES[:, None]
    W = np.array([1 / length, mixing * (1 - still) / slowness])
    events = (1 / length + mixing * P) * NODES[-1]
    step = 2 * np.pi / (16 + 3.5 * np.sqrt(events))
    y = np.exp(np.arange(-14, 12, step))
    reach = P + (NODES[-1] / length + 1) / (mixing * NODES[-1] + 1 / P)
    shifted = reach * 1j * y / (1 + 1j * y)
    H0, H1, H2 = (shares * p ** np.arange(3)[:, None]) @ (1 / (shifted + (p - P)[:, None]))
    H2 += slowness * still / (1 - still)
    middle, half = (H0 * W[0] + H2 * W[1]) / 2, (H0 * W[0] - H2 * W[1]) / 2
    root, w, total = np.sqrt(half**2 + W.prod() * H1**2), xi * shifted, 0
    g = np.exp(xi * (mixing * (shifted - P) - 1 / length))
    for sign in (1, -1):
        Z = (middle + sign * root - mixing) * w
        exponential = np.exp((middle + sign * root) * w - xi * (1 / length + mixing * P))
        once = (exponential - g) / Z
        twice = np.where(np.abs(Z) < 1e-3, g * (1 / 2 + Z / 6 + Z * Z / 24), (once - g) / Z)
        part = (H0 + sign * (half * H0 + W[1] * H1**2) / root) / 2
        total = total + part * w * (g + Z * twice + mixing * w * twice)
    return -step / np.pi * (total @ (shifted / (1 + 1j * y))).imag


def with_numpy(speeds, shares, length, mixing, still, dispersivity):
    """Flux curves at an inlet's stations. Like the kernel, it skips speeds that never arrive."""
    p, shares = 1 / speeds, shares / shares.sum()
    n = np.searchsorted(p, 2.2 * T.max() / X.min())
    thetas = np.array([theta(p, shares, P, length, mixing, still) for P in p[: n + 1]])
    slopes = np.diff(thetas / NODES, axis=0) / np.diff(p[: n + 1])[:, None]
    roots = np.maximum(np.diff(slopes, axis=0, prepend=0), 0) ** 0.25

    xi = speeds[:n, None] * T
    position = 2 * np.log2(xi / NODES[0]).clip(0, np.log2(NODES[-1] / NODES[0]))
    first = (position.astype(int) - 2).clip(0, len(NODES) - 6)
    root = 0
    for k in range(6):
        weight = np.prod([(position - first - i) / (k - i) for i in range(6) if i != k], axis=0)
        root = root + weight * np.take_along_axis(roots, first + k, axis=1)
    blur = (0.75 * np.gradient(np.log(p))[:n, None]) ** 2
    variance = np.hypot(2 * dispersivity, blur * X) * xi
    passing = X / xi * np.exp(-((X - xi) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    return speeds[:n] @ (root**4 * passing)


def by_differences():
    """The 23 derivatives that a fit needs."""
    base, step = with_numpy(SPEEDS, SHARES, **WALK), 1e-4
    moved = [with_numpy(SPEEDS, SHARES + step * change, **WALK) for change in DIRECTIONS]
    moved.append(with_numpy(SPEEDS * (1 + step), SHARES, **WALK))
    moved += [with_numpy(SPEEDS, SHARES, **WALK | {k: WALK[k] * (1 + step)}) for k in WALK]
    return (np.array(moved) - base) / step


@pytest.mark.parametrize("bits", ["128", "512"])
def test_curves_against_numpy(race, monkeypatch, bits):
    monkeypatch.setenv("NLK_VECTOR_BITS", bits)
    ours = race(
        lambda: solve_markov(SPEEDS, SHARES, X, T, flux=True, **WALK),
        lambda: with_numpy(SPEEDS, SHARES, **WALK),
    ).values
    np.testing.assert_allclose(ours, with_numpy(SPEEDS, SHARES, **WALK), atol=1e-3 * ours.max())


def test_derivatives_against_numpy(race):
    ours = race(
        lambda: solve_markov(SPEEDS, SHARES, X, T, flux=True, directions=DIRECTIONS, **WALK),
        by_differences,
        rival_rounds=1,
    ).by_direction
    np.testing.assert_allclose(ours, by_differences()[:18], atol=0.01 * np.abs(ours).max())
