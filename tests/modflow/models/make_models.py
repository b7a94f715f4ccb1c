"""Make the small MODFLOW models in this folder, and MODPATH 7's end points in them.

    python make_models.py MF6 MF2005 MFNWT MODPATH7

The arguments are the paths of those four programs. The tests need none of them.
"""

import runpy
import shutil
import sys
from pathlib import Path

import flopy
import numpy as np
from flopy import mf6, modflow

HERE = Path(__file__).resolve().parent
MODPATH = runpy.run_path(str(HERE.parents[2] / "bench" / "modpath.py"))
RUNS = {"pass": {}, "stop": {"stop": True}, "backward": {"backward": True}}
POROSITY = (0.3, 0.1, 0.2)  # of the layers


def ground(shape, seed):
    """Uneven cells in layers that dip to the east, and a patchy conductivity."""
    layers, rows, columns = shape
    random = np.random.default_rng(seed)
    dip = np.linspace(14, 0, columns) + random.uniform(0, 1, (rows, columns))
    grid = {
        "nlay": layers, "nrow": rows, "ncol": columns,
        "delr": random.uniform(60, 120, columns).round(1),
        "delc": random.uniform(60, 120, rows).round(1),
        "top": (dip + 45).round(2),
        "botm": np.array([dip + 20 - 12 * k for k in range(layers)]).round(2),
    }  # fmt: skip
    return grid, (8 * np.exp(random.normal(0, 0.6, shape))).round(1)


def modern(name, program, periods=((1.0, 1, 1.0),), **options):
    simulation = mf6.MFSimulation(sim_ws=HERE / name, exe_name=program, verbosity_level=0)
    simulation.simulation_data.write_headers = False
    mf6.ModflowTdis(simulation, time_units="days", nper=len(periods), perioddata=list(periods))
    mf6.ModflowIms(
        simulation, outer_dvclose=1e-8, inner_dvclose=1e-10, outer_maximum=500, inner_maximum=200,
        linear_acceleration="BICGSTAB",
    )  # fmt: skip
    model = mf6.ModflowGwf(simulation, name, save_flows=True, **options)
    mf6.ModflowGwfoc(
        model, head_filerecord=f"{name}.hds", budget_filerecord=f"{name}.cbc",
        saverecord=[("HEAD", "ALL"), ("BUDGET", "ALL")],
    )  # fmt: skip
    return model


def solve(model):
    whole = getattr(model, "simulation", None)
    (whole.write_simulation if whole else model.write_input)()
    run = whole.run_simulation if whole else model.run_model
    assert run(silent=True)[0], f"{model.name} failed"


def strip(program):
    """Uniform flow to the east, at 1 m/d if the porosity is 0.25."""
    model = modern("strip", program)
    mf6.ModflowGwfdis(model, nlay=1, nrow=3, ncol=41, delr=10, delc=10, top=10, botm=0)
    mf6.ModflowGwfic(model, strt=20)
    mf6.ModflowGwfnpf(model, k=25)
    ends = [((0, i, j), 24 - 0.1 * j) for i in range(3) for j in (0, 40)]
    mf6.ModflowGwfchd(model, stress_period_data=ends)
    solve(model)


def valley(program):
    """Steady and rotated, with dry, absent and pass-through cells, and all six values of IFACE."""
    model = modern("valley", program)
    grid, k = ground((3, 9, 12), 1)
    domain = np.ones(k.shape, int)
    domain[:, :2, 8:10], domain[1, 4:8, 3:7] = 0, -1
    mf6.ModflowGwfdis(
        model, **grid, idomain=domain, xorigin=5e5, yorigin=4e6, angrot=25, length_units="meters"
    )
    mf6.ModflowGwfic(model, strt=45)
    mf6.ModflowGwfnpf(model, icelltype=[1, 1, 0], k=k, k33=k / 5, save_specific_discharge=True)
    mf6.ModflowGwfrcha(model, recharge=6e-4, pname="rain")
    mf6.ModflowGwfevta(model, surface=29, rate=4e-4, depth=3)
    river = [((0, i, 11), 27, 400, 25, 6) for i in range(9)]
    mf6.ModflowGwfriv(model, stress_period_data=river, auxiliary="iface", pname="river")
    edges = [((2, i, 0), 33, 15, 1) for i in range(9)] + [((2, 4, 11), 26, 30, 2)]
    edges += [((2, 8, 7), 27, 20, 3), ((2, 2, 8), 31, 20, 4), ((2, 3, 4), 27, 20, 5)]
    mf6.ModflowGwfghb(model, stress_period_data=edges, auxiliary="iface", pname="edges")
    mf6.ModflowGwfchd(model, stress_period_data=[((2, 8, 11), 26.5)], pname="lake")
    mf6.ModflowGwfwel(
        model, stress_period_data=[((2, 2, 2), -15), ((2, 7, 2), 40)], pname="farms",
        filename="farms.wel",
    )  # fmt: skip
    supply = mf6.ModflowGwfwel(model, stress_period_data=[((2, 1, 4), -400)], pname="supply")
    solve(model)
    shutil.copy(HERE / "valley/valley.hds", HERE / "valley/earlier.hds")
    supply.stress_period_data = {0: [((1, 5, 8), -150), ((2, 5, 8), -250)]}
    solve(model)
    answer(model, "2\nRCH\n6\nRCHA\n6\n")


def seasons(program):
    """Transient under NEWTON, with a multi-aquifer well, and drains that feed a stream."""
    periods = (400.0, 1, 1.0), (1500.0, 3, 1.5), (1000.0, 2, 1.0)
    model = modern("seasons", program, periods, newtonoptions="NEWTON")
    grid, k = ground((2, 6, 10), 2)
    mf6.ModflowGwfdis(model, **grid)
    mf6.ModflowGwfic(model, strt=40)
    mf6.ModflowGwfnpf(model, icelltype=1, k=k, k33=k / 5)
    mf6.ModflowGwfsto(
        model, iconvert=1, ss=1e-4, sy=0.15, steady_state={0: True}, transient={1: True}
    )
    mf6.ModflowGwfrcha(model, recharge={0: 1.2e-3, 1: 3e-4, 2: 2e-3})
    drains = [((0, i, 7), 27.0, 20) for i in range(2)]
    mf6.ModflowGwfdrn(model, stress_period_data=drains, mover=True, pname="drains")
    reaches = [
        (i, (0, i, 9), 90, 5, 1e-3, 25 - 0.1 * i, 1, 1, 0.03, 1 + (0 < i < 5), 1, 0)
        for i in range(6)
    ]
    links = [[0, -1], *([i, i - 1, -i - 1] for i in range(1, 5)), [5, 4]]
    mf6.ModflowGwfsfr(
        model, nreaches=6, packagedata=reaches, connectiondata=links, unit_conversion=86400,
        perioddata=[(0, "INFLOW", 5000)], mover=True, pname="stream",
    )  # fmt: skip
    mf6.ModflowGwfmvr(
        model, maxmvr=1, maxpackages=2, packages=[["drains"], ["stream"]],
        perioddata=[("drains", 0, "stream", 0, "FACTOR", 0.5)],
    )  # fmt: skip
    mf6.ModflowGwfmaw(
        model, nmawwells=1, packagedata=[(0, 0.2, 5, 40, "THIEM", 2)], pname="bore",
        connectiondata=[(0, k, (k, 3, 5), 0, 0, 1, 1) for k in range(2)],
        perioddata={0: [(0, "RATE", -20)], 1: [(0, "RATE", -250)]},
    )  # fmt: skip
    solve(model)
    answer(model, "2\nRCH\n6\nRCHA\n6\n", start=100, end=2700)


def older(name, program, seed, version="mf2005", **timing):
    """Constant heads, drains, general heads, recharge and evapotranspiration."""
    model = modflow.Modflow(
        name, version=version, exe_name=program, model_ws=HERE / name, xll=1000, yll=2000,
        rotation=-10,
    )  # fmt: skip
    grid, k = ground((2, 7, 10), seed)
    modflow.ModflowDis(model, **grid, **timing)
    ibound, heads = np.ones(k.shape, int), np.full(k.shape, 42.0)
    ibound[:, :2, 4:6], ibound[1, :, -1], heads[1, :, -1] = 0, -1, 27
    modflow.ModflowBas(model, ibound=ibound, strt=heads, hnoflo=-999.99)
    if version == "mf2005":
        modflow.ModflowPcg(model, mxiter=300, hclose=1e-7, rclose=1e-5)
    modflow.ModflowRch(model, ipakcb=53, rech=9e-4)
    modflow.ModflowEvt(model, ipakcb=53, nevtop=1, surf=30, evtr=1.5e-3, exdp=3)
    modflow.ModflowDrn(model, ipakcb=53, stress_period_data=[(0, 5, 7, 27.5, 30)])
    modflow.ModflowGhb(model, ipakcb=53, stress_period_data=[(1, i, 0, 32, 20) for i in range(7)])
    return model, k


def classic(program):
    """MODFLOW-2005 with LPF and a compact budget; transient, with cells that go dry."""
    timing = {"nper": 3, "perlen": [500, 900, 1], "nstp": [1, 3, 1], "tsmult": 1.3}
    model, k = older("classic", program, 3, **timing, steady=[True, False, True])
    modflow.ModflowLpf(model, ipakcb=53, laytyp=[1, 0], hk=k, vka=k / 5, hdry=-888)
    modflow.ModflowWel(model, ipakcb=53, stress_period_data={1: [(1, 4, 3, -300)]})
    every = {(p, s): ["save head", "save budget"] for p in range(3) for s in range(3)}
    modflow.ModflowOc(model, stress_period_data=every, compact=True)
    solve(model)
    answer(model, "-999.99 -888\n2\nRECHARGE\n6\nET\n6\n1 0\n", start=100, end=1300)


def full(program):
    """MODFLOW-2005 with BCF in fixed format, and full budgets in two files."""
    model, k = older("full", program, 4)
    model.bas6.ifrefm = False
    modflow.ModflowBcf(model, ipakcb=53, laycon=[1, 0], hy=k, tran=12 * k, vcont=0.1, hdry=1e30)
    wells = [(1, 4, 3, -200)]
    modflow.ModflowWel(model, ipakcb=53, stress_period_data=wells)
    modflow.ModflowOc(
        model, stress_period_data={(0, 0): ["save head", "save budget"]}, compact=False
    )
    solve(model)
    answer(model, "-999.99 1e30\n2\nRECHARGE\n6\nET\n6\n1 0\n")  # MODPATH reads only one budget
    model.remove_package("WEL")
    modflow.ModflowWel(model, ipakcb=54, stress_period_data=wells, filenames=[None, "full.cbw"])
    solve(model)


def lake(program):
    """MODFLOW-NWT with drained cells, whose heads it hides, and a lake, whose stage it saves."""
    model, k = older("lake", program, 5, "mfnwt")
    modflow.ModflowNwt(model, headtol=1e-7, fluxtol=1e-4, maxiterout=500)
    modflow.ModflowUpw(model, ipakcb=53, laytyp=[1, 0], hk=k, vka=k / 5, hdry=-888, iphdry=1)
    water = np.zeros(k.shape, int)
    water[0, 3:5, 7:9] = 1
    model.bas6.ibound = model.bas6.ibound.array * (water == 0)
    modflow.ModflowLak(
        model, ipakcb=53, theta=-1, nssitr=99, sscncr=1e-6, stages=28.0, stage_range=[(24, 40)],
        lakarr=water, bdlknc=0.1 * water, flux_data={0: [[0, 0, 0, 60]]},
    )  # fmt: skip
    modflow.ModflowOc(model, stress_period_data={(0, 0): ["save head", "save budget"]})
    solve(model)
    answer(model, "-999.99 -888\n2\nRECHARGE\n6\nET\n6\n1 0\n")


def answer(model, basic, start=0.0, end=0.0, count=80):
    """Save MODPATH's ends of three runs, forward from `start` and backward from `end`."""
    folder, name = HERE / model.name, model.name
    files = {"HEAD": f"{name}.hds", "BUDGET": f"{name}.cbc"}
    heads = flopy.utils.HeadFile(folder / files["HEAD"]).get_alldata()
    if model.version == "mf6":
        files |= {"GRBDIS": f"{name}.dis.grb", "TDIS": "sim.tdis"}
    else:
        files["DIS"] = f"{name}.dis"
        for layer in model.bas6.ibound.array:
            basic += "INTERNAL 1 (FREE) 0\n" + "".join(" ".join(map(str, r)) + "\n" for r in layer)
    basic += "".join(f"CONSTANT {value}\n" for value in POROSITY[: heads.shape[1]])
    random = np.random.default_rng(0)
    wet = (np.abs(heads) < 500).all(axis=0)
    if model.version != "mf6":
        wet &= model.bas6.ibound.array != 0
    cells = random.choice(np.flatnonzero(wet), count)
    local, ends = random.uniform(0.01, 0.99, (count, 3)), {}
    for run, options in RUNS.items():
        time = end if run == "backward" else start
        MODPATH["write"](folder, files, basic, cells, local, start_time=time, **options)
        MODPATH["run"](sys.argv[4], folder)
        ends |= {run: MODPATH["read"](folder), f"{run}_start_time": time}
    shutil.copy(folder / "run.sloc", folder / "starts.sloc")
    np.savez_compressed(folder / "modpath.npz", **ends)


if __name__ == "__main__":
    for make, program in {strip: 1, valley: 1, seasons: 1, classic: 2, full: 2, lake: 3}.items():
        shutil.rmtree(HERE / make.__name__, ignore_errors=True)
        make(sys.argv[program])
        for pattern in ("run.*", "*.lst", "*.list"):
            for path in (HERE / make.__name__).glob(pattern):
                path.unlink()
