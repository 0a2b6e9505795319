"""Separate bands, and quadrature weights of the user's own."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_products_sources import closed_form

import symlo
from symlo import Grid, SymmetricTensor

LINE = np.linspace(-6, 6, 25)
BANDS = np.concatenate([LINE - 100, LINE, 1.5 * LINE + 50])


def legendre(points):
    x, w = np.polynomial.legendre.leggauss(points)
    return Grid(5.5 * x, 5.5 * w, "rad/s")


def comb(*axes):
    """Three orthogonal products, of the weights 1, 2 and 1.5^(N/2)."""
    lines = [(1, -100, 1), (2, 0, 1), (1, 50, 1.5)]
    return sum(w * np.exp(-sum((x - c) ** 2 for x in axes) / 2 / s**2) for w, c, s in lines)


@pytest.mark.parametrize(
    ("points", "weights"),
    [
        ([0, 1, 2, 10, 11, 12], [1] * 6),
        ([31, 30, 21, 20, 11, 10], [1] * 6),
        ([0, 1, 2, 20, 22, 24], [1, 1, 1, 2, 2, 2]),
        ([0, 1, 2, 3, 4, 7, 8, 9, 10], [1] * 9),
        ([0, 1, 2, 4, 5, 6], [1, 1, 1.5, 1.5, 1, 1]),
        ([0, 1, 2, 12, 22, 32], [1, 1, 5.5, 10, 10, 10]),
    ],
)
def test_a_gap_has_no_width(points, weights):
    assert_allclose(Grid(points).weights, weights)


def test_uneven_points_are_not_taken_for_bands(rng):
    for points in (*np.sort(rng.random((200, 40))), np.geomspace(1, 1e12, 9), legendre(9)[:]):
        assert_allclose(Grid(points).weights, np.gradient(points))


def test_the_edges_of_bands_count_as_any_other_point():
    grid = np.r_[0:3, 50:53] * 1.0
    jsa = SymmetricTensor.from_samples(np.diag([1, 1, 3, 1, 2, 1]), grid)
    with pytest.warns(symlo.GridWarning, match="one of its 2 bands"):
        best = symlo.optimize(jsa)
    assert best.eta == pytest.approx(3 / 17**0.5)
    assert_allclose(best.spectrum, best.mode)


@pytest.mark.filterwarnings("error::symlo.GridWarning")
def test_bands_that_hold_their_lines_are_converged():
    def source(grid):
        return SymmetricTensor.from_function(comb, 2, grid)

    assert symlo.optimize(source(BANDS)).eta == pytest.approx(2 / 7.25**0.5, abs=1e-12)
    for grid, factor in ((BANDS, 1.5), (BANDS[::-1], 4)):
        check = symlo.grid_convergence(source, grid, factor=factor, tolerance=1e-11)
        assert check.converged
        assert check.finer.grid.weights.max() < 0.51


@pytest.mark.parametrize("form", ["packed", "products"])
@pytest.mark.parametrize("r", [-0.2, 0.3])
def test_own_weights_give_their_own_accuracy(form, r):
    grid = legendre(44)
    best = symlo.optimize(symlo.gaussian(3, grid, r, form=form), bound=None, starts=1)
    assert best.eta == pytest.approx(closed_form(3, r), abs=1e-9)
    assert abs(best.spectrum) ** 2 @ grid.weights == pytest.approx(1)


@pytest.mark.coarse_grid
@pytest.mark.parametrize(
    "grid", [legendre(8), np.r_[-9:-5, 0:4] / 4, Grid(LINE, unit="eV", edges=[0.01])]
)
def test_weights_and_units_are_saved(grid, tmp_path):
    jsa, path = symlo.gaussian(2, grid, 0.3), tmp_path / "saved.npz"
    products = symlo.gaussian(2, grid, 0.3, form="products")
    expected = grid if isinstance(grid, Grid) else Grid(grid)
    for obj in (jsa, products, symlo.optimize(jsa), symlo.hosvd(jsa), symlo.decompose(jsa, 1)):
        symlo.save(path, obj)
        for back in (symlo.load(path), pickle.loads(pickle.dumps(symlo.load(path)))):
            assert np.array_equal(back.grid.weights, expected.weights)
            assert back.grid.unit == expected.unit


def test_an_old_file_with_gaps_keeps_its_weights_and_says_so(tmp_path):
    grid = np.array([0.0, 1, 10, 11, 20, 21])
    fields = {"symlo_format": 1, "kind": "SymmetricTensor", "order": 1, "dim": 6}
    np.savez(tmp_path / "old.npz", **fields, grid=grid, amplitudes=np.ones(6))
    with pytest.warns(symlo.GridWarning, match="build it again"):
        assert_allclose(symlo.load(tmp_path / "old.npz").grid.weights, np.gradient(grid))


def test_a_grid_is_an_array_whose_parts_forget_its_weights():
    grid = legendre(5)
    for plain in (grid[1:], 2 * grid, grid.copy(), np.exp(grid), np.asarray(grid)):
        assert type(plain) is np.ndarray
    assert isinstance(grid.max(), float)
    assert copy.deepcopy(grid).weights is grid.weights
    with pytest.raises(ValueError, match="read-only"):
        grid[0] = 1
    with pytest.raises(ValueError, match="weights of its own"):
        symlo.grid_convergence(lambda on: symlo.gaussian(2, on, 0), grid)


@pytest.mark.parametrize("weights", [[1, 1], [1, 0, 1], [1, -1, 1], [1, 1j, 1], [1, np.nan, 1]])
def test_bad_weights(weights):
    with pytest.raises(ValueError, match="weights"):
        Grid([0, 1, 2], weights)


@pytest.mark.parametrize(
    "fn",
    [
        lambda x, y: np.exp(-((x - 1) ** 2) - y**2),
        lambda x, y: np.exp(-((x - 4) ** 2) - (y + 4) ** 2),
        lambda x, y, z: np.exp(-((x + z) ** 2) - y**2),
        lambda x, y, z: np.exp(-x * x - y * y - z * z + 1e-4j * (x - y) * (y - z) * (z - x)),
    ],
)
def test_a_function_that_is_not_symmetric_is_refused(fn):
    with pytest.raises(ValueError, match="not symmetric"):
        SymmetricTensor.from_function(fn, fn.__code__.co_argcount, np.linspace(-5, 5, 70))


def test_a_function_may_round_coarsely_or_insist_on_sorted_arguments():
    def sorted_only(x, y):
        assert (x <= y).all()
        return np.exp(x - y)

    def single(*axes):
        return np.exp(-(sum(x.astype(np.float32) / 3 for x in axes) ** 2))

    assert SymmetricTensor.from_function(sorted_only, 2, LINE).order == 2
    assert SymmetricTensor.from_function(single, 4, LINE).order == 4
