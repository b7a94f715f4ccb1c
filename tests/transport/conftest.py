import numpy as np
import pytest
from hypothesis import reject

import nlk
from nlk.transport import Step, SteppedFlow


@pytest.fixture(params=["512", "256", "128"])
def _instructions(request, monkeypatch):
    monkeypatch.setenv("NLK_VECTOR_BITS", request.param)


class Flows:
    """Fields whose cells balance by construction, so that no test waits for a solver."""

    @staticmethod
    def uniform(velocity, shape, size=None, **options):
        faces = [
            np.full(np.add(shape, np.arange(len(shape)) == axis), float(part))
            for axis, part in enumerate(velocity)
        ]
        vz = faces[2] if faces[2:] else None
        return nlk.Flow(*faces[:2], size or shape, vz=vz, **options)

    @staticmethod
    def swirl(shape, seed=0, drift=0.0, strength=1.0):
        """Discharges: the curl of a random potential that is 0 on the walls, plus a drift in x."""
        rng, potential = np.random.default_rng(seed), []
        for axis in range(3):
            along = np.arange(3) == axis
            inner = strength * rng.standard_normal(np.array(shape) - ~along)
            potential.append(np.pad(inner, [(0, 0) if a else (1, 1) for a in along]))
        faces = [
            np.diff(potential[a - 1], axis=(a + 1) % 3)
            - np.diff(potential[a - 2], axis=(a + 2) % 3)
            for a in range(3)
        ]
        return faces[0] + drift, faces[1], faces[2]

    @classmethod
    def uneven(cls, shape, seed=0, drift=0.0, strength=1.0, **options):
        """A swirl on cells of uneven widths and porosity."""
        rng = np.random.default_rng(seed + 1)
        widths = [rng.uniform(0.5, 1.5, n) for n in shape]
        dx, dy, dz = np.ix_(*widths)
        qx, qy, qz = cls.swirl(shape, seed, drift, strength)
        options.setdefault("porosity", rng.uniform(0.1, 0.5, shape))
        size = [w.sum() for w in widths]
        return nlk.Flow(qx / dy / dz, qy / dx / dz, size, vz=qz / dx / dy, widths=widths, **options)

    @staticmethod
    def step(discharge, thickness=1.0, **parts):
        """Layers stacked from z = 0, with no sinks unless given."""
        shape = (len(discharge[1]), *discharge[0].shape[1:])
        thickness = np.broadcast_to(thickness, shape)
        defaults = {name: np.zeros(shape) for name in ("kind", "sinks", "sources")}
        defaults["bottom"] = thickness.cumsum(axis=2) - thickness
        return Step(discharge, thickness=thickness, **{**defaults, **parts})

    class Model(SteppedFlow):
        """Steps on cells that are 1 by 1 in plan. It notes which were read."""

        def __init__(self, steps, times=(0, 1), porosity=1.0):
            self.steps, self.step_times, self.read = steps, np.array(times, float), []
            self.shape, self.porosity = steps[0].kind.shape, porosity
            self.edges = tuple(np.arange(n + 1.0) for n in self.shape[:2])

        def _step(self, index):
            self.read.append(index)
            return self.steps[index]


@pytest.fixture(scope="session")
def flows():
    return Flows


@pytest.fixture(scope="session")
def track_anyhow():
    """Track in a field that may make no sense, and assert what holds even then."""

    def track_anyhow(flow, start, last, **options):
        times = np.array([0.0, 0.5, 0.5, last])
        try:
            paths = nlk.track(flow, start, times, **options)
        except nlk.InputError as error:  # about one field in a hundred spirals into an edge
            if "millions" not in str(error):
                raise
            reject()
        ended, gone = np.isfinite(paths.exit_time), times[:, None] > paths.exit_time
        np.testing.assert_array_equal(paths.positions[0], start)
        np.testing.assert_array_equal(np.isnan(paths.positions[..., 0]), gone)
        np.testing.assert_array_equal(paths.status >= nlk.Status.LEFT_WEST, ended)
        assert ((paths.final >= 0) & (paths.final <= flow.extent)).all()
        return paths

    return track_anyhow
