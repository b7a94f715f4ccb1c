"""The compiled loops of the solve for heads, against short obvious versions in dense matrices."""

import numpy as np
import pytest

from nlk._ext import boxes
from nlk.flow._grid import Grid
from nlk.flow.heads import multigrid
from nlk.flow.heads.operator import Operator
from nlk.parallel import Chain, Team

SHAPES = [(5, 4, 3), (1, 3, 4), (4, 1, 3), (4, 3, 1), (6, 1, 1), (1, 1, 1), (5, 6), (2, 3, 19)]


@pytest.fixture(params=["128", "256", "512"])
def each_width(request, monkeypatch):
    monkeypatch.setenv("NLK_VECTOR_BITS", request.param)


def build(shape, sigma=1.5, holes=0.15):
    rng = np.random.default_rng(0)
    wet = rng.random(shape) >= holes
    wet.flat[0] = True
    resistances = np.exp(sigma * rng.standard_normal((len(shape), *shape)))
    grid = Grid(shape, shape, None, wet)
    return Operator(grid, Chain(Team(), [0, shape[0]]), resistances, wet), resistances, wet


def as_matrix(function, size):
    result = np.full((size, size), np.nan)
    for unit, row in zip(np.eye(size), result, strict=True):
        function(unit, row)
    return result.T


def laplacian(first, second, weights, leak):
    incidence = np.eye(len(leak))[first] - np.eye(len(leak))[second]
    return incidence.T * weights @ incidence + np.diag(leak)


def schur_complement(resistances, wet, lumped):
    total = np.zeros((wet.size, wet.size))
    for axis, resistance in enumerate(resistances):
        lines = np.moveaxis(np.arange(wet.size).reshape(wet.shape), axis, -1)
        for cells in lines.reshape(-1, wet.shape[axis]):
            flags = np.r_[axis == 0, wet.flat[cells], axis == 0]
            divergence = np.diff(np.eye(len(cells) + 1), axis=0)[:, flags[:-1] & flags[1:]]
            sides, r = np.abs(divergence), resistance.flat[cells]
            mass = np.diag(r @ sides / 2)
            if not lumped:
                mass = mass / 3 + sides.T * r @ sides / 6
            total[np.ix_(cells, cells)] += divergence @ np.linalg.solve(mass, divergence.T)
    return total


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("each_width")
def test_the_operator_and_its_lumped_form_are_schur_complements(shape):
    operator, resistances, wet = build(shape)
    exact, graph = schur_complement(resistances, wet, False), operator.two_point()
    np.testing.assert_allclose(as_matrix(operator.outflow, wet.size), exact, atol=1e-12)
    heads = np.sin(np.arange(wet.size) + 1)
    assert operator.outflow(heads, np.empty(wet.size)) == pytest.approx(heads @ exact @ heads)
    lumped = schur_complement(resistances, wet, True)
    np.testing.assert_allclose(laplacian(*graph.links, graph.leak), lumped, rtol=1e-6)


@pytest.mark.parametrize("on_grid", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.usefixtures("each_width")
def test_the_sweeps_are_gauss_seidel(shape, on_grid):
    operator, rng = build(shape, holes=0)[0], np.random.default_rng(1)
    graph, size = operator.two_point(), operator.unknowns
    matrix, groups = laplacian(*graph.links, graph.leak), rng.integers(4, size=size, dtype=np.intc)
    down, up = (boxes.grid_down, boxes.grid_up) if on_grid else (boxes.graph_down, boxes.graph_up)
    grid = operator.weights, operator.plane, operator.line, operator.width
    links, room = (grid, ()) if on_grid else (boxes.bundle(*graph.links), (np.zeros(size),))
    level, rhs = (1 / graph.diagonal(), groups), rng.normal(size=size)

    down(*links, *level, rhs, x := np.full(size, np.nan), coarse := np.zeros(4))
    expected = np.linalg.solve(np.tril(matrix), rhs)
    np.testing.assert_allclose(x, expected, atol=1e-12)
    np.testing.assert_allclose(coarse, np.bincount(groups, rhs - matrix @ x, 4), atol=1e-12)
    up(*links, *room, *level, correction := rng.normal(size=4), x)
    expected += correction[groups]
    expected += np.linalg.solve(np.triu(matrix), rhs - matrix @ expected)
    np.testing.assert_allclose(x, expected, atol=1e-12)
    boxes.graph_residual(*graph.links, graph.leak, rhs, x, residual := np.empty(size))
    np.testing.assert_allclose(residual, rhs - matrix @ x, atol=1e-6 * matrix.max())


@pytest.mark.parametrize("shape", SHAPES)
def test_contraction_sums_the_links_between_groups(shape):
    graph = build(shape)[0].two_point()
    mass = graph.diagonal() * (np.arange(len(graph)) % 7 != 3)
    groups, offsets, masses = boxes.pair(*graph.links, mass, 0.2)
    members = groups[:, None] == np.arange(len(masses))
    np.testing.assert_array_equal(groups < 0, mass == 0)
    np.testing.assert_allclose(masses, mass @ members)
    coarse = boxes.contract(*graph.links, graph.leak, groups, offsets, len(masses), 0)
    expected = members.T @ laplacian(*graph.links, graph.leak) @ members
    np.testing.assert_allclose(laplacian(*coarse), expected, rtol=1e-6, atol=1e-12)
    assert (np.diff(coarse[0]) >= 0).all()
    assert (coarse[0] < coarse[1]).all()


def test_pairs_do_not_bridge_a_weak_link_and_softening_keeps_a_chains_resistance():
    first, weights = np.arange(8, dtype=np.intc), np.float32([1, 1, 1, 1, 1e-4, 1, 1, 1])
    groups, offsets, masses = boxes.pair(first, first + 1, weights, np.full(9, 2.0), 0.2)
    np.testing.assert_array_equal(groups, [0, 0, 1, 1, 1, 2, 2, 3, 3])
    coarse = boxes.contract(first, first + 1, weights, np.zeros(9), groups, offsets, len(masses), 1)
    np.testing.assert_allclose(coarse[2], [0.5, 1e-4, 0.5], rtol=1e-3)


@pytest.mark.parametrize("sigma", [0, 1.5, 5])
def test_the_cycle_is_symmetric_and_close_to_the_inverse(sigma, monkeypatch):
    monkeypatch.setattr(multigrid, "DIRECT_NODES", 1)
    operator = build((24, 5, 4), sigma, holes=0)[0]
    cycle = as_matrix(multigrid.multigrid(operator), operator.unknowns)
    np.testing.assert_allclose(cycle, cycle.T, atol=1e-10 * cycle.max())
    root = np.linalg.cholesky(cycle)
    spectrum = np.linalg.eigvalsh(root.T @ as_matrix(operator.outflow, operator.unknowns) @ root)
    assert 0.1 < spectrum[0] < spectrum[-1] < 8
