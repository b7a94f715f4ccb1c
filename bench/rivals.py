"""Plain implementations to measure against."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack


def textbook_pollock(flow, start, end):
    """End points and crossings, in NumPy, one cell a pass. No particle may leave."""
    cells = np.minimum((start / flow.spacing).astype(int), np.subtract(flow.shape, 1))
    local, left = start / flow.spacing - cells, np.full(len(start), float(end))
    live, crossings = np.arange(len(start)), 0
    with np.errstate(all="ignore"):
        while live.size:
            (i, j), x = cells[live].T, local[live]
            low = np.column_stack([flow.vx[i, j], flow.vy[i, j]]) / flow.spacing
            high = np.column_stack([flow.vx[i + 1, j], flow.vy[i, j + 1]]) / flow.spacing
            slope = high - low
            speed, gap = low + slope * x, (low + slope * x > 0) - x
            time = np.where(slope == 0, gap / speed, np.log1p(slope * gap / speed) / slope)
            time[~(speed * np.where(speed > 0, high, low) > 0)] = np.inf
            step = np.minimum(time.min(axis=1), left[live])[:, None]
            x = x + speed * np.where(slope == 0, step, np.expm1(slope * step) / slope)
            crossed = time == step
            cells[live] += crossed * np.sign(speed).astype(int)
            local[live] = np.where(crossed, speed < 0, x.clip(0, 1))
            left[live] -= step[:, 0]
            live, crossings = live[left[live] > 0], crossings + crossed.sum()
    return (cells + local) * flow.spacing, crossings


class LapackModel:
    """The paper's model on LAPACK's banded LU: factor once a step, and keep it for the adjoint."""

    def __init__(self, curves, cells, source):
        setting = curves.setting
        self.cells, self.source, self.window, self.data = cells, source, setting.window, curves.c
        self.step = np.round(curves.t / 0.1).astype(int)
        edge = np.floor(curves.x / setting.cell) + 0.5 - setting.origin / setting.cell
        self.cell, self.fraction = np.divmod(
            source + edge - setting.velocity * curves.t / setting.cell, 1
        )
        self.columns = self.cell.astype(int)[:, None] + np.arange(self.window + 1)
        self.weights = np.ones(self.columns.shape)
        self.weights[:, 0], self.weights[:, -1] = 1 - self.fraction, self.fraction
        self.weights *= ((self.columns >= 0) & (self.columns < cells)) / self.window
        self.columns = self.columns.clip(0, cells - 1)

    def forward(self, phi, weights):
        n = len(phi) // 2
        stencil = -phi[::-1]
        stencil[n] = phi.sum() - phi[n]
        states, factors = np.zeros((len(weights) + 1, self.cells)), []
        states[0, self.source] = 1
        for k, weight in enumerate(weights):
            band = np.empty((3 * n + 1, self.cells), order="F")
            band[n:] = (weight * stencil)[:, None]
            band[2 * n] += 1
            lu, pivots, states[k + 1], _ = lapack.dgbsv(n, n, band, states[k], overwrite_ab=True)
            factors.append((lu, pivots))
        return (
            (states[self.step[:, None], self.columns] * self.weights).sum(axis=1),
            states,
            factors,
        )

    def loss_and_gradient(self, phi, weights):
        """The sum of squares, and its derivatives by phi and by the weights."""
        n = len(phi) // 2
        predicted, states, factors = self.forward(phi, weights)
        errors, seeds = predicted - self.data, np.zeros_like(states)
        np.add.at(seeds, (self.step[:, None], self.columns), 2 * errors[:, None] * self.weights)
        padded, adjoint = np.pad(states, ((0, 0), (n, n))), np.zeros(self.cells)
        sums = np.empty((len(weights), 2 * n + 1))
        for k in range(len(weights), 0, -1):
            lu, pivots = factors[k - 1]
            adjoint = lapack.dgbtrs(lu, n, n, adjoint + seeds[k], pivots, trans=1)[0]
            sums[k - 1] = np.correlate(padded[k], adjoint)
        sums -= sums[:, [n]]
        return errors @ errors, weights @ sums, sums @ phi


def two_point_flux(conductivity, size, tolerance, energy):
    """Heads by PETSc's default CG and GAMG, to a relative error in the energy norm.

    It starts from a linear head, as nlk does, and is told the `energy` of the flow. Returns K_eff.
    """
    from petsc4py import PETSc

    shape = conductivity.shape[: len(size)]
    sides, plane = np.divide(size, shape), np.prod(shape[1:])
    components = np.broadcast_to(conductivity.reshape(*shape, -1), (*shape, len(shape)))
    diagonal, bands = np.zeros(shape), {}
    for axis, side in enumerate(sides):
        half = np.moveaxis(side**2 / 2 / sides.prod() / components[..., axis], axis, 0)
        faces = np.zeros((len(half) + 1, *half.shape[1:]))
        faces[1:-1] = 1 / (half[:-1] + half[1:])
        stride = int(np.prod(shape[axis + 1 :]))
        bands[stride] = bands[-stride] = -np.moveaxis(faces[1:], 0, axis).ravel()[:-stride]
        if axis == 0:
            faces[[0, -1]] = 1 / half[[0, -1]]
            inlet = faces[0].ravel()
        diagonal += np.moveaxis(faces[:-1] + faces[1:], 0, axis)
    bands[0] = diagonal.ravel()
    rows = sparse.diags([bands[k] for k in sorted(bands)], sorted(bands), format="csr")
    matrix = PETSc.Mat().createAIJ(
        rows.shape, csr=(rows.indptr, rows.indices, rows.data), comm=PETSc.COMM_SELF
    )
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    head, rhs = matrix.createVecs()
    rhs.array[:plane] = inlet
    head.array[:] = np.repeat(1 - (np.arange(shape[0]) + 0.5) / shape[0], plane)
    ksp = PETSc.KSP().create(PETSc.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.getPC().setType("gamg")
    ksp.setInitialGuessNonzero(True)
    ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    ksp.setTolerances(rtol=0, atol=tolerance * np.sqrt(energy))
    ksp.solve(rhs, head)
    assert ksp.getConvergedReason() > 0
    effective = inlet @ (1 - head.array[:plane]) * size[0] / np.prod(size[1:])
    for item in (ksp, matrix, head, rhs):
        item.destroy()
    return effective
