from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nlk
from nlk import kernels
from nlk.kernels import lattice_states, solve_lattice

seeds = st.integers(0, 10**6)


@pytest.fixture(params=["0", "1"], ids=["best", "portable"], autouse=True)
def _instructions(request, monkeypatch):
    monkeypatch.setenv("NLK_PORTABLE", request.param)


def dense_states(phi, weights, initial):
    n, horizon = len(initial), len(phi) // 2
    operator = sum(p * (np.eye(n, k=j - horizon) - np.eye(n)) for j, p in enumerate(phi))
    states = [initial]
    for weight in weights:
        states.append(np.linalg.solve(np.eye(n) - weight * operator, states[-1]))
    return np.array(states)


def random_problem(rng):
    horizon, cells = rng.choice([1, 2, 3, 4, 7, 12, 32]), rng.choice([1, 2, 9, 40, 171])
    phi = rng.exponential(size=2 * horizon + 1) * (rng.random(2 * horizon + 1) < 0.6)
    initial = np.zeros(cells)
    initial[rng.integers(cells, size=2)] = 1.0
    return phi, rng.random(11) * 10.0 ** rng.integers(-6, 3), initial


def random_probes(rng, cells):
    steps = np.r_[0, 11, 4, rng.uniform(0, 11, 9)]
    return steps, rng.uniform(-4, cells + 3, 12), rng.choice([0.3, 1.0, 20.0, np.inf])


@given(seed=seeds)
def test_the_banded_solve_matches_a_dense_one(seed):
    problem = random_problem(np.random.default_rng(seed))
    states = lattice_states(*problem)
    np.testing.assert_allclose(states, dense_states(*problem), rtol=1e-9, atol=1e-15)
    assert states.min() >= 0


@given(seed=seeds)
def test_probes_integrate_the_states(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    steps, positions, width = random_probes(rng, len(problem[2]))
    cells = np.arange(len(problem[2]))
    in_space = np.clip(positions[:, None] + width - cells, 0, 1)
    in_space -= np.clip(positions[:, None] - cells, 0, 1)
    in_time = np.maximum(1 - np.abs(steps[:, None] - np.arange(12)), 0)
    expected = (in_time @ dense_states(*problem) * in_space).sum(axis=1)
    values = solve_lattice(*problem, steps, positions, width).values
    np.testing.assert_allclose(values, expected, atol=1e-11)


@given(seed=seeds, smooth=st.booleans())
def test_the_adjoint_matches_finite_differences(seed, smooth):
    rng = np.random.default_rng(seed)
    phi, weights, initial = random_problem(rng)
    steps, positions, width = random_probes(rng, len(initial))
    phi, mix = phi + 0.01, rng.standard_normal(12)
    direction = [rng.standard_normal(len(a)) * a for a in (phi, weights)] + [rng.random(12)]

    def solve(h):
        moved = [a + h * d for a, d in zip((phi, weights, positions), direction, strict=True)]
        return solve_lattice(*moved[:2], initial, steps, moved[2], width, smooth=smooth)

    solution = solve(0)
    gradient = [*solution.gradient(mix), mix * solution.slopes]
    exact = sum(g @ d for g, d in zip(gradient, direction, strict=True))
    difference = mix @ (solve(1e-6).values - solve(-1e-6).values) / 2e-6
    assert exact == pytest.approx(difference, rel=1e-6, abs=1e-7)


def test_the_gradient_at_a_zero_weight_is_one_sided_and_exact():
    initial, weights = np.eye(41)[20], np.ones(5)
    d_phi = solve_lattice(np.zeros(7), weights, initial, [5], [23.0]).gradient([1.0])[0]
    np.testing.assert_array_equal(d_phi, [5, 0, 0, 0, 0, 0, 0])  # phi_-3 moves mass by +3


@given(seed=seeds)
def test_checkpointing_gives_the_same_gradient(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    probes, mix = random_probes(rng, len(problem[2])), rng.standard_normal(12)
    stored = solve_lattice(*problem, *probes).gradient(mix)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "_TAPE_BYTES", 0)
        recomputed = solve_lattice(*problem, *probes).gradient(mix)
    np.testing.assert_array_equal(np.concatenate(stored), np.concatenate(recomputed))


@pytest.mark.parametrize("p", [-0.5, 0.0, 1.1])
def test_mass_is_conserved_and_the_msd_follows_its_power_law(p):
    phi, t = np.array([0, 0, 0, 0.04, 0, 0, 0, 0, 0.01]), np.arange(1, 2001) * 0.02
    states = lattice_states(phi, 0.02 * t**p, np.eye(901)[500])[1:]
    x = np.arange(901) - 500
    np.testing.assert_allclose(states.sum(axis=1), 1, rtol=1e-12)
    np.testing.assert_allclose(states @ x, 0, atol=1e-9)
    np.testing.assert_allclose(states[500:] @ x**2, 0.2 * t[500:] ** (p + 1) / (p + 1), rtol=0.035)


def test_awkward_arrays_are_converted():
    phi, weights, initial = np.array([1, 0, 0.5]), np.ones(4), np.eye(9)[4]
    frozen = initial.copy()
    frozen.flags.writeable = False
    awkward = phi.astype(np.float32), np.ones(8, dtype=">f8")[::2], frozen
    np.testing.assert_array_equal(lattice_states(*awkward), lattice_states(phi, weights, initial))
    assert lattice_states(phi, [], initial).shape == (1, 9)
    assert not solve_lattice(phi, weights, initial, [], []).gradient([])[0].any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"phi": [1, 1]}, "2 horizon"),
        ({"phi": [-1, 0, 1]}, "negative"),
        ({"phi": [1j, 0, 1]}, "real"),
        ({"weights": [np.nan]}, "finite"),
        ({"weights": [1e200]}, "too large"),
        ({"initial": []}, "empty"),
        ({"steps": [2]}, "steps must lie"),
        ({"positions": [1, 2]}, "2 positions"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    good = {"phi": [1, 0, 1], "weights": [1], "initial": [1], "steps": [1], "positions": [0]}
    with pytest.raises(nlk.InputError, match=message):
        solve_lattice(**{**good, **change})


@pytest.mark.filterwarnings("error")
def test_kernels_are_safe_on_several_threads():
    def work(seed):
        rng = np.random.default_rng(seed)
        solution = solve_lattice(rng.random(9), rng.random(300), np.eye(400)[200], [300], [190.5])
        vx, vy = 1 + rng.random((301, 9)), np.zeros((300, 10))
        ends = kernels.track_arrays(vx, vy, (300, 9), rng.random((200, 2)), [100])
        return np.r_[solution.gradient([1.0])[0], ends.ravel()]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(work, range(12))), list(map(work, range(12))))


def test_the_floating_point_mode_is_restored():
    lattice_states([1, 0, 1], [1], [1])
    assert np.float64(1e-308) / 1e3 > 0
