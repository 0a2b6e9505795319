"""The sources, against their formulas on dense grids."""

import math

import numpy as np
import pytest
from oracles import assert_close, unique_tuples

import symlo
from symlo import SymmetricTensor
from symlo._sources import from_function

GRIDS = {
    "uniform": np.linspace(-3, 2.5, 9),
    "descending": np.linspace(3, -3, 8),
    "uneven": np.sinh(np.linspace(-1.5, 1.8, 10)),
}


def sampled(formula, order, grid):
    """formula(S, Q, coordinates) on the dense grid, weighted and normalised."""
    x = np.array(np.meshgrid(*[grid] * order, indexing="ij"))
    weights = np.prod(np.meshgrid(*[np.abs(np.gradient(grid))] * order, indexing="ij"), axis=0)
    dense = formula(x.sum(axis=0), (x**2).sum(axis=0), x) * np.sqrt(weights)
    return dense / np.sqrt(np.sum(np.abs(dense) ** 2))


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize(("order", "r"), [(1, 0.3), (2, -0.9), (3, 0.96), (4, -0.3), (5, 0.0)])
def test_gaussian_is_the_multivariate_normal(instruction_set, grid, order, r):
    precision = np.linalg.inv((1 - r) * np.eye(order) + r)
    expected = sampled(
        lambda s, q, x: np.exp(-np.einsum("i...,ij,j...->...", x, precision, x) / 2), order, grid
    )
    jsa = symlo.gaussian(order, grid, r)
    assert jsa.amplitudes.dtype == np.float64
    assert np.array_equal(jsa.grid, grid)
    assert_close(jsa.to_dense(), expected)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize(
    ("chirp", "window", "is_real"),
    [
        (0, np.ones_like, True),
        (0, lambda x: np.cos(x) * (x < 2), True),
        (2, np.ones_like, False),
        (0, lambda x: np.exp(-(x**2) + 3j * x), False),
    ],
)
def test_hopdc_follows_its_formula(instruction_set, grid, order, chirp, window, is_real):
    def formula(s, q, x):
        pump = np.exp(-(s**2) / (2 * 1.7**2 * (1 + 1j * chirp)))
        return window(x).prod(axis=0) * np.sinc((-1.5 + 0.7 * s + 0.4 * s**2 + q) / np.pi) * pump

    options = {"mismatch": -1.5, "walkoff": 0.7, "pump_bandwidth": 1.7, "chirp": chirp}
    for given in (window, window(grid)):
        jsa = symlo.hopdc(order, grid, 0.4, filter=given, **options)
        assert np.isrealobj(jsa.amplitudes) == is_real
        assert_close(jsa.to_dense(), sampled(formula, order, grid))


@pytest.mark.parametrize("mismatch", [0, 1e3, 9e5, 2**40])
def test_sinc_is_accurate_at_zero_and_at_huge_arguments(instruction_set, mismatch):
    grid = np.arange(-8, 9) / 4
    y = (mismatch + grid**2).astype(float)
    expected = np.array([math.sin(v) / v if v else 1 for v in y])
    jsa = symlo.hopdc(1, grid, 0, mismatch=mismatch)
    assert_close(jsa.amplitudes, expected / np.linalg.norm(expected), 2e-15)


def test_a_large_source_equals_its_sampled_function(threads):
    grid = np.linspace(-3, 3, 26)

    def formula(*x):
        return np.sinc((0.3 * sum(x) ** 2 + sum(v**2 for v in x)) / np.pi)

    threads(3)
    expected = SymmetricTensor.from_function(formula, 6, grid)
    assert_close(symlo.hopdc(6, grid, 0.3).amplitudes, expected.amplitudes)


@pytest.mark.parametrize("order", [200, 1500])
def test_many_photons_on_two_points(order):
    """Without correlation the state is a product, whose amplitudes are binomial."""
    jsa = symlo.gaussian(order, [-1, 1], 0)
    expected = [math.sqrt(math.comb(order, k) / 2**order) for k in range(order + 1)]
    assert_close(jsa.amplitudes, np.array(expected), 1e-14 * order)


def test_a_window_far_in_the_tail_does_not_underflow():
    grid = np.linspace(60, 60.1, 5)
    expected = sampled(lambda s, q, x: np.exp(-(q - 3 * 3600) / 2), 3, grid)
    assert_close(symlo.gaussian(3, grid, 0).to_dense(), expected, 1e-11)


@pytest.mark.parametrize("signal_gvd", [3e-25, -3e-25])
def test_waveguide_follows_the_papers_phase_mismatch(signal_gvd):
    grid = np.linspace(-6e13, 5e13, 9)
    length, pump_gvd, offset, delay, sigma = 0.02, 1e-25, 40.0, 2e-12, 5e13

    def window(detuning):
        return np.exp(-((detuning / 4e13) ** 2))

    def formula(s, q, x):
        mismatch = offset + delay * s + pump_gvd * s**2 / 2 - signal_gvd * q / 2
        pump = np.exp(-(s**2) / (2 * sigma**2 * (1 + 0.5j)))
        return window(x).prod(axis=0) * np.sinc(length * mismatch / 2 / np.pi) * pump

    options = {
        "length": length,
        "signal_gvd": signal_gvd,
        "pump_gvd": pump_gvd,
        "phase_mismatch": offset,
        "group_delay": delay,
        "pump_bandwidth": sigma,
        "chirp": 0.5,
        "filter": window,
        "plane": "middle",
    }
    jsa = symlo.waveguide(3, grid, **options)
    assert np.array_equal(jsa.grid, grid)
    assert_close(jsa.to_dense(), sampled(formula, 3, grid))
    products = symlo.waveguide(3, grid, form="products", **options)
    assert np.array_equal(products.grid, grid)
    assert_close(products.to_packed().amplitudes, jsa.amplitudes, 1e-10)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_samples_and_functions_get_the_grid_weights(grid):
    seen = []

    def formula(*x):
        seen.extend(zip(*x, strict=True))
        return np.exp(1j * sum(x)) / (1 + sum(v**2 for v in x))

    expected = sampled(lambda s, q, x: np.exp(1j * s) / (1 + q), 3, grid)
    assert_close(SymmetricTensor.from_function(formula, 3, grid).to_dense(), expected)
    once = [tuple(grid[list(t)]) for t in unique_tuples(3, len(grid))]
    assert seen[: len(once)] == once
    x = np.meshgrid(grid, grid, grid, indexing="ij")
    samples = np.exp(1j * sum(x)) / (1 + sum(v**2 for v in x))
    assert_close(SymmetricTensor.from_samples(samples, grid).to_dense(), expected)


def test_a_function_may_turn_complex_in_a_later_chunk():
    grid = np.linspace(0, 1, 120)

    def formula(*x):
        return np.emath.sqrt(0.9 - np.min(x, axis=0))

    jsa = SymmetricTensor.from_function(formula, 3, grid)
    assert_close(jsa.to_dense(), sampled(lambda s, q, x: formula(*x), 3, grid))


GUIDE = {"length": 0.02, "signal_gvd": 3e-25}


@pytest.mark.parametrize(
    "grid",
    [
        np.linspace(1500, 1600, 9),
        np.linspace(1.5e-6, 1.6e-6, 9),
        np.linspace(-10, 10, 9),
        np.linspace(1.15e15, 1.25e15, 9),
        np.linspace(1.9e14, 2e14, 9),
        symlo.Grid(np.linspace(-1e13, 1e13, 9), unit="Hz"),
    ],
)
def test_waveguide_refuses_a_grid_that_is_no_detuning(grid):
    with pytest.raises(ValueError, match="detuning in rad/s"):
        symlo.waveguide(3, grid, **GUIDE)


def test_waveguide_takes_scaled_units_narrow_bands_and_far_ones():
    x = GRIDS["uniform"]
    scaled = symlo.waveguide(3, x, length=4, signal_gvd=1, plane="middle")
    assert_close(scaled.amplitudes, symlo.hopdc(3, x, 0).amplitudes)
    assert symlo.waveguide(3, 1e7 * x, **GUIDE).dim == len(x)
    assert symlo.waveguide(2, 2e14 + 1e13 * x, phase_mismatch=12e3, **GUIDE).dim == len(x)


@pytest.mark.parametrize("where", [{}, {"form": "products"}, {"file": "jsa.npz"}])
def test_a_grid_keeps_its_weights_and_its_unit(where, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, weights = np.array([-1, 0, 2.0]), np.array([1, 4, 9.0])
    jsa = symlo.waveguide(1, symlo.Grid(x, weights, "rad/s"), length=1, signal_gvd=1, **where)
    assert (jsa.grid.unit, *jsa.grid, *jsa.grid.weights) == ("rad/s", *x, *weights)
    expected = np.sinc(x**2 / 4 / np.pi) * np.exp(0.25j * x**2) * np.sqrt(weights)
    assert_close(jsa.overlap(np.eye(3)), expected / np.linalg.norm(expected), 1e-12)


@pytest.mark.parametrize("file", [None, "jsa.npz"])
@pytest.mark.parametrize("phase", [0, 1j])
def test_a_function_is_built_in_ranges(file, phase, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("symlo._storage.tensors._RANGE_ENTRIES", 50)
    grid = GRIDS["uneven"]
    jsa = from_function(lambda *x: np.exp(phase * sum(x) - sum(x) ** 2), 3, grid, file=file)
    assert np.iscomplexobj(jsa.amplitudes) == bool(phase)
    assert_close(jsa.to_dense(), sampled(lambda s, q, x: np.exp(phase * s - s**2), 3, grid))


def test_a_function_that_is_built_in_ranges_is_checked():
    grid = np.linspace(0, 1, 200)
    with pytest.raises(ValueError, match="not symmetric"):
        from_function(lambda x, y: x + 2 * y, 2, grid)
    with pytest.raises(ValueError, match="add 0j"):
        from_function(lambda x, y: x * y * (1j if len(x) > 10**4 else 1), 2, grid)
    with pytest.raises(ValueError, match="not a sum of products"):
        from_function(np.add, 2, grid, form="products")
