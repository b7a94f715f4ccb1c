"""Cases in three dimensions, and with wells, recharge, inactive cells and dispersion."""

import os
from pathlib import Path

import numpy as np
import pytest

import nlk
from nlk.transport import _checkpoint

LAYERS = {"kind": "layers", "size": [20, 8, 4], "cells": [20, 2, 3], "conductivities": [1, 3]}


def test_uneven_anisotropic_layers_conduct_as_their_mean(block):
    medium = {**LAYERS, "thicknesses": [3, 1], "widths": {"z": [3, 0.5, 0.5]}}
    run = nlk.simulate(block(medium={**medium, "anisotropy": [2, 1, 0.1]}, wells=[]))
    assert run.summary["effective_conductivity"] == pytest.approx(2 * (3 * 1 + 1 * 3) / 4)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_case_is_the_flow_that_its_keys_describe(ndim, block):
    rng, shape = np.random.default_rng(0), (20, 8, 4)[:ndim]
    conductivity, porosity = rng.uniform(1, 4, (*shape, ndim)), rng.uniform(0.1, 0.4, shape)
    outline, recharge = np.ones((20, 8), int), rng.uniform(0, 0.01, (20, 8))
    outline[6:10, :3], conductivity[6:10, :3], porosity[6:10, :3] = 0, -999, 0
    np.savez("site.npz", k=conductivity, n=porosity, active=outline, rain=recharge)
    widths = [0.5] * 4 + [1.5] * 4
    medium = {"kind": "file", "size": shape, "path": "site.npz::k", "widths": {"y": widths}}
    medium |= {"porosity": "site.npz::n", "active": "site.npz::active"}
    well = nlk.Well(14.5, 4.5, -1)
    run = nlk.simulate(block(medium=medium, flow={"recharge": "site.npz::rain"}, wells=[well]))
    active = np.broadcast_to(outline.T, shape[::-1]).T
    flow = nlk.solve_darcy(
        conductivity, shape, 5, porosity=porosity, widths=(None, widths, None)[:ndim],
        active=active, wells=[well], recharge=recharge,
    )  # fmt: skip
    for ours, theirs in zip(run.flow.velocities, flow.velocities, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert active[
        tuple(map(np.searchsorted, [e[1:-1] for e in flow.edges], run.plume.final.T))
    ].all()
    assert list(run.wells) == ["W1"]


def test_users_velocities_in_three_dimensions(block):
    solved = nlk.simulate(block(output={"save_flow": True}), "out")
    files = {name: f"out/flow.h5::{name}" for name in ("vx", "vy", "vz")}
    medium = {"kind": "velocities", "size": [20, 8, 4], "porosity": 0.25, **files}
    tracked = nlk.simulate(block(medium=medium))
    np.testing.assert_allclose(tracked.plume.exit_time, solved.plume.exit_time, rtol=1e-6)
    with pytest.warns(nlk.NlkWarning, match=r"cell \[14, 4, \d\]"):
        nlk.simulate(block(medium=medium, wells=[]))


def test_equal_inclusions_in_three_dimensions_give_the_flow_of_the_full_grid(block):
    medium = {"kind": "inclusions", "size": [20, 8, 4], "units": [4, 1, 1]}
    medium["cells_per_unit"] = [6, 6, 4]
    tiled, full = (
        nlk.simulate(
            block(
                medium=medium, wells=[], flow={"full_grid": flag, "head": 40},
                transport={"dispersivity": None},
            )
        )
        for flag in (False, True)
    )  # fmt: skip
    assert (tiled.flow.tiles, full.flow.tiles) == (4, 1)
    np.testing.assert_allclose(tiled.plume.final, full.plume.final, atol=1e-5)


@pytest.mark.parametrize("retardation", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_a_fit_finds_the_velocity_and_the_dispersion(retardation, block):
    medium = {**LAYERS, "conductivities": [2], "porosity": 0.25}
    output = {"stations": [8, 13], "planes": [8, 13], "cell": 0.5}
    output["times"] = {"stop": 10 * retardation, "step": 0.1 * retardation}
    transport = {"particles": 12_000, "dispersivity": [0.15, 0.02], "retardation": retardation}
    injection = {"kind": "plane", "x": 3}
    case = block(medium=medium, wells=[], output=output, transport=transport, injection=injection)
    nlk.simulate(case, "out")
    for concentration in ("resident", "flux"):
        curves = nlk.read_curves("out", concentration=concentration)
        assert curves.setting.velocity == pytest.approx(2 / retardation)
        found = nlk.fit(curves, "classical", free="v").parameters
        assert found["v"].value == pytest.approx(2 / retardation, rel=0.01)
        assert found["D"].value == pytest.approx(0.3 / retardation, rel=0.05)


@pytest.mark.slow
def test_a_fit_at_a_pumped_well_finds_the_dispersivity_and_the_porosity(block):
    outward = np.r_[np.full(48, 0.25), 0.25 * 1.3 ** np.arange(1, 20)]
    widths = np.r_[outward[::-1], 0.25, outward]
    middle = widths.sum() / 2
    medium = {
        "kind": "layers", "size": [2 * middle, 2 * middle, 5], "conductivities": [3],
        "cells": [len(widths), len(widths), 1], "widths": {"x": widths, "y": widths},
        "porosity": 0.2,
    }  # fmt: skip
    case = block(
        medium=medium, flow={"head": 0}, wells=[{"x": middle, "y": middle, "rate": -40}],
        injection={"kind": "points", "points": [[middle + 6, middle + 8, 2]]},
        transport={"particles": 15_000, "dispersivity": [0.2, 0.02]},
        output={"times": {"stop": 20, "step": 0.2}},
    )  # fmt: skip
    nlk.simulate(case, "out")
    site = {"thickness": 5, "discharge": 40, "injected_mass": 1}
    found = nlk.fit("out", "classical", flow="convergent", **site).derived
    assert found["dispersivity"].value == pytest.approx(0.2, rel=0.08)
    # The model's aquifer ends at the release. Beyond it, dispersion adds 2 a / r to the mean time.
    assert found["porosity"].value == pytest.approx(0.2 * (1 + 2 * 0.2 / 10), rel=0.01)
    assert found["recovered@10"].value == pytest.approx(1, rel=0.01)


def test_a_wells_curve_is_picked_by_its_name(block):
    names = ["north/1", 'Süd, "old"']
    wells = [{"name": n, "x": 14.5, "y": y, "rate": -2} for n, y in zip(names, (6, 2), strict=True)]
    run = nlk.simulate(block(wells=wells, output={"planes": [9]}), "out")
    for name in names:
        picked, stored = nlk.read_curves("out", where={"well": name}), nlk.load_run("out").wells
        for curve in (picked, stored[name], nlk.read_curves("out/wells.csv", where={"well": name})):
            np.testing.assert_array_equal(curve.c, run.wells[name].c)
        assert picked.concentration == "flux"
        share = run.summary["wells"][name]["particles"] / 300
        assert 2 * np.trapezoid(picked.c, picked.t) == pytest.approx(share, rel=0.02)
    assert nlk.read_curves("out").stations == [9]
    with pytest.raises(nlk.InputError, match="--where well=NAME"):
        nlk.fit("out", "classical", flow="convergent")
    with pytest.raises(nlk.InputError, match="did you mean 'north/1'"):
        nlk.read_curves("out", where="well=north")
    nlk.simulate(block(wells=wells), "out")
    with pytest.raises(nlk.InputError, match="pick one"):
        nlk.read_curves("out")
    nlk.simulate(block(wells=[]), "out")
    assert not Path("out/wells.csv").exists()


def test_a_dipole_carries_the_injected_water_to_the_pumped_well(block):
    wells = [{"name": "in", "x": 8.5, "y": 4.5, "rate": 3}, {"x": 11.5, "y": 4.5, "rate": -9}]
    case = block(wells=wells, flow={"head": 0}, injection={"kind": "well", "well": "in"})
    run = nlk.simulate(case)
    assert np.abs(run.plume.start[:, :2] - (8.5, 4.5)).max() <= 0.5
    assert run.summary["wells"]["W2"]["particles"] > 280


def test_an_interrupted_run_with_wells_resumes_and_refuses_other_wells(block, monkeypatch):
    case, save = block(output={"checkpoint_seconds": 0}), _checkpoint.save
    whole = nlk.simulate(case, threads=2)

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_checkpoint, "save", save_and_stop)
        with pytest.raises(KeyboardInterrupt):
            nlk.simulate(case, "out", threads=1)
    monkeypatch.setattr("nlk.simulation._flow.solve_darcy", None)
    for change in (
        {"wells": [{**case["wells"][0], "rate": -2}]},
        {"flow": {"recharge": 0.01}},
        {"medium": {"anisotropy": [1, 1, 0.5]}},
        {"transport": {"dispersivity": [0.2, 0.01]}},
    ):
        with pytest.raises(nlk.InputError, match="checkpoint of another run"):
            nlk.simulate(block(**change), "out")
    resumed = nlk.simulate(case, "out")
    for name in ("final", "exit_time", "boundary", "counts"):
        np.testing.assert_array_equal(getattr(resumed.plume, name), getattr(whole.plume, name))


def test_speeds_in_three_dimensions(block):
    case = block(medium=LAYERS | {"cells": [20, 2, 4]}, wells=[], output={"speeds": 300})
    case["transport"]["dispersivity"] = None
    np.testing.assert_allclose(nlk.simulate(case).speeds.speed[[0, -1]], [0.25, 0.75], rtol=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"output": {"times": [0, 0.01], "planes": [9, 12]}}, "counted at x = 9 or 1 other"),
        ({"output": {"stations": [0.5, 9]}, "injection": {"x": [6, 7]}}, "at x = 0.5 by t = 30"),
        ({"injection": {"kind": "well", "well": "A"}}, "takes back its own particles"),
    ],
)
def test_a_run_that_shows_nothing_says_so(change, message, block):
    with pytest.warns(nlk.NlkWarning, match=message):
        nlk.simulate(block(**change))


WELL = {"x": 5, "y": 5, "rate": -1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"medium": {"size": [20, 8]}}, "cells must have 2"),
        ({"medium": {"anisotropy": 0.1}}, "3 positive factors"),
        ({"medium": {"widths": {"z": [1, 1, 1, 2]}}}, "sum to 5"),
        ({"medium": {"widths": {"h": [1, 3]}}}, "axis for widths"),
        ({"medium": {"widths": [[1], [1], [1]]}}, "must be a table"),
        ({"medium": {"porosity": "plan.npy"}}, r"porosity must have shape \(20, 8, 4\)"),
        ({"flow": {"recharge": "turned.npy"}}, r"not \(8, 20\); the key `rows`"),
        ({"medium": {"active": "plan.npy"}}, "all start in inactive cells"),
        ({"medium": {"active": "ibound.npy"}}, "only 1 and 0, not -1"),
        (
            {"medium": {"kind": "file", "size": [1, 1, 1], "path": "plan.npy"}},
            r"\(nx, ny, nz\), or",
        ),
        ({"medium": {"kind": "velocities", "size": [1, 1, 1], "vx": "a", "vy": "b"}}, "give vz"),
        ({"medium": {"cells": [2000] * 3}}, "GB of memory on a node that has"),
        ({"flow": {"anisotropy": [1, 1, 1]}}, r"belongs in \[medium\]"),
        ({"flow": {"wells": [WELL]}}, r"own \[\[wells\]\] table"),
        ({"flow": {"recharge": float("nan")}}, "recharge must be finite"),
        ({"wells": WELL}, r"each headed \[\[wells\]\]"),
        ({"wells": [WELL, {"x": 1, "y": 1}]}, "number 2 needs the key 'rate'"),
        ({"wells": [{**WELL, "y": 9}]}, "'W1' .* outside"),
        ({"wells": [{**WELL, "screen": [-3, -1]}]}, "points up"),
        ({"wells": [{**WELL, "name": "W2"}, WELL]}, "two wells have the name"),
        ({"injection": {"z": [3, 5]}}, "outside the domain"),
        ({"injection": {"kind": "well", "well": "B"}}, "well 'B'"),
        ({"injection": {"kind": "points", "points": [[1, 1]]}}, "3"),
        ({"transport": {"dispersivity": 0.1}}, "dispersivity"),
        ({"transport": {"dispersivity": [1, -1]}}, "dispersivity"),
        ({"transport": {"time_step": 1e-12}}, "steps a particle"),
        ({"medium": {"cells": [10**11, 2, 2]}}, "GB"),
        ({"medium": {"active": ""}}, "names no file"),
        ({"wells": [{**WELL, "z": 2}]}, "Choose from: x, y, rate, screen"),
        ({"transport": {"dispersivity": [1e9, 1]}}, "dispersivity"),
        ({"transport": {"retardation": 0}}, "retardation"),
        ({"transport": {"weak_sinks": "stpo"}}, "did you mean 'stop'"),
        ({"output": {"times": [1, float("inf")]}}, "finite"),
        ({"output": {"times": [5, 5]}}, "distinct"),
    ],
)
def test_a_bad_case_is_refused_before_the_solve(change, message, block, monkeypatch):
    plan = np.ones((20, 8))
    plan[:5] = 0
    np.save("plan.npy", plan)
    np.save("ibound.npy", -plan)
    np.save("turned.npy", plan.T)
    monkeypatch.setattr("nlk.simulation._flow.solve_darcy", None)
    with pytest.raises(nlk.InputError, match=message):
        nlk.simulate(block(**change), "out")
    assert not os.path.exists("out")
