"""The compiled multigrid against its textbook form in dense matrices. It needs no PETSc."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from nlk.flow.stream.assembly import Slab
from nlk.flow.stream.multigrid import Multigrid
from nlk.parallel import Chain, Team

SHAPES = [(1, 2), (1, 5), (2, 3), (7, 2), (16, 6), (21, 4), (38, 7)]


def build(conductivity, aspect):
    nx = len(conductivity)
    slab = Slab(range(nx + 1), nx, np.pad(1 / conductivity, ((1, 1), (0, 0))), aspect)
    matrix = sparse.csr_array(slab.rows(slab.stencil(), np.int32)[::-1])
    return Multigrid(slab, Chain(Team(), [0, nx + 1])), matrix


def as_matrix(function, size):
    result = np.full((size, size), np.nan)
    for unit, row in zip(np.eye(size), result, strict=True):
        function(unit, row)
    return result.T


def textbook_cycle(matrix, height):
    if len(matrix) == height:
        return np.linalg.inv(matrix)
    column, identity = np.arange(len(matrix)) // height, np.eye(len(matrix))
    lines = block_diag(
        *(np.linalg.inv(matrix[column == i][:, column == i]) for i in np.unique(column))
    )
    odd, rows = column % 2 == 1, np.arange(len(matrix))
    interpolation = np.diag(~odd).astype(float)
    for side in (-1, 1):
        weights = -lines @ (matrix * (column == column[:, None] + side)).sum(axis=1)
        exists = rows[odd & (column + side <= column[-1])]
        interpolation[exists, exists + side * height] = weights[exists]
    interpolation = interpolation[:, ~odd]
    coarse = textbook_cycle(interpolation.T @ matrix @ interpolation, height)
    relax_even, relax_odd = lines * ~odd, lines * odd
    error = identity
    for step in (
        relax_even,
        relax_odd,
        interpolation @ coarse @ interpolation.T,
        relax_odd,
        relax_even,
    ):
        error = error - step @ matrix @ error
    return (identity - error) @ np.linalg.inv(matrix)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("aspect", [0.2, 1.3])
def test_the_product_and_the_cycle_match_dense_algebra(shape, aspect):
    multigrid, matrix = build(np.exp(np.random.default_rng(0).standard_normal(shape)), aspect)
    matrix = matrix.toarray()
    np.testing.assert_allclose(as_matrix(multigrid.multiply, len(matrix)), matrix, atol=1e-13)
    expected = textbook_cycle(matrix, shape[1] - 1)
    cycle = as_matrix(multigrid.precondition, len(matrix))
    np.testing.assert_allclose(cycle, expected, atol=1e-11 * expected.max())
    np.testing.assert_allclose(cycle, cycle.T, atol=1e-13 * expected.max())
