"""A measured curve as the source: its noise, its faults and its baseline."""

from dataclasses import replace

import numpy as np
import pytest

from nlk.fitting.uncertainty.inlet_noise import carried

X, T = np.repeat([10.0, 20.0], 80), np.tile(np.linspace(0, 45, 80), 2)


def noise(seed, size):
    return np.random.default_rng(seed).normal(0, size)


@pytest.mark.parametrize("source", ["impulse", "step"])
def test_the_effect_of_each_sample_is_that_of_moving_it(exact, classical, source):
    c = 2 + getattr(exact, source)(X, T) + noise(0, np.full(160, 0.002))
    result = classical((X, T, c), source="inlet:10")
    experiment, values, curves = (
        result._predictor.experiment,
        result._predictor.values,
        result.curves,
    )
    inlet, sums = experiment.inlet, np.column_stack([np.ones(80), np.sin(curves.t / 3)])
    effects = carried(experiment, values, curves, sums) / inlet.noise

    def total(move):
        moved = replace(experiment, inlet=replace(inlet, c=inlet.c + move, smooth=False))
        return moved.evaluate(values, curves.x, curves.t)[0] @ sums

    for k in (0, 17, 50):
        expected = (total(0.01 * (np.arange(80) == k)) - total(0)) / 0.01
        np.testing.assert_allclose(effects[k], expected, atol=0.02)


@pytest.mark.slow
def test_intervals_allow_for_a_noisy_inlet(exact, classical):
    inside = []
    for seed in range(20):
        c = exact.impulse(X, T) + noise(seed, np.where(X == 10, 0.004, 0.002))
        found = classical((X, T, c), source="inlet:10", background=0).parameters
        for name, true in {"v": 1, "D": 0.3, "recovery": 1}.items():
            inside.append(found[name].interval[0] < true < found[name].interval[1])
        assert np.ptp(found["recovery"].interval) < 0.1
    assert np.mean(inside) > 0.88


@pytest.mark.parametrize("loss", ["linear", pytest.param("robust", marks=pytest.mark.slow)])
def test_a_spike_at_the_inlet_is_pointed_out(exact, classical, loss):
    c = exact.impulse(X, T) + 0.1 * (np.arange(160) == 40)
    result = classical((X, T, c), source="inlet:10", loss=loss)
    assert any(f"t = {T[40]:g} lie far off" in warning for warning in result.warnings)


@pytest.mark.filterwarnings("ignore::nlk.NlkWarning")
def test_a_record_that_ends_on_the_way_is_pointed_out(exact, classical):
    curves, cut = (X, T, exact.impulse(X, T)), {"source": "inlet:10", "exclude": [(13, None, 10)]}
    assert any("while it still changes" in text for text in classical(curves, **cut).warnings)
    assert not classical(curves, train_until=19, **cut).warnings


def test_a_drifting_baseline_long_after_the_clocks_zero(exact, classical, check):
    c = exact.impulse(X, T) + np.where(X == 10, 2, 3) + 0.001 * (T + 500)
    result = classical((X, T + 500, c), source="inlet:10", free="drift")
    check(result, {"v": 1, "recovery": 1, "drift": 0.001, "background@10": 2.5}, rel=0.01)
