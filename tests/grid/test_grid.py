"""The warning that the grid sets the answer, and the check that measures it."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_products_sources import closed_form

import symlo


def gaussian(photons, r):
    return lambda grid: symlo.gaussian(
        photons, grid, r, form="products" if photons > 6 else "packed"
    )


def hopdc(photons, dispersion, **options):
    return lambda grid: symlo.hopdc(photons, grid, dispersion, **options)


def bell(x):
    return np.exp(-(x**2) / 2)


def doubts(jsa):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        symlo.optimize(jsa, starts=1, bound=None)
    assert all(w.category is symlo.GridWarning and w.filename == __file__ for w in caught)
    text = " ".join(str(w.message) for w in caught)
    return {word for word in ("window", "step") if word in text}


@pytest.mark.parametrize(
    ("source", "grid", "expected"),
    [
        (gaussian(6, 0.6), (-4, 4, 40), set()),
        (gaussian(3, -0.46), (-4, 4, 60), set()),
        (gaussian(4, 0.96), (4, -4, 60), set()),
        (gaussian(16, 0.2), (-3, 3, 12), set()),
        (gaussian(1000, 0.1), (-8, 8, 200), set()),
        (hopdc(4, 0.25, pump_bandwidth=1.77, filter=bell), (-4, 4, 30), set()),
        (gaussian(3, 0.5), (-1.5, 1.5, 30), {"window"}),
        (gaussian(3, 0.5), (-1, 5, 40), {"window"}),
        (gaussian(3, 0.5), (-5, 1, 40), {"window"}),
        (gaussian(100, 0.3), (-2.5, 2.5, 40), {"window"}),
        (gaussian(4, 0.99), (-4, 4, 40), {"step"}),
        (gaussian(3, -0.46), (-5, 5, 16), {"step"}),
        (gaussian(2, 0.5), (-8, 8, 5), {"step"}),
        (gaussian(3, 0.98), (-1.5, 1.5, 8), {"window", "step"}),
        (gaussian(3, 0.5), (0, 0, 1), {"window", "step"}),
    ],
)
def test_the_warning_names_what_is_wrong(source, grid, expected):
    assert doubts(source(np.linspace(*grid))) == expected


@pytest.mark.parametrize("photons", [4, 5])
@pytest.mark.parametrize("half_width", [np.sqrt(np.pi), 4, 9])
@pytest.mark.parametrize("options", [{"dispersion": 0}, {"dispersion": 4, "pump_bandwidth": 2}])
def test_unfiltered_hopdc_always_depends_on_the_window(photons, half_width, options):
    assert "window" in doubts(hopdc(photons, **options)(np.linspace(-half_width, half_width, 32)))


@pytest.mark.parametrize("points", [41, 60, 61, 120])
@pytest.mark.parametrize("passed", [lambda x: abs(x) < 1, lambda x: bell(2 * x) * (1 + (x > 0.3))])
def test_a_hard_edge_between_two_points_is_reported(points, passed):
    jsa = hopdc(3, 0, pump_bandwidth=0.7, filter=passed)(np.linspace(-3, 3, points))
    with pytest.warns(symlo.GridWarning, match="hard edge|not resolve"):
        symlo.optimize(jsa, starts=1, bound=None)


def test_a_delay_an_uneven_grid_or_no_grid_raises_no_doubt():
    grid = np.linspace(-4, 4, 30)
    assert not doubts(hopdc(3, 0.25, filter=lambda x: bell(x) * np.exp(11j * x))(grid))
    assert not doubts(gaussian(3, 0.5)(np.sinh(np.linspace(-2.2, 2.2, 40))))
    assert not doubts(gaussian(3, 0.5)(grid / 4).to_dense())


@pytest.mark.filterwarnings("error::symlo.GridWarning")
@pytest.mark.parametrize(
    ("grid", "culprit"),
    [
        (np.linspace(-5, 5, 31), None),
        (np.linspace(1.8, -1.8, 41), "window_change"),
        (np.linspace(-6, 6, 13), "step_change"),
    ],
)
def test_convergence_measures_the_error(grid, culprit):
    check = symlo.grid_convergence(gaussian(3, 0.6), grid, factor=2)
    error = closed_form(3, 0.6) - check.eta
    assert check.converged == (culprit is None)
    assert_allclose(getattr(check, culprit) if culprit else 0, error, rtol=0.01, atol=1e-9)
    assert_allclose(np.diff(check.wider.grid), grid[1] - grid[0])
    assert_allclose(check.wider.grid[[0, -1]], 2 * grid[[0, -1]])
    assert_allclose(check.finer.grid[::2], grid, atol=1e-14)


def test_convergence_on_an_uneven_grid_passes_options_on():
    grid = np.sinh(np.linspace(-2.3, 2.1, 41))
    check = symlo.grid_convergence(gaussian(3, 0.5), grid, tolerance=1e-3, bound="best")
    assert check.converged
    assert check.base.proven
    assert_allclose(check.wider.grid[10:-10], grid)
    assert_allclose(check.finer.grid, np.sinh(np.linspace(-2.3, 2.1, 61)), atol=1e-3)


def test_convergence_lets_other_doubts_through():
    def source(grid):
        return symlo.ProductSum([1, -1], [bell(grid), bell(grid - 1e-3)], 2, grid)

    with pytest.warns(symlo.AccuracyWarning):
        symlo.grid_convergence(source, np.linspace(-4, 4, 10))


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"source": np.eye(3)}, TypeError, "function from a grid"),
        ({"source": lambda grid: np.eye(3)}, ValueError, "must use the grid"),
        ({"grid": [0]}, ValueError, "at least 2"),
        ({"factor": 1}, ValueError, "factor"),
        ({"factor": 1e300}, MemoryError, "grid"),
        ({"tolerance": 0}, ValueError, "tolerance"),
        ({"starts": np.eye(3)}, ValueError, "count"),
    ],
)
def test_bad_arguments(arguments, error, cause):
    with pytest.raises(error, match=cause):
        symlo.grid_convergence(**{"source": gaussian(2, 0.5), "grid": [-1, 0, 1], **arguments})


WIDE, NARROW, COARSE = np.linspace(-6, 6, 41), np.linspace(-1, 1, 21), np.linspace(-8, 8, 7)


@pytest.mark.parametrize(
    ("grids", "words"),
    [
        ((WIDE, NARROW, WIDE), ": for party 1, the window from -1 to 1 cuts"),
        ((NARROW, NARROW, NARROW), ": for parties 0, 1 and 2, the window from -1 to 1 cuts"),
        ((NARROW, WIDE, COARSE), ": for party 0, the window .* For party 2, 7 points do not"),
    ],
)
def test_one_warning_names_each_party_whose_grid_is_at_fault(grids, words):
    jsa = symlo.JointTensor.from_function(lambda x, y, z: np.exp(-(x**2 + y**2 + z**2) / 2), grids)
    with pytest.warns(symlo.GridWarning, match=f"{words}.* measures by how much$") as caught:
        symlo.optimize(jsa)
    assert len(caught) == 1


def test_smooth_lobes_have_no_hard_edge(rng):
    """Any warning fails this test."""
    for count, sharpness, apart in [(50, 4, 0.4), *rng.uniform([50, 1, 0.1], [70, 5, 1], (60, 3))]:
        x = np.linspace(-4, 4, int(count))
        g = np.exp(-sharpness * (x - apart) ** 2) - np.exp(-sharpness * (x + apart) ** 2)
        assert symlo.optimize(np.outer(g, g), grid=x).eta == pytest.approx(1)
