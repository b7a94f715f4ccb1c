"""The growing model's kernel, against a short NumPy version, and its lattice of jumps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from nlk._ext.growing import Plume
from nlk.models import _jumps
from nlk.models._base import Query, Unresolvable
from nlk.models.growing import Growing

MODEL = Growing(10.0, 0.005, 0.2, 0.3, 4, 12)
KERNEL = _jumps.named(np.array([0.01, 0.0, 0.02, 0.7, 0.24, 0.1, 0.0, 0.08]))
VALUES = {"v": 1.1, "decay": 0.0, "p": -0.4, "gamma": 0.4, "delta": 1.8, **KERNEL}
SOURCE = 0.7
every_width = pytest.mark.parametrize("widest", [2, 4, 8])
every_span = pytest.mark.parametrize("span", [0.0, 0.2, 3.0, np.inf])


def obvious(rates, times, node, position, zoom, span, period=4096):
    """Every law on one long ring, and a reading as a sum over all of its points."""
    jumps, points = np.arange(len(rates)) - len(rates) // 2, np.arange(period) - period // 2
    symbol = np.fft.rfft(np.bincount(jumps % period, rates, period)) - rates.sum()
    laws = np.fft.fftshift(np.fft.irfft(np.exp(np.outer(times, symbol))), axes=1)
    laws[np.abs(laws) < 1e-16] = 0
    mix = BSpline.basis_element([-1, 0, 1, 2], extrapolate=False)

    def ramp(u):  # the second integral of a hat function
        return np.maximum(u, 0) + np.maximum(1 - np.abs(u), 0) ** 3 / 6

    def beyond(law, places, x, scale):  # the mass beyond x, from a box
        ends = [ramp(places - (x + side * SOURCE / 2) * scale) for side in (-1, 1)]
        return law @ (ends[0] - ends[1]) / (SOURCE * scale)

    readings = np.zeros(len(node))
    for i, (at, x, scale) in enumerate(zip(node, position, zoom, strict=True)):
        for m in range(int(at), int(at) + 3):
            law, places = laws[m], points - times[m] * (jumps @ rates)
            left, width = (x, span) if span else (x - SOURCE / 2, SOURCE)
            part = beyond(law, places, left, scale)
            if width < np.inf:
                part = (part - beyond(law, places, left + width, scale)) / width
            readings[i] += mix(at + 1 - m) * part
    return readings


def problem(longest, count=12):
    """Skewed jumps with gaps, from none to hundreds, read within the laws and far outside."""
    rng = np.random.default_rng(longest)
    jumps = np.arange(-longest, longest + 1)
    rates = rng.random(len(jumps)) * (jumps % 5 != 0) / (1 + jumps**2) * (1 + (jumps > 0))
    times = np.r_[0, np.geomspace(0.01, 150, 18)]
    node, zoom = rng.uniform(0, 17, count), rng.uniform(0.3, 20, count)
    sigma = np.sqrt(times[node.astype(int) + 1] * (rates @ jumps**2))
    position = rng.normal(size=count) * (sigma + 1) / zoom
    position[:2] = np.array([-1500, 1500]) / zoom[:2]
    return rates, times, node, position, zoom


@every_width
@every_span
@pytest.mark.parametrize("longest", [1, 48, 60])
def test_readings_match_the_obvious_sum(longest, span, widest):
    arguments = problem(longest)
    Plume(*arguments, SOURCE, span, widest).read(readings := np.empty(12))
    np.testing.assert_allclose(readings, obvious(*arguments, span), atol=1e-9)


@every_width
@every_span
def test_the_kernels_derivatives_match_differences(span, widest):
    rates, times, node, position, zoom = problem(60, 200)
    rates[:20] = 0  # a change of these moves mass beyond the tabulated laws
    changes = np.array([rates, np.eye(121)[0], np.eye(121)[-1], np.sin(np.arange(121)) ** 2])
    changes[1:] *= 1e-3

    def read(rates=rates, node=node, position=position, zoom=zoom):
        Plume(rates, times, node, position, zoom, SOURCE, span, widest).read(out := np.empty(200))
        return out

    moves = [
        lambda h: read(position=position + h / 10) * 10,
        lambda h: read(zoom=zoom * np.exp(h)),
        lambda h: read(node=node + h),
        *(lambda h, change=change: read(rates=rates + h * change) for change in changes),
    ]
    plume = Plume(rates, times, node, position, zoom, SOURCE, span, widest)
    plume.differentiate(changes, rows := np.empty((8, 200)))
    np.testing.assert_allclose(rows[0], read(), atol=1e-13)
    for row, move in zip(rows[1:], moves, strict=True):
        difference = (4 * move(1e-4) - 3 * move(0) - move(2e-4)) / 2e-4
        np.testing.assert_allclose(row, difference, atol=1e-4 * np.abs(row).max())


def test_the_kernel_refuses_arrays_that_it_would_overrun():
    rates, times, node, position, zoom = problem(3)
    for arguments in (
        (rates[1:], times, node, position, zoom),
        (rates, times[::-1].copy(), node, position, zoom),
        (rates, times, node + 17, position, zoom),
        (rates, times, node * np.nan, position, zoom),
        (rates, times, node, position[1:], zoom),
        (rates, times, node, position, zoom.astype(np.float32)),
        (rates, times, node, np.repeat(position, 2)[::2], zoom),
    ):
        with pytest.raises(ValueError, match=r"expected|times|contiguous"):
            Plume(*arguments, SOURCE, 0.0, 8)
    with pytest.raises(ValueError, match="expected an array of 12"):
        Plume(rates, times, node, position, zoom, SOURCE, 0.0, 8).read(np.empty(11))


@pytest.mark.parametrize("gamma", [0.0, 0.4, 1.5])
def test_the_lattice_keeps_the_variance_and_skew_of_all_earlier_jumps(gamma):
    values = {**VALUES, "gamma": gamma}
    rates, (lengths, phi) = MODEL._lattice_rates(values)[0], MODEL.kernel(values)
    points = np.arange(-48, 49) * values["delta"] / 48
    assert rates.min() >= 0
    for order in (2, 3):
        exact = phi @ lengths**order * 10 / (values["p"] + order * gamma + 1)
        assert rates @ points**order == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("width", [0.0, 2.0])
def test_a_snapshot_is_its_points_read_one_by_one(width):
    x, age = np.tile(np.linspace(-12, 60, 37), 3), np.repeat([0.5, 8.0, 40.0], 37)
    whole = MODEL.respond(VALUES, Query(x, age, width=width, unbounded=True))[0]
    alone = [
        MODEL.respond(VALUES, Query(x[[i]], age[[i]], width=width, unbounded=True))[0][0]
        for i in range(len(x))
    ]
    np.testing.assert_allclose(whole, alone, atol=1e-11)
    if width:  # the bins tile the line
        np.testing.assert_allclose(whole.reshape(3, -1).sum(axis=1) * width, 1.1, rtol=2e-3)


@pytest.mark.parametrize("changes", [{"phi_1": 1e12}, {"phi_1": np.nan}, {"p": 300.0}])
def test_too_many_jumps_are_refused(changes):
    with pytest.raises(Unresolvable, match="too many jumps"):
        MODEL.respond({**VALUES, **changes}, Query(np.full(2, 10.0), np.array([1.0, 40.0])))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.data(), st.sampled_from([0.0, 1.0, np.inf]), st.sampled_from([2, 4, 8]))
def test_no_number_crashes_the_kernel(data, span, widest):
    rates, times, node, position, zoom = problem(5)
    for array in (rates, position, zoom):
        array[data.draw(st.integers(0, 10))] = data.draw(st.floats() | st.floats(-9, 9))
    try:
        plume = Plume(rates, times, node, position, zoom, SOURCE, span, widest)
    except OverflowError:
        assert not np.abs(rates).max() < 1e3
        return
    plume.read(readings := np.empty(12))
    plume.differentiate(rates[None], rows := np.empty((5, 12)))
    if rates.min() >= 0:  # the last reading was left alone
        assert rows[0, -1] == pytest.approx(readings[-1], abs=1e-9)
        assert readings[-1] > -1e-6


def test_short_time_steps_give_way_where_the_laws_are_too_wide_for_so_many():
    query = Query(np.full(200, 500.0), np.geomspace(0.1, 900, 200))
    values = {**VALUES, "p": 0.5}
    fine = replace(MODEL, step_growth=0.005).respond(values, query)[0]
    np.testing.assert_allclose(fine, MODEL.respond(values, query)[0], atol=0.01 * fine.max())
