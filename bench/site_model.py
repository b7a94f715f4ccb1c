"""A MODFLOW 6 model of a million cells, for the race against MODPATH.

It is a valley of 10 by 6.25 km in 10 layers, with a log-normal conductivity and a water table.
Recharge and a fixed head in the west feed 20 wells, and a river in the east.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

SHAPE, CELL = (10, 250, 400), 25.0


def run(folder, program):
    import flopy

    layers, rows, columns = SHAPE
    random = np.random.default_rng(1)
    field = gaussian_filter(random.standard_normal(SHAPE), (0.5, 5, 5))
    conductivity = 15 * np.exp(field / field.std())
    slope = np.broadcast_to(np.linspace(20, 0, columns), (rows, columns))
    bottoms = slope + 90 - 10 * np.arange(layers)[:, None, None]

    simulation = flopy.mf6.MFSimulation(sim_ws=folder, exe_name=program, verbosity_level=0)
    flopy.mf6.ModflowTdis(simulation, time_units="days")
    flopy.mf6.ModflowIms(
        simulation, outer_dvclose=1e-3, inner_dvclose=1e-4, rcloserecord=1e-2,
        outer_maximum=100, inner_maximum=300, relaxation_factor=0.97,
    )  # fmt: skip
    model = flopy.mf6.ModflowGwf(simulation, "site", save_flows=True)
    flopy.mf6.ModflowGwfdis(
        model, nlay=layers, nrow=rows, ncol=columns, delr=CELL, delc=CELL, top=slope + 130,
        botm=bottoms, length_units="meters",
    )  # fmt: skip
    flopy.mf6.ModflowGwfic(model, strt=np.broadcast_to(slope + 110, SHAPE).copy())
    flopy.mf6.ModflowGwfnpf(
        model, icelltype=[1] + [0] * (layers - 1), k=conductivity, k33=conductivity / 10
    )
    flopy.mf6.ModflowGwfrcha(model, recharge=2e-4)
    west = [((k, i, 0), 130.0) for k in range(layers) for i in range(rows)]
    flopy.mf6.ModflowGwfchd(model, stress_period_data=west)
    river = [((0, i, columns - 1), 110.0, 5000.0, 105.0) for i in range(rows)]
    flopy.mf6.ModflowGwfriv(model, stress_period_data=river)
    places = random.integers((3, 20, 60), (9, rows - 20, columns - 20), (20, 3))
    flopy.mf6.ModflowGwfwel(model, stress_period_data=[(tuple(p), -700.0) for p in places.tolist()])
    flopy.mf6.ModflowGwfoc(
        model, head_filerecord="site.hds", budget_filerecord="site.cbc",
        saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")],
    )  # fmt: skip
    for package in (model.ic, model.npf):  # FloPy writes text slowly
        package.set_all_data_external(binary=True)
    simulation.write_simulation(silent=True)
    assert simulation.run_simulation(silent=True)[0], "MODFLOW failed"
