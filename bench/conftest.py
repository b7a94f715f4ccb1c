"""Each benchmark times nlk and a rival in turn, and records the ratio of their best times."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parent))
_LINES = []
_TABLE = [
    "| work | release | nlk | times as fast | target | largest RMSE over the release's |",
    "|---|---|---|---|---|---|",
]


@pytest.fixture
def race(benchmark, request):
    """race(ours, rival) times both; race(ours, seconds=...) takes the rival's time as given."""

    def race(ours, rival=None, *, seconds=None, rounds=5, rival_rounds=None, note=""):
        times = [] if rival else [seconds]

        def before_each_round():
            if rival and len(times) < (rival_rounds or rounds):
                began = time.perf_counter()
                rival()
                times.append(time.perf_counter() - began)

        with threadpool_limits(1, "blas"):
            result = benchmark.pedantic(ours, setup=before_each_round, rounds=rounds)
        mine, theirs = benchmark.stats.stats.min, min(times)
        if len(times) == rounds > 10:
            low, median, high = np.percentile(
                np.divide(times, benchmark.stats.stats.data), [25, 50, 75]
            )
            note += f"pairs: median {median:.2f}, quartiles {low:.2f} and {high:.2f}"
        benchmark.extra_info.update(rival_seconds=theirs, ratio=theirs / mine, note=note)
        _LINES.append(
            f"{request.node.name:52} {theirs:9.4g} s / {mine:9.4g} s = {theirs / mine:6.2f}  {note}"
        )
        return result

    return race


@pytest.fixture
def tabulate(benchmark):
    """After a race against the release, tabulate(work, target, loss) makes a row for the manual."""

    def tabulate(work, target, loss=""):
        theirs, ratio = benchmark.extra_info["rival_seconds"], benchmark.extra_info["ratio"]
        aim = f"{target}" + ", missed" * (ratio < target) if target else ""
        _TABLE.append(
            f"| {work} | {theirs:.3g} s | {theirs / ratio:.3g} s | {ratio:.1f} | {aim} | {loss} |"
        )

    return tabulate


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("rival's time / nlk's time")
    for line in _LINES:
        terminalreporter.line(line)
    if _TABLE[2:]:
        terminalreporter.section("for docs/performance.md")
        terminalreporter.line("\n".join(_TABLE))
