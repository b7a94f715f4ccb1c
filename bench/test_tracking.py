"""NLK_MODPATH and NLK_MODPATH_RW name the rivals' programs, built with -O3.

NLK_MODPATH_DRIVER is a file whose `track(program, vx, vy, size, positions, end)` returns a rival's
end points and seconds in 2-D. NLK_MODPATH_3D_DRIVER is one whose
`track(program, velocities, size, positions, end, dispersivity=None, time_step=None)` does in 3-D.
"""

import os
import runpy
import subprocess
from pathlib import Path

import fields
import numpy as np
import pytest
from rivals import textbook_pollock

import nlk

both_fields = pytest.mark.parametrize(
    "name", ["strip", pytest.param("rough", marks=pytest.mark.slow)]
)


def test_tracking_against_numpy(race):
    flow, injection, _ = fields.strip()
    start = injection.positions(flow, 4000)
    expected, crossings = textbook_pollock(flow, start, 8.0)
    paths = race(
        lambda: nlk.track(flow, start, [8.0]),
        lambda: textbook_pollock(flow, start, 8.0),
        note=f"{crossings:,} crossings",
    )
    np.testing.assert_allclose(paths.final, expected, atol=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "strip",
        pytest.param("rough", marks=pytest.mark.slow),
        pytest.param("deep", marks=pytest.mark.slow),
    ],
)
def test_two_threads_against_one(race, name):
    flow, injection, end = getattr(fields, name)()
    start = injection.positions(flow, 4000 if name == "strip" else 40_000)
    two = race(
        lambda: nlk.track(flow, start, [end], 2),
        lambda: nlk.track(flow, start, [end], 1),
        rounds=61 if name == "rough" else 21,
    )
    assert np.isfinite(two.final).all()


@pytest.mark.parametrize("bits", ["256", "128"])
def test_the_widest_vectors_against_narrower(race, bits, monkeypatch):
    flow, injection, end = fields.strip()
    start = injection.positions(flow, 1000)

    def narrower():
        with monkeypatch.context() as patch:
            patch.setenv("NLK_VECTOR_BITS", bits)
            return nlk.track(flow, start, [end], 1)

    paths = race(lambda: nlk.track(flow, start, [end], 1), narrower)
    np.testing.assert_allclose(paths.final, narrower().final, atol=1e-7)


def test_the_papers_tallies_against_tracking_through_every_tile(race):
    strip, injection, end = fields.strip()
    tiles = nlk.Flow(strip.vx[:101], strip.vy[:100], (fields.UNIT, 1), tiles=220)

    def release(flow):
        times = np.linspace(0, end, 1441)
        return nlk.release(flow, injection, 3000, times, cell=fields.UNIT, threads=1)

    plume = race(lambda: release(tiles), lambda: release(strip), rival_rounds=2)
    np.testing.assert_allclose(plume.mean, release(strip).mean, rtol=1e-7)


@pytest.mark.slow
@both_fields
def test_tracking_against_modpath(race, name):
    executable = os.environ.get("NLK_MODPATH")
    default = Path(__file__).resolve().parents[2] / "shared" / "peers" / "modpath7.py"
    driver = Path(os.environ.get("NLK_MODPATH_DRIVER", default))
    if not executable or not driver.is_file():
        pytest.skip(
            "MODPATH 7 is absent: set NLK_MODPATH and NLK_MODPATH_DRIVER (docs/performance.md)"
        )
    modpath = runpy.run_path(str(driver))["track"]
    flow, injection, end = getattr(fields, name)()
    start = injection.positions(flow, 1000 if name == "strip" else 30_000)
    start_up = modpath(executable, flow.vx, flow.vy, flow.size, start[:1], end)[1]
    theirs, seconds = modpath(executable, flow.vx, flow.vy, flow.size, start, end)
    paths = nlk.track(flow, start, [end])
    gaps = np.linalg.norm(paths.final - theirs, axis=1)[np.isnan(paths.exit_time)]
    note = f"ends differ by {np.median(gaps):.0e} (median), {gaps.max():.0e} (most)"
    race(lambda: nlk.track(flow, start, [end]), seconds=seconds - start_up, note=note)
    # MODPATH takes a velocity that changes by under 1e-4 across a cell as constant.
    assert np.quantile(gaps, 0.99) < 1e-4 * flow.size[0]


def rival_in_3d(variable, flow, start, *arguments):
    """A rival's end points, and its seconds less those that it takes for one particle."""
    program, driver = os.environ.get(variable), os.environ.get("NLK_MODPATH_3D_DRIVER")
    if not (program and driver):
        pytest.skip(f"set {variable} and NLK_MODPATH_3D_DRIVER")
    track = runpy.run_path(driver)["track"]
    start_up = track(program, flow.velocities, flow.size, start[:1], *arguments)[1]
    ends, seconds = track(program, flow.velocities, flow.size, start, *arguments)
    return ends, seconds - start_up


@pytest.mark.slow
def test_tracking_in_3d_against_modpath(race):
    flow, injection, end = fields.deep()
    start = injection.positions(flow, 30_000)
    theirs, seconds = rival_in_3d("NLK_MODPATH", flow, start, end)
    paths = nlk.track(flow, start, [end])
    inside = paths.final[:, 0] < flow.edges[0][-2]  # MODPATH's last column has no outflow
    gaps = np.linalg.norm(paths.final - theirs, axis=1)[inside]
    note = f"ends differ by {np.median(gaps):.0e} (median), {gaps.max():.0e} (most)"
    race(lambda: nlk.track(flow, start, [end]), seconds=seconds, note=note)
    assert np.quantile(gaps, 0.99) < 1e-4 * flow.size[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uniform", "log-normal"])
def test_the_walk_in_3d_against_modpath_rw(race, name):
    """The rival is no oracle: its plumes are too narrow where jumps often cross faces."""
    flow, injection, _ = fields.uniform() if name == "uniform" else fields.deep(12)
    dispersivity, step = ((0.1, 0.01), 0.02) if name == "uniform" else ((0.025, 0.0025), 0.005)
    start, end = injection.positions(flow, 5000), 200 * step
    theirs, seconds = rival_in_3d("NLK_MODPATH_RW", flow, start, end, dispersivity, step)

    def ours():
        return nlk.track(flow, start, [end], dispersivity=dispersivity, time_step=step).final

    ratio = (theirs - start).var(axis=0) / (ours() - start).var(axis=0)
    race(ours, seconds=seconds, note=f"a million steps; its variances over ours {ratio.round(2)}")
    assert (theirs - start)[:, 0].mean() == pytest.approx((ours() - start)[:, 0].mean(), rel=0.2)


WALK = """
import sys, time, numpy as np, nlk
data = np.load(sys.argv[1])
flow = nlk.Flow(data["vx"], data["vy"], data["size"], data["porosity"])
seconds = []
for _ in range(3):
    began = time.process_time()
    ends = nlk.track(flow, data["start"], [4.0], diffusion=1e-3, time_step=4e-3).final
    seconds.append(time.process_time() - began)
print(min(seconds), ends[:, 0].var())
"""


@pytest.mark.slow
@pytest.mark.parametrize("varied", [False, True], ids=["one porosity", "varied porosity"])
def test_the_walk_in_2d_against_the_release(race, varied, tmp_path):
    """The step is about the release's default."""
    python = Path(os.environ.get("NLK_RELEASED") or ".benchmarks/released", "bin", "python")
    if not python.exists():
        pytest.skip("the release is not installed; run `make bench-commands`")
    strip, injection, _ = fields.strip(20)
    porosity = np.random.default_rng(0).uniform(0.9, 1, strip.shape) if varied else 1.0
    flow, start = (
        nlk.Flow(strip.vx, strip.vy, strip.size, porosity),
        injection.positions(strip, 3000),
    )
    file = tmp_path / "walk.npz"
    np.savez(file, vx=flow.vx, vy=flow.vy, size=flow.size, porosity=porosity, start=start)
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    printed = subprocess.check_output([python, "-c", WALK, file], env=alone)
    seconds, variance = map(float, printed.split())
    paths = race(
        lambda: nlk.track(flow, start, [4.0], diffusion=1e-3, time_step=4e-3),
        seconds=seconds,
        note="three million steps",
    )
    assert paths.final[:, 0].var() == pytest.approx(variance, rel=0.1)
