"""Cost against size and against ranks: python bench/scaling.py FIGURE.png

Each point is a fresh process. Memory is its peak, less what it held before the work began. The
points are run in turn, several times over, so that a change in the machine's speed hits all alike.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import fields
import numpy as np
import psutil

import nlk

PASSES = 7
SIZES = {
    "flow": (2, 7, 22, 70, 220),
    "tracking": (1000, 10_000, 100_000),
    "lattice": (1000, 10_000, 100_000),
}
AXES = {
    "flow": ("cells", 20_000),
    "tracking": ("particles", 1),
    "lattice": ("steps on 10,000 cells", 1),
}


def measure(work: str, size: int) -> None:
    comm = nlk.world()
    if work == "flow":
        nlk.solve_darcy(np.ones((9, 9)), (1, 1), solver="petsc", comm=comm)
    elif work == "tracking":
        flow, injection, end = fields.strip()
    if comm is not None:
        comm.Barrier()
    held, began = psutil.Process().memory_info().rss, time.perf_counter()
    if work == "flow":
        nlk.solve_darcy(
            nlk.media.inclusions((size, 1)), (size * fields.UNIT, 1), solver="petsc", comm=comm
        )
    elif work == "tracking":
        nlk.release(
            flow, injection, size, np.linspace(0, end, 1441), cell=fields.UNIT, threads=1, comm=comm
        )
    else:
        problem = np.full(9, 0.1), np.full(size, 0.1), np.ones(10_000)
        nlk.kernels.solve_lattice(*problem, [size], [0], 1e4).gradient([1])
    seconds = time.perf_counter() - began
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if comm is None or comm.rank == 0:
        print(json.dumps([seconds, (peak - held) / 1e6]))


def launch(work: str, size: int, ranks: int = 1) -> list[float]:
    command = [
        Path(sys.executable).with_name("mpiexec"),
        "-n",
        ranks,
        sys.executable,
        __file__,
        work,
        size,
    ]
    seconds, megabytes = json.loads(subprocess.check_output(list(map(str, command))))
    print(
        f"{work:9} {size * AXES[work][1]:>10,} {ranks} rank(s) {seconds:.2f} s {megabytes:.0f} MB",
        flush=True,
    )
    return [seconds, megabytes]


def report(what: str, ratios: np.ndarray) -> None:
    print(f"{what} x {np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})")


def main(path: str) -> None:
    from nlk.report.figures import panels

    figure, axes = panels(2, 3, 2.6, sharex="col")
    for column, (work, sizes) in enumerate(SIZES.items()):
        points = [(size, 1) for size in sizes] + [(sizes[-1], 2)] * (work != "lattice")
        runs = np.array([[launch(work, *point) for point in points] for _ in range(PASSES)])
        largest, tenth = runs[:, len(sizes) - 1], runs[:, sizes.index(sizes[-1] // 10)]
        report(f"{work}, ten times the size: time", largest[:, 0] / tenth[:, 0])
        report(f"{work}, ten times the size: memory", largest[:, 1] / tenth[:, 1])
        if work != "lattice":
            report(f"{work}, two ranks: speed", largest[:, 0] / runs[:, -1, 0])
        costs = np.median(runs[:, : len(sizes)], axis=0)
        counts = np.multiply(sizes, AXES[work][1])
        axes[0, column].loglog(counts, costs[-1, 0] * counts / counts[-1], ":", color="#888888")
        axes[0, column].loglog(counts, costs[:, 0], "o-")
        axes[1, column].semilogx(counts, costs[:, 1], "o-")
        axes[0, column].set(title=work, ylabel="seconds")
        axes[1, column].set(xlabel=AXES[work][0], ylabel="MB", ylim=(0, 1.15 * costs[:, 1].max()))
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    measure(sys.argv[1], int(sys.argv[2])) if len(sys.argv) == 3 else main(sys.argv[1])
