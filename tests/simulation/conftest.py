import copy

import pytest

BLOCK = {
    "medium": {
        "kind": "lognormal", "size": [20, 8, 4], "cells": [20, 8, 4], "porosity": 0.25,
        "variance": 0.5, "length_scale": 2,
    },
    "flow": {"head": 5},
    "wells": [{"name": "A", "x": 14.5, "y": 4.5, "rate": -3, "screen": [0, 3]}],
    "injection": {"x": [2, 3]},
    "transport": {"particles": 300, "dispersivity": [0.1, 0.01]},
    "output": {"times": {"stop": 30, "step": 1}},
}  # fmt: skip


@pytest.fixture
def block(tmp_path, monkeypatch):
    """A small 3-D case with a well, changed by sections, in a working folder of its own."""
    monkeypatch.chdir(tmp_path)

    def block(**sections):
        case = copy.deepcopy(BLOCK)
        for name, keys in sections.items():
            case[name] = keys if name == "wells" or "kind" in keys else case[name] | keys
        return case

    return block
