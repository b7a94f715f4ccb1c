"""The network's compiled training, against Levenberg-Marquardt written out in NumPy."""

import numpy as np
import pytest

from nlk._ext.network import descend
from nlk.models.neural import Network, _forward, _initial, _matrices

DECAY = 1e-8


def plume(count):
    rng = np.random.default_rng(count)
    x, t = rng.choice([10.0, 20.0], count), rng.uniform(1, 40, count)
    return x, t, np.exp(-((x - t) ** 2) / (4 * t)) / np.sqrt(t)


def task(count):
    x, t, c = plume(count)
    root = np.sqrt(np.random.default_rng(0).uniform(0.5, 1.5, count) / count)
    return np.array([x / 5 - 3, t / 10 - 2]), 3 * c, root


def obvious(weights, inputs, target, root, steps):
    def residuals(weights):
        units = inputs
        for k, matrix in enumerate(_matrices(weights)):
            total = matrix[:, :-1] @ units + matrix[:, -1:]
            units = np.tanh(total) if k < 3 else np.log(1 + np.exp(total))
        return root * (units[0] - target)

    def loss(weights):
        return residuals(weights) @ residuals(weights) + DECAY * weights @ weights

    damping, unit = 1e-2, np.eye(len(weights))
    for _ in range(steps):
        jacobian = np.array([residuals(weights + 1e-20j * row).imag * 1e20 for row in unit])
        gradient = jacobian @ residuals(weights) + DECAY * weights
        while True:
            normal = jacobian @ jacobian.T + (damping + DECAY) * unit
            trial = weights - np.linalg.solve(normal, gradient)
            if loss(trial) < loss(weights):
                break
            damping *= 4
        weights, damping = trial, damping / 3
    return weights


@pytest.mark.parametrize("count", [1, 13, 333])
@pytest.mark.parametrize("scale", [1.0, 8.0], ids=["gentle", "saturated"])
def test_the_steps_are_those_of_levenberg_marquardt(count, scale):
    start = scale * _initial(np.random.default_rng(1))
    expected = obvious(start, *task(count), 5)
    for widest in (2, 4, 8):
        weights = start.copy()
        assert not descend(weights, *task(count), DECAY, 5, widest)
        np.testing.assert_allclose(weights, expected, atol=1e-8)


def test_a_network_learns_a_plume_and_repeats_itself():
    x, t, c = plume(200)
    network, converged = Network.train(x, t, c, np.ones(200), 3)
    assert converged
    assert np.abs(np.median(network.members(x, t), axis=0) - c).max() < 0.01 * c.max()
    again = Network.train(x, t, c, np.ones(200), 3)[0]
    np.testing.assert_array_equal(again.weights, network.weights)


def test_training_and_prediction_use_the_same_network():
    teacher, (inputs, _, root) = _initial(np.random.default_rng(2)), task(100)
    target = _forward(teacher, inputs)
    weights = teacher.copy()
    assert descend(weights, inputs, target, root, 1e-30, 50, 8)
    np.testing.assert_allclose(weights, teacher, atol=1e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_training_ends_on_any_number(bad):
    inputs, target, root = task(20)
    start, target[3] = _initial(np.random.default_rng(0)), bad
    descend(weights := start.copy(), inputs, target, root, DECAY, 600, 8)
    np.testing.assert_array_equal(weights, start)


def test_the_kernel_refuses_arrays_that_it_would_overrun():
    inputs, target, root = task(20)
    for arguments in (
        (np.zeros(56), inputs, target, root),
        (np.zeros(57), inputs[:1], target, root),
        (np.zeros(57), inputs, target, root[1:]),
        (np.zeros(57), inputs[:, :0], target[:0], root[:0]),
    ):
        with pytest.raises(ValueError, match="expected"):
            descend(*arguments, DECAY, 5, 8)
