"""The gradient of the best overlap, against differences of whole solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import random_array, unique_tuples

import symlo

X = np.linspace(-6, 6, 36)
TIMES = symlo.Grid(np.linspace(0.1, 11.9, 60), unit="s")
SHAPER = symlo.Shaper(lambda x: np.exp(-(x**2) / 6), np.linspace(-4, 4, 7))


def amplitude(t, *x):
    """A source with a parameter t, which changes its size, its shape and its phase."""
    total, squares = sum(x), sum(each**2 for each in x)
    return (3 + t) * np.exp(-(0.3 + t - 0.1j + 0.5j * t) * total**2 - (0.3 + t / 2) * squares)


def identical(t):
    unit = symlo.SymmetricTensor.from_function(lambda *x: amplitude(t, *x), 3, X)
    return symlo.SymmetricTensor((3 + t) * np.exp(1j * t) * unit.amplitudes, 3, len(X), X)


def parties(t):
    unit = symlo.JointTensor.from_function(lambda *x: amplitude(t, *x), (X, X), (1, 2))
    return symlo.JointTensor((3 + t) * unit.amplitudes, (1, 2), (X, X))


def in_time(t):
    return symlo.SymmetricTensor.from_function(lambda a, b: amplitude(t, a - 6, b - 6), 2, TIMES)


def dispersive(x):
    return 0.9 * np.exp(-(x**2) * (0.05 + 0.1j))


CASES = {
    "free": (identical, {}),
    "parties": (parties, {}),
    "a loss": (identical, {"transmission": 0.8}),
    "samples of a filter": (identical, {"transmission": dispersive(X)}),
    "a filter": (identical, {"transmission": dispersive}),
    "a flat top": (identical, {"transmission": lambda x: 1.0 * (abs(x - 0.1) < 1)}),
    "a span": (identical, {"within": np.exp(-(X[:, None] ** 2) / [2, 5])}),
    "a laser": (identical, {"within": lambda x: np.exp(-(x**2) / 2)}),
    "a Gaussian": (identical, {"within": "gaussian"}),
    "a shaper": (identical, {"within": SHAPER, "transmission": dispersive}),
    "everything": (parties, {"within": (None, SHAPER), "transmission": (dispersive, 0.9)}),
    "a filter over time": (in_time, {"transmission": lambda w: np.exp(-(w**2) / 8)}),
}


@pytest.mark.parametrize(("make", "options"), CASES.values(), ids=CASES)
def test_it_is_the_slope_of_the_best_overlap(make, options):
    step, jsa = 1e-4, make(0)
    found = symlo.gradient(jsa, symlo.optimize(jsa, **options))
    above, below = make(step), make(-step)
    rise = symlo.optimize(above, **options).eta - symlo.optimize(below, **options).eta
    assert found.shape == jsa.amplitudes.shape
    assert abs(rise) > step / 100
    assert_allclose(np.vdot(found, above.amplitudes - below.amplitudes).real, rise, rtol=1e-5)


@pytest.mark.parametrize(("order", "dim"), [(1, 3), (2, 4), (4, 3), (20, 3), (300, 2)])
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_in_any_direction_and_at_any_size(order, dim, is_complex, scale, rng):
    here, away = random_array(rng, (2, len(unique_tuples(order, dim))), is_complex)
    best = symlo.optimize(jsa := symlo.SymmetricTensor(scale * here, order, dim), bound=None)
    above, below = (
        symlo.optimize(symlo.SymmetricTensor(here + t * away, order, dim), starts=best).eta
        for t in (1e-6, -1e-6)
    )
    slope = np.vdot(symlo.gradient(jsa, best) * scale, away).real
    assert_allclose(slope, (above - below) / 2e-6, atol=1e-8)


def test_a_given_lo_is_held_fixed():
    lo, step = np.exp(-(X**2) / 3 + 0.2j * X), 1e-5
    above, below = identical(step), identical(-step)
    rise = np.diff([abs(x.overlap(lo * 0.9)) / x.norm() for x in (below, above)])[0]
    found = symlo.gradient(identical(0), lo, transmission=0.9)
    change = np.vdot(found, above.amplitudes - below.amplitudes).real
    assert_allclose(change, rise / np.linalg.norm(lo) ** 3, rtol=1e-6)


@pytest.mark.parametrize("grid", [None, 1.5 * np.sinh(np.linspace(-2, 2, 36))])
def test_that_of_a_dense_array(grid):
    x = np.ix_(*[X if grid is None else grid] * 3)
    above, here, below = (amplitude(t, *x) for t in (1e-5, 0, -1e-5))
    rise = symlo.optimize(above, grid=grid).eta - symlo.optimize(below, grid=grid).eta
    found = symlo.gradient(here, symlo.optimize(here, grid=grid), grid=grid)
    assert_allclose(np.vdot(found, above - below).real, rise, rtol=1e-6)


def test_what_has_no_such_gradient_is_refused():
    jsa, products = identical(0), symlo.gaussian(3, X, 0.5, form="products")
    with pytest.raises(TypeError, match="to_packed"):
        symlo.gradient(products, symlo.optimize(products))
    with pytest.raises(TypeError, match="Mixture"):
        symlo.gradient(parties(0).heralded(0), np.ones(len(X)))
    with pytest.raises(ValueError, match="weighted sum"):
        symlo.gradient(jsa, symlo.optimize(jsa, objective=[0, 1, 2, 3]))
    with pytest.raises(ValueError, match="no overlap"):
        symlo.gradient(symlo.SymmetricTensor([1, 0, 0], 2, 2), [0, 1])


def test_an_lo_with_dark_modes():
    jsa = symlo.SymmetricTensor([0.8, 0.36, 0, 0.48, 0, 0], 2, 3)
    expected = np.eye(6)[0] - 0.8 * jsa.amplitudes
    assert_allclose(symlo.gradient(jsa, [-1, 0, 0]), expected, atol=1e-15)


def test_the_indices_fill_a_tensor():
    jsa = identical(0)
    assert_array_equal(jsa.indices, unique_tuples(3, len(X)))
    filled = symlo.SymmetricTensor.from_entries(amplitude(0, *X[jsa.indices.T]), 3, len(X))
    assert_allclose(filled.amplitudes / filled.norm(), jsa.amplitudes / jsa.norm(), atol=1e-15)
