"""Each benchmark times nlk and a rival in turn, and records the ratio of their best times."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parent))
_LINES = []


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


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("rival's time / nlk's time")
    for line in _LINES:
        terminalreporter.line(line)
