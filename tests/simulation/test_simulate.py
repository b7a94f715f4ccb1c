import copy
import json

import h5py
import numpy as np
import pytest

import nlk

CASE = {
    "medium": {"kind": "layers", "size": [20, 1], "cells": [20, 2], "conductivities": [1, 3]},
    "flow": {"head": 20},
    "injection": {"kind": "line", "x": 1.0},
    "transport": {"particles": 400},
    "output": {"times": {"stop": 12, "step": 0.5}, "stations": [8], "planes": [7, 20]},
}


def case(**sections):
    changed = copy.deepcopy(CASE)
    for name, keys in sections.items():
        changed[name] = keys if "kind" in keys else {**changed.get(name, {}), **keys}
    return changed


def test_a_run_is_stored_whole(tmp_path):
    run = nlk.simulate(case(output={"pathlines": 3}), tmp_path)
    assert run.summary["effective_conductivity"] == pytest.approx(2)
    np.testing.assert_allclose(np.unique(run.plume.arrivals[:, 0].round(9)), [2, 6])
    stored = nlk.load_run(tmp_path)
    assert stored.settings == run.settings
    np.testing.assert_array_equal(stored.plume.exit_time, run.plume.exit_time)
    np.testing.assert_array_equal(stored.pathlines[2], run.pathlines[2])
    np.testing.assert_array_equal(
        nlk.read_curves(tmp_path / "curves.csv").c, run.curves["resident"].c
    )
    flux = nlk.read_curves(tmp_path, concentration="flux")
    assert flux.setting == run.curves["flux"].setting
    assert json.loads((tmp_path / "summary.json").read_text())["format_version"] == 2
    names = {"run.h5", "curves.csv", "flux.csv", "moments.csv", "summary.json"}
    assert {path.name for path in tmp_path.iterdir()} == names


@pytest.mark.slow
@pytest.mark.parametrize("concentration", ["resident", "flux"])
@pytest.mark.parametrize("head", [40, -40])
def test_the_output_feeds_a_fit_with_its_window_velocity_and_source(concentration, head, tmp_path):
    places = [14.0, 26.0]
    uniform = {
        "kind": "layers",
        "size": [40, 1],
        "cells": [40, 1],
        "conductivities": [1],
        "porosity": 0.5,
    }
    output = {"stations": places, "planes": places, "window": 3, "times": {"stop": 14, "step": 0.1}}
    nlk.simulate(
        case(
            medium=uniform, flow={"head": head}, output=output,
            injection={"kind": "line", "x": 20 - 0.3 * head},
            transport={"particles": 20_000, "diffusion": 0.4},
        ),
        tmp_path,
    )  # fmt: skip
    result = nlk.fit(nlk.read_curves(tmp_path, concentration=concentration), "classical")
    assert (result.parameters["v"].value, result.parameters["v"].status) == (
        pytest.approx(2),
        "fixed",
    )
    assert result.parameters["D"].value == pytest.approx(0.4, rel=0.04)


def test_arrays_come_from_npy_hdf5_and_csv(tmp_path):
    field = np.random.default_rng(0).uniform(1, 9, (20, 3))
    np.save(tmp_path / "k.npy", field)
    np.save(tmp_path / "n.npy", field / 10)
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["rock/k"], file["other"] = field, field**2
    rows = [";".join(map(repr, row.tolist())).replace(".", ",") for row in field.T]
    (tmp_path / "k.csv").write_text("\r\n".join(["Conductivity, m/d", *rows]), "utf-16")
    flow = nlk.solve_darcy(field, (20, 1), 20)
    for path in ("k.npy", "k.h5::rock/k", "k.csv"):
        medium = {
            "kind": "file",
            "size": [20, 1],
            "path": f"{tmp_path}/{path}",
            "porosity": tmp_path / "n.npy",
        }
        run = nlk.simulate(case(medium=medium))
        np.testing.assert_array_equal(run.flow.vx, flow.vx)
    np.save(tmp_path / "vx.npy", flow.vx)
    np.save(tmp_path / "vy.npy", flow.vy)
    own = {"kind": "velocities", "size": [20, 1], "porosity": tmp_path / "n.npy"}
    tracked = nlk.simulate(
        case(medium={**own, "vx": tmp_path / "vx.npy", "vy": tmp_path / "vy.npy"})
    )
    np.testing.assert_array_equal(tracked.plume.exit_time, run.plume.exit_time)
    with pytest.raises(nlk.InputError, match="name one"):
        nlk.read_array(tmp_path / "k.h5")


def test_a_plan_in_modflows_order_keeps_its_components_last(tmp_path):
    field = np.random.default_rng(0).uniform(1, 9, (20, 3, 2))
    np.save(tmp_path / "k.npy", field.swapaxes(0, 1))
    medium = {"kind": "file", "size": [20, 1], "path": tmp_path / "k.npy", "rows": "z"}
    flow = nlk.simulate(case(medium=medium)).flow
    np.testing.assert_array_equal(flow.vx, nlk.solve_darcy(field, (20, 1), 20).vx)


@pytest.mark.filterwarnings("ignore:no particle was counted")
def test_the_full_grid_gives_the_curves_of_the_tiled_cell():
    medium = {"kind": "inclusions", "size": [20, 1], "units": [20, 1], "cells_per_unit": [8, 10]}
    tiled, full = (
        nlk.simulate(case(medium=medium, flow={"full_grid": flag})) for flag in (False, True)
    )
    assert (tiled.flow.tiles, full.flow.tiles) == (20, 1)
    np.testing.assert_allclose(tiled.curves["resident"].c, full.curves["resident"].c, atol=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transport": {"difusion": 1}}, "'difusion'; did you mean 'diffusion'"),
        ({"outptu": {}}, "'outptu'; did you mean 'output'"),
        ({"flow": {"particles": 5}}, r"belongs in \[transport\]"),
        ({"medium": {"kind": "lognormla"}}, "did you mean 'lognormal'"),
        ({"medium": {"kind": "layers"}}, "needs the key 'size'"),
        ({"transport": {"particles": "many"}}, "particles .* whole number"),
        ({"transport": {"particles": 1e13}}, "GB"),
        ({"transport": {"diffusion": -1}}, "diffusion must be"),
        ({"medium": {"cells": [10**6, 10**5]}, "flow": {"solver": "scipy"}}, "GB"),
        ({"output": {"times": [3, 1]}}, "sorted"),
        ({"output": {"times": [-1, 1]}}, "before the release"),
        ({"output": {"times": [1, float("nan")]}}, "finite"),
        ({"output": {"stations": [25]}}, "outside the domain"),
        ({"injection": {"x": 30}}, "outside the domain"),
    ],
)
def test_a_bad_case_is_refused_before_anything_is_written(change, message, tmp_path):
    with pytest.raises(nlk.InputError, match=message):
        nlk.simulate(case(**change), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path):
    flow, path = nlk.solve_darcy(np.ones((4, 2)), (4, 2)), tmp_path / "checkpoint.h5"
    options = {"cell": 1, "checkpoint": path, "checkpoint_seconds": 0}
    nlk.release(flow, nlk.Injection(), 3000, [1], **options)
    before = path.read_bytes()
    with pytest.raises(nlk.InputError, match="checkpoint of another run"):
        nlk.release(flow, nlk.Injection(), 3000, [1], seed=1, **options)
    assert path.read_bytes() == before
