"""Fail if a benchmark lost ground: python bench/compare.py BASELINE.json CURRENT.json

Ratios to the rival are compared, not seconds, so that a busy or another machine does not count.
"""

import json
import sys
from pathlib import Path

ALLOWED = 1.3  # noise on a shared machine stays within this factor


def ratios(path: str) -> dict[str, float]:
    if not Path(path).is_file():
        sys.exit(f"{path} does not exist; `make bench` saves a baseline")
    benchmarks = json.loads(Path(path).read_text())["benchmarks"]
    # "loss alone" records a cost, for which lower is better.
    return {
        b["name"]: b["extra_info"]["ratio"] ** (-1 if "loss_alone" in b["name"] else 1)
        for b in benchmarks
    }


before, after = map(ratios, sys.argv[1:3])
slowdowns = {name: before[name] / after[name] for name in after if name in before}
for name, factor in slowdowns.items():
    print(f"{name:52} {factor:5.2f} times the baseline's cost", "SLOWER" * (factor > ALLOWED))
if not slowdowns:
    sys.exit("the two runs have no benchmark in common")
sys.exit(int(max(slowdowns.values()) > ALLOWED))
