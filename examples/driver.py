"""Each step of a simulation, on all ranks: mpiexec -n 2 python -m mpi4py driver.py [OUTPUT]

`-m mpi4py` ends every rank if your own code raises on one.
"""

import sys
from pathlib import Path

import numpy as np

import nlk

comm = nlk.world()
output = Path(sys.argv[1] if sys.argv[1:] else "out/driver")
size = (40.0, 2.0)

# Any positive (nx, ny) array serves as well, such as np.load("k.npy", mmap_mode="r").
medium = nlk.media.inclusions((40, 2), (16, 16), conductivity=0.05, variance=1.0, seed=1)
flow = nlk.solve_darcy(medium, size, head=20.0, porosity=0.3, comm=comm)
plume = nlk.release(
    flow,
    nlk.Injection("flux", x=(2, 3)),
    particles=10_000,
    times=np.linspace(0, 20, 101),
    cell=1.0,
    diffusion=2e-3,
    comm=comm,
    checkpoint=output / "checkpoint.h5",
)
curves = plume.curves([8, 12, 16], window=3)

# Every rank now holds the curves, and the ranks share the models.
comparison = nlk.compare(curves, ["classical", "mobile-immobile"], train_x=[8, 12], comm=comm)
if comm is None or comm.rank == 0:
    comparison.write(output)
    print(f"effective conductivity {flow.effective_conductivity:.8f}\n{comparison}")
