import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu


def _saddle_point(conductivity, widths, head, active=None, sources=0.0, recharge=0.0):
    """RT0 as the textbook has it: face velocities and cell heads in one indefinite system.

    `sources` are discharges into the cells. Returns the velocities, and the heads.
    """
    ndim, shape = len(widths), tuple(map(len, widths))
    conductivity = np.broadcast_to(conductivity.reshape(*shape, -1), (*shape, ndim))
    active = np.ones(shape, bool) if active is None else active
    numbers, count = [], 0
    for axis in range(ndim + 1):  # the faces across each axis, and then the cells
        sides = [n + (i == axis) for i, n in enumerate(shape)]
        numbers.append(count + np.arange(np.prod(sides)).reshape(sides))
        count += numbers[-1].size
    entries, rhs, solution, fixed = [], np.zeros(count), np.zeros(count), np.zeros(count, bool)
    for cell in np.ndindex(shape):
        sides, row = [widths[axis][i] for axis, i in enumerate(cell)], numbers[ndim][cell]
        volume, fixed[row] = np.prod(sides), not active[cell]
        rhs[row] = -np.broadcast_to(sources, shape)[cell]
        for axis in range(ndim):
            above = tuple(i + (other == axis) for other, i in enumerate(cell))
            faces = numbers[axis][cell], numbers[axis][above]
            for a, outward, wall in zip(faces, (-1, 1), (0, shape[axis] - 1), strict=True):
                fixed[a] |= not active[cell] or (axis > 0 and cell[axis] == wall)
                if active[cell]:
                    area = volume / sides[axis]
                    entries += (a, row, -outward * area), (row, a, -outward * area)
                    mass = volume / conductivity[cell][axis] / 6
                    entries += [(a, b, mass * (2 if a == b else 1)) for b in faces]
        if cell[0] == 0:
            rhs[numbers[0][cell]] = head * volume / sides[0]
        rate = np.broadcast_to(recharge, shape[:2])[cell[:2]]
        if ndim == 2:
            rhs[row] -= rate * volume
        elif active[cell] and not active[cell[:2]][cell[2] + 1 :].any():
            solution[numbers[2][above]] = -rate
    rows, columns, values = zip(*entries, strict=True)
    matrix, free = sparse.csr_array((values, (rows, columns)), (count, count)), ~fixed
    factors = splu(matrix[free][:, free].tocsc())
    for _ in range(3):
        solution[free] += factors.solve((rhs - matrix @ solution)[free])
    return [solution[n] for n in numbers[:ndim]], np.where(active, solution[numbers[ndim]], np.nan)


@pytest.fixture(scope="session")
def saddle_point():
    return _saddle_point
