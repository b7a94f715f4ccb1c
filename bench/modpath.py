"""Drive MODPATH 7 for end points: write its input, run it, and read what it found."""

import re
import subprocess
from pathlib import Path

import numpy as np

_COLUMNS = {
    "status": 3, "time0": 4, "time": 5, "node0": 6, "x0": 11, "y0": 12, "z0": 13,
    "node": 16, "x": 21, "y": 22, "z": 23,
}  # fmt: skip


def write(folder, files, basic, cells, local, *, backward=False, stop=False, start_time=0.0):
    """Write run.mpsim and its companions.

    `files` maps MODPATH's file types to MODFLOW's files, and `basic` is the text of its basic data
    file. Particles start in `cells`, counted from 0, at the `local` coordinates (n, 3).
    """
    folder = Path(folder)
    names = {"MPBAS": "run.mpbas", **files}
    (folder / "run.mpnam").write_text("".join(f"{kind} {name}\n" for kind, name in names.items()))
    (folder / "run.mpbas").write_text(basic)
    weak = 2 if stop else 1
    options = f"1 {2 if backward else 1} {weak} {weak} 0 0"  # end points only, and no budget check
    lines = ["run.mpnam", "run.mplist", options, "run.mpend", 0, 1, start_time, 2, 1, 1]
    lines += [1, "ALL", 1, 0.0, "EXTERNAL run.sloc"]
    (folder / "run.mpsim").write_text("".join(f"{line}\n" for line in lines))
    rows = np.column_stack([np.add(cells, 1), local])
    header = f"1\n2\n{len(rows)} 0"
    np.savetxt(folder / "run.sloc", rows, "%d %.6f %.6f %.6f 0.0 0", header=header, comments="")


def run(program, folder):
    """Run what `write` wrote, with the log off. Return the seconds of MODPATH's own time loop."""
    command = [program, "run.mpsim", "-nolog"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    if "Normal termination" not in done.stdout:
        raise RuntimeError(done.stdout[-2000:])
    listing = (Path(folder) / "run.mplist").read_text()
    return float(re.search(r"Elapsed time =\s*(\S+)", listing)[1])


def read(folder):
    """The end points as a record array, with nodes counted from 1 and MODPATH's own status."""
    lines = (Path(folder) / "run.mpend").read_text().partition("END HEADER")[2].splitlines()
    table = np.loadtxt(lines, usecols=list(_COLUMNS.values()), ndmin=2)
    return np.rec.fromarrays(table.T, names=list(_COLUMNS))
