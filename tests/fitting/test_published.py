"""Measured curves, against published fits. docs/models.md says where the data comes from."""

import numpy as np
import pytest

import nlk


@pytest.mark.parametrize(
    ("file", "model", "options", "published"),
    [
        ("sand-column-step", "classical", {"source": "step"}, {"v": 2.500, "D": 0.1304}),
        (
            "sand-column-leaching",
            "classical",
            {"source": "flush", "fix": {"height": 1}},
            {"v": 0.2534, "D": 0.03908},
        ),
        (
            "glendale-tritium",
            "mobile-immobile",
            {"source": "pulse:2.4816", "concentration": "flux", "velocity": 37.5},
            {"D": 15.57, "beta": 0.8226, "omega": 0.871},
        ),
    ],
)
def test_cxtfits_results(public_data, file, model, options, published):
    result = nlk.fit(public_data / f"{file}.csv", model, **options)
    assert {name: result.parameters[name].value for name in published} == pytest.approx(
        published, rel=0.005
    )


def test_nonlocal_predicts_the_rivers_far_station_better_than_classical(public_data):
    path = public_data / "red-cedar-river.csv"
    ours, rival = (
        nlk.fit(path, model, train_x=[1400, 3100]) for model in ("nonlocal", "classical")
    )
    assert ours.rmse["test"] < rival.rmse["test"]


@pytest.mark.slow
@pytest.mark.parametrize(("station", "published"), [(1400, 2.27), (3100, 0.398), (5080, 0.315)])
def test_memory_fits_each_river_station_as_well_as_mobile_immobile(public_data, station, published):
    curves = nlk.read_curves(public_data / "red-cedar-river.csv", station=station)
    assert nlk.fit(curves, "mobile-immobile").rmse["train"] == pytest.approx(published, rel=0.005)
    assert nlk.fit(curves, "memory").rmse["train"] <= published


@pytest.mark.slow
def test_memory_follows_a_power_law_tail(public_data):
    errors = []
    for model in ("memory", "mobile-immobile"):
        result = nlk.fit(public_data / "andrews-ws3.csv", model, loss="log")
        signal = result.curves.c > 0.05  # five times the instrument's resolution
        errors.append(
            np.sqrt(np.mean(np.log(result.predicted[signal] / result.curves.c[signal]) ** 2))
        )
    assert errors[0] < errors[1] / 2
