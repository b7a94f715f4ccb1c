"""Make and run the MODFLOW 6 model in well_field/. Its results are kept, so you need not.

    python make_model.py PATH_OF_MF6

Groundwater flows east through a patchy sand, 1,600 by 600 m, from a fixed head to a river. Rain
adds to it, and a well takes 500 cubic metres a day.
"""

import sys
from pathlib import Path

import numpy as np
from flopy import mf6
from scipy.ndimage import gaussian_filter

FOLDER = Path(__file__).with_name("well_field")
ROWS, COLUMNS = 30, 80

field = gaussian_filter(np.random.default_rng(3).standard_normal((ROWS, COLUMNS)), 1.0)

simulation = mf6.MFSimulation(sim_ws=FOLDER, exe_name=sys.argv[1], verbosity_level=0)
simulation.simulation_data.write_headers = False
mf6.ModflowTdis(simulation, time_units="days")
mf6.ModflowIms(simulation, outer_dvclose=1e-8, inner_dvclose=1e-10, inner_maximum=300)
model = mf6.ModflowGwf(simulation, "sand", save_flows=True)
mf6.ModflowGwfdis(
    model, nrow=ROWS, ncol=COLUMNS, delr=20, delc=20, top=40, botm=0, length_units="meters",
    xorigin=412_000, yorigin=5_630_000, angrot=15,
)  # fmt: skip
mf6.ModflowGwfic(model, strt=30)
mf6.ModflowGwfnpf(model, icelltype=1, k=(20 * np.exp(field / field.std())).round(1))
mf6.ModflowGwfrcha(model, recharge=2e-4, pname="rain")
mf6.ModflowGwfchd(model, stress_period_data=[((0, i, 0), 32) for i in range(ROWS)], pname="west")
river = [((0, i, COLUMNS - 1), 24, 500, 22) for i in range(ROWS)]
mf6.ModflowGwfriv(model, stress_period_data=river, pname="river")
mf6.ModflowGwfwel(model, stress_period_data=[((0, 14, 67), -500)], pname="supply")
mf6.ModflowGwfoc(
    model, head_filerecord="sand.hds", budget_filerecord="sand.cbc",
    saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")],
)  # fmt: skip
simulation.write_simulation(silent=True)
assert simulation.run_simulation(silent=True)[0], "MODFLOW failed"
for listing in FOLDER.glob("*.lst"):
    listing.unlink()
