import os
import runpy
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


@both_fields
def test_two_threads_against_one(race, name):
    flow, injection, end = getattr(fields, name)()
    start = injection.positions(flow, 4000 if name == "strip" else 40_000)
    two = race(
        lambda: nlk.track(flow, start, [end], 2),
        lambda: nlk.track(flow, start, [end], 1),
        rounds=21 if name == "strip" else 61,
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
    start = injection.positions(flow, 3000 if name == "strip" else 30_000)
    start_up = modpath(executable, flow.vx, flow.vy, flow.size, start[:1], end)[1]
    theirs, seconds = modpath(executable, flow.vx, flow.vy, flow.size, start, end)
    paths = nlk.track(flow, start, [end])
    gaps = np.linalg.norm(paths.final - theirs, axis=1)[np.isnan(paths.exit_time)]
    note = f"ends differ by {np.median(gaps):.0e} (median), {gaps.max():.0e} (most)"
    race(lambda: nlk.track(flow, start, [end]), seconds=seconds - start_up, note=note)
    # MODPATH takes a velocity that changes by under 1e-4 across a cell as constant.
    assert np.quantile(gaps, 0.99) < 1e-4 * flow.size[0]
