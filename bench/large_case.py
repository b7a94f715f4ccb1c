"""Time and peak memory from a 3-D medium to a fit: python bench/large_case.py FOLDER [CELLS]

CELLS is the number along y and z, and x has twice as many. The default of 200 makes 16 million.
Each command is a fresh process, and its memory includes Python's own.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

LIMIT = 600  # bytes a cell, for the default size
CASE = """
[medium]
kind = "lognormal"
size = [100, 50, 50]
cells = [{along}, {across}, {across}]
variance = 1.0
length_scale = 1.0
porosity = 0.25

[flow]
head = 21.0

[injection]
x = [5, 6]

[transport]
particles = 20000
dispersivity = [0.05, 0.005]

[output]
times = {{ stop = 160, step = 0.5 }}
cell = 1.0
planes = [30, 55, 80]
"""


def measure(cells: int, *arguments: object) -> float:
    """Run an nlk command, and return its peak in bytes a cell."""
    began, command = time.perf_counter(), [Path(sys.executable).with_name("nlk"), *arguments]
    process = subprocess.Popen(list(map(str, command)))
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"nlk {arguments[0]} failed")
    peak = 1024 * usage.ru_maxrss
    print(
        f"nlk {arguments[0]}: {time.perf_counter() - began:.1f} s, "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, "
        f"{peak / 1e9:.2f} GB, {peak / cells:.0f} bytes a cell",
        flush=True,
    )
    return peak / cells


def main(folder: Path, across: int = 200) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    case, run, cells = folder / "case.toml", folder / "run", 2 * across**3
    case.write_text(CASE.format(along=2 * across, across=across))
    peak = measure(cells, "simulate", case, "-o", run)
    print("seconds:", json.loads((run / "summary.json").read_text())["seconds"])
    fit = "fit", run, "--model", "classical", "--free", "v", "-o", folder / "fit"
    if max(peak, measure(cells, *fit)) > LIMIT and across >= 200:
        sys.exit(f"more than {LIMIT} bytes a cell")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
