"""The speeds that a run measures, on flows whose speeds are known."""

import numpy as np
import pytest

import nlk
from nlk.simulation._speeds import _correlation_lag


def layered(head=20.0, **output):
    medium = {"kind": "layers", "size": [20, 1], "cells": [20, 4], "conductivities": [1, 3]}
    return {
        "medium": medium,
        "flow": {"head": head},
        "injection": {"x": [9, 10]},
        "transport": {"particles": 4000},
        "output": {"times": [1.0], "speeds": 4000, **output},
    }


@pytest.mark.parametrize("head", [20.0, -20.0])
def test_layers_keep_their_speeds_in_proportion_to_their_flux(head, tmp_path):
    speeds = nlk.simulate(layered(head), tmp_path).speeds
    shares = speeds.density * np.gradient(np.log(speeds.speed))
    np.testing.assert_allclose(speeds.speed[[0, -1]], [1, 3], rtol=0.02)
    np.testing.assert_allclose(shares[[0, -1]], [0.25, 0.75], atol=0.02)
    assert speeds.length == nlk.load_run(tmp_path).speeds.length == np.inf
    assert (tmp_path / "speeds.csv").exists()
    assert nlk.simulate(layered(head, speeds=0), tmp_path).speeds is None
    assert not (tmp_path / "speeds.csv").exists()


def test_too_few_cells_leave_the_run_without_speeds():
    with pytest.warns(nlk.NlkWarning, match="no speeds were measured"):
        assert nlk.simulate(layered(cell=10.0)).speeds is None


def test_the_correlation_length_is_that_over_which_speeds_are_drawn_again():
    rng = np.random.default_rng(0)
    leg = (rng.random((2000, 60)) > np.exp(-1 / 7)).cumsum(axis=1)
    logs = np.take_along_axis(rng.standard_normal((2000, 61)), leg, axis=1)
    assert _correlation_lag(logs, np.isfinite(logs)) == pytest.approx(7, rel=0.05)
