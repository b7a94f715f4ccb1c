"""Print pip constraints that hold each of nlk's dependencies at its declared minimum."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    name, minimum = requirement.split(">=")
    print(f"{name}=={minimum.partition(',')[0]}")
