"""`nlk simulate` on a three-dimensional case with wells, on one rank and on two."""

import numpy as np

import nlk

CASE = """
[medium]
kind = "lognormal"
size = [21, 9, 4]
cells = [21, 9, 5]
widths = { z = [1, 1, 1, 0.5, 0.5] }
variance = 1.0
length_scale = 2
anisotropy = [1, 1, 0.2]
active = "active.npy"
[flow]
head = 20
recharge = 0.01
[[wells]]
x = 15.5
y = 4.5
rate = -12
screen = [0, 3]
[transport]
particles = 1000
dispersivity = [0.1, 0.01]
[output]
times = { stop = 30, step = 1 }
planes = [10]
save_flow = true
"""


def test_two_ranks_agree_with_one(run, mpiexec, tmp_path):
    active = np.ones((21, 9, 5), bool)
    active[9:13, :4, 2:] = False
    np.save(tmp_path / "active.npy", active)
    (case := tmp_path / "case.toml").write_text(CASE)
    one = nlk.simulate(case)
    done = mpiexec(2, "nlk", "simulate", case, "-o", tmp_path / "out", "--paraview")
    assert done.returncode == 0, done.stderr
    assert {"report.html", "grid.vtr"} <= {path.name for path in (tmp_path / "out").iterdir()}
    two = nlk.load_run(tmp_path / "out")
    vz = nlk.read_array(tmp_path / "out" / "flow.h5", "vz")
    np.testing.assert_allclose(vz, one.flow.vz, atol=1e-7)
    assert np.isclose(two.plume.final, one.plume.final, atol=1e-3).all(axis=1).mean() > 0.95
    # In the very flow that two ranks saved, one rank gives the same particles to the bit.
    again = nlk.simulate(case, tmp_path / "out")
    np.testing.assert_array_equal(again.plume.final, two.plume.final)
    np.testing.assert_array_equal(again.wells["W1"].c, two.wells["W1"].c)
