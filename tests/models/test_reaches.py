"""Chains of reaches, against the uniform models and against convolution in time."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from scipy import signal

from nlk import storage
from nlk.errors import InputError
from nlk.models import PHYSICAL
from nlk.models._base import Query
from nlk.models.reaches import Reaches, chainable

ENDS, LABELS = (4.0, 9.0, 12.5), ("4", "9", "12.5")
UNIFORM = {
    "classical": (PHYSICAL["classical"](), {"D": 0.3}),
    "mobile-immobile": (PHYSICAL["mobile-immobile"](12.0), {"D": 0.2, "beta": 0.7, "omega": 1.5}),
    "memory": (PHYSICAL["memory"](1, 0), {"D": 0.2, "rate": 0.3, "b_-1": 0.1, "b_0": 0.2}),
}
X, T = np.repeat([2.5, 4.0, 7.0, 9.0, 12.5, 16.0], 15), np.tile(np.geomspace(1, 50, 15), 6)
KINDS = [{}, {"flux": True}, {"cumulative": True}]


def equal_reaches(name):
    model, own = UNIFORM[name]
    fitted = {"v": 1.1, "decay": 0.02, **own}
    models, values = [], {"decay": 0.02}
    for label, length in zip(LABELS, np.diff(ENDS, prepend=0).tolist(), strict=True):
        reach = {"v": 1.1, "recovery": 1.0, **own}
        if "omega" in own:  # the exchange over a length
            reach["omega"] *= length / model.length
        models.append(replace(model, length=length) if "omega" in own else model)
        values |= {f"{key}@{label}": value for key, value in reach.items()}
    return Reaches.of(models, ENDS, LABELS), values, model, fitted


def unequal_reaches(name):
    chain, values, *_ = equal_reaches(name)
    rng = np.random.default_rng(0)
    return chain, {key: value * rng.uniform(0.6, 1.2) for key, value in values.items()}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", UNIFORM)
def test_equal_reaches_are_the_uniform_model(name, kind):
    chain, values, model, fitted = equal_reaches(name)
    query = Query(X, T, **kind)
    expected = model.respond(fitted, query)[0]
    np.testing.assert_allclose(chain.respond(values, query)[0], expected, atol=1e-10)


@pytest.mark.parametrize("flux", [False, True])
@pytest.mark.parametrize(
    ("x", "lengths", "powers"),
    [(7.0, [4, 3], [1, 0.6]), (9.0, [4, 5], [1, 1]), (16.0, [4, 5, 7], [1, 1, 1])],
)
def test_reaches_convolve_and_dilute(x, lengths, powers, flux):
    chain, values = unequal_reaches("mobile-immobile")
    t = 0.02 * np.arange(1, 2001)
    expected = np.r_[1 / 0.02, 0 * t]
    for k, (length, power) in enumerate(zip(lengths, powers, strict=True)):
        own, last = chain.local(values, k), k == len(lengths) - 1
        query = Query(np.full(len(t), float(length)), t, flux=flux or not last)
        reach = np.r_[0, chain.reach(k).respond(own, query)[0]] * own["recovery"] ** power
        expected = 0.02 * signal.fftconvolve(expected, reach)[: len(reach)]
    got = chain.respond(values, Query(np.full(len(t), x), t, flux=flux))[0]
    np.testing.assert_allclose(got, expected[1:], atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", UNIFORM)
def test_tangents_match_differences_and_the_pullback(name, kind):
    chain, values = unequal_reaches(name)
    query, seeds = Query(X, T, **kind), np.cos(np.arange(len(X)))
    rows, gradient = (
        chain.tangents(values, query, list(values)),
        chain.respond(values, query)[1](seeds),
    )
    for (key, value), row in zip(values.items(), rows[1:], strict=True):
        up, down = (chain.respond({**values, key: value * h}, query)[0] for h in (1.0001, 0.9999))
        np.testing.assert_allclose(row * value, (up - down) / 2e-4, atol=3e-7, err_msg=key)
        assert gradient[key] == pytest.approx(row @ seeds, abs=1e-9)


def test_a_station_belongs_to_the_reach_that_it_ends():
    chain = equal_reaches("memory")[0]
    np.testing.assert_array_equal(chain.locate(np.array([0, 4, 4.1, 12.5, 99])), [0, 0, 1, 2, 2])


@pytest.mark.parametrize("name", UNIFORM)
def test_a_chain_is_rebuilt_from_a_file(name, tmp_path):
    chain = equal_reaches(name)[0]
    storage.save(tmp_path / "chain.h5", "model", {"fields": asdict(chain)})
    assert Reaches(**storage.load(tmp_path / "chain.h5", "model")["fields"]) == chain


def test_what_a_chain_cannot_be_is_refused():
    chain, values, *_ = equal_reaches("classical")
    assert not any(map(chainable, ["nonlocal", "memory+growing", "neural"]))
    for change, cause in [
        ({"family": "fractal"}, "cannot be split"),
        ({"ends": (4.0, 4.0, 9.0)}, "increasing"),
        ({"labels": ("4", "4", "9")}, "label of its own"),
    ]:
        with pytest.raises(InputError, match=cause):
            replace(chain, **change)
    with pytest.raises(InputError, match="one kind"):
        Reaches.of([UNIFORM["classical"][0], UNIFORM["memory"][0]], [1, 2], ["1", "2"])
    with pytest.raises(InputError, match="upstream"):
        chain.respond(values, Query(-X, T))
    with pytest.raises(InputError, match="points in a channel"):
        chain.respond(values, Query(X, T, width=1.0))
    with pytest.raises(InputError, match="recovery@9 must be positive"):
        chain.respond({**values, "recovery@9": 0.0}, Query(X, T))
