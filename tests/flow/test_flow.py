import numpy as np
import pytest

import nlk
from nlk import media

UNIT = (np.sqrt(3) / 3, 1.0)


@pytest.mark.parametrize("shape", [(23, 14), (1, 5), (6, 1), (7, 2), (1, 1)])
def test_rough_field_matches_the_saddle_point_solve(shape, saddle_point):
    conductivity = np.exp(2.5 * np.random.default_rng(0).standard_normal(shape))
    flow = nlk.solve_darcy(conductivity, size=(3.0, 1.1), head=2.5)
    widths = [np.full(n, length / n) for n, length in zip(shape, (3.0, 1.1), strict=True)]
    (vx, vy), head = saddle_point(conductivity, widths, 2.5)
    np.testing.assert_allclose(flow.vx, vx, rtol=0, atol=1e-9 * vx.max())
    np.testing.assert_allclose(flow.vy, vy, rtol=0, atol=1e-9 * vx.max())
    np.testing.assert_allclose(flow.head, head, rtol=0, atol=1e-8)


@pytest.mark.parametrize("across", [False, True])
def test_layers_give_the_exact_means(across):
    values, widths = np.array([1.0, 1e-3, 40.0]), np.array([0.2, 0.5, 0.3])
    flow = nlk.solve_darcy(media.layers((20, 30), values, widths, across), (4, 2), head=-3)
    exact = 1 / (widths @ (1 / values)) if across else widths @ values
    assert flow.effective_conductivity == pytest.approx(exact, rel=1e-12)
    assert flow.vx[5].mean() == pytest.approx(-3 * exact / 4, rel=1e-12)


def test_every_cell_conserves_mass():
    conductivity = np.exp(3 * np.random.default_rng(1).standard_normal((700, 60)))
    flow = nlk.solve_darcy(conductivity, (7, 1))
    dx, dy = flow.spacing
    divergence = np.diff(flow.vx, axis=0) * dy + np.diff(flow.vy, axis=1) * dx
    assert np.abs(divergence).max() < 1e-15 * flow.vx[0].sum() * dy
    assert not flow.vy[:, [0, -1]].any()
    outlet = flow.head[-1] - (flow.vx[-2] + 2 * flow.vx[-1]) * dx / (6 * conductivity[-1])
    np.testing.assert_allclose(outlet, 0, atol=1e-8)


def test_the_papers_unit_cell():
    flow = nlk.solve_darcy(media.inclusions(), UNIT, head=60 / 220)
    assert flow.effective_conductivity == pytest.approx(0.4053993502, abs=1e-9)
    assert flow.homogenised_velocity() == pytest.approx(0.3390, rel=1e-3)


def test_a_tiled_symmetric_cell_is_the_strips_solution():
    tile = nlk.solve_darcy(media.inclusions((1, 1), (10, 12)), UNIT, head=1).tiled(3)
    strip = nlk.solve_darcy(media.inclusions((3, 1), (10, 12)), tile.extent, head=3)
    np.testing.assert_allclose(strip.vy, np.tile(tile.vy, (3, 1)), atol=1e-11)
    skewed = nlk.solve_darcy(np.random.default_rng(0).uniform(1, 9, (5, 5)), UNIT)
    with pytest.raises(nlk.InputError, match="cannot be tiled"):
        skewed.tiled(2)


def test_spe10(public_data):
    permeability = np.loadtxt(public_data / "spe10-model1-permx.csv", delimiter=",").T
    flow = nlk.solve_darcy(permeability, (2500, 50))
    assert flow.effective_conductivity == pytest.approx(123.478, abs=5e-4)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    conductivity = np.random.default_rng(0).uniform(1, 9, (8, 6))
    expected = scale * nlk.solve_darcy(conductivity, (1, 1)).vx
    np.testing.assert_allclose(nlk.solve_darcy(scale * conductivity, (1, 1)).vx, expected, 1e-12)


def test_a_contrast_is_solved_or_refused():
    def effective(low):
        medium = media.inclusions((1, 1), (20, 20), conductivity=low)
        return nlk.solve_darcy(medium, (1, 1)).effective_conductivity

    assert effective(1e-14) == pytest.approx(effective(1e-9), rel=1e-7)
    with pytest.raises(nlk.ConvergenceError):
        effective(1e-25)


@pytest.mark.parametrize("bad", [0.0, -1.0, np.nan, np.inf])
def test_a_bad_conductivity_is_located(bad):
    conductivity = np.ones((4, 3))
    conductivity[2, 1] = bad
    with pytest.raises(nlk.InputError, match=r"conductivity must be positive.*\[2, 1\]"):
        nlk.solve_darcy(conductivity, (1, 1))


@pytest.mark.parametrize(
    ("conductivity", "size", "message"),
    [
        (np.ones(4), (1, 1), "shape"),
        (np.ones((2, 2, 3)), (1, 1), "shape"),
        (np.ones((0, 2)), (1, 1), "shape"),
        ([[1, 2], [3]], (1, 1), "real numbers"),
        (np.ones((2, 2)), 1, "two lengths"),
        (np.ones((2, 2)), (1, -1), "positive"),
        (np.broadcast_to(1.0, (10**6, 10**6)), (1, 1), "GB"),
    ],
)
def test_bad_grids_are_refused(conductivity, size, message):
    with pytest.raises(nlk.InputError, match=message):
        nlk.solve_darcy(conductivity, size, solver="scipy")


def test_face_arrays_must_fit_each_other():
    with pytest.raises(nlk.InputError, match="shape"):
        nlk.Flow(np.ones((4, 3)), np.ones((4, 3)), (1, 1))
    with pytest.raises(nlk.InputError, match="porosity"):
        nlk.Flow(np.ones((4, 3)), np.ones((3, 4)), (1, 1), porosity=1.5)


@pytest.mark.parametrize("lowest", [1e-30, 1e-40, 1e-60, 1e-99])
@pytest.mark.parametrize("seeds", [range(5), pytest.param(range(5, 40), marks=pytest.mark.slow)])
def test_barriers_beyond_double_precision_raise_and_give_no_number(lowest, seeds):
    for seed in seeds:
        barriers = np.random.default_rng(seed).random((30, 16)) < 0.2
        with pytest.raises(nlk.ConvergenceError):
            nlk.solve_darcy(np.where(barriers, lowest, 1), (2, 1), solver="scipy")


def test_petsc_options_that_scipy_ignores_are_named(monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "-nlk_pc_typ gamg -mine_ksp_view")
    with pytest.warns(nlk.NlkWarning, match=r"\(ksp_max_it, -nlk_pc_typ\) had no effect"):
        nlk.solve_darcy(np.ones((4, 3)), (1, 1), petsc_options={"ksp_max_it": 5})
