"""Detector statistics, against a brute-force calculation in Fock space and closed forms."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import random_array
from scipy import linalg, special, stats
from test_products import dense_of

import symlo
from symlo._tensor import abilities, counting


def lo_state(dense, f, efficiency, epsilon):
    """The detected mode's density matrix, from operators on the whole truncated Fock space."""
    order, dim, levels = dense.ndim, len(dense), dense.ndim + 1
    lowering, one = np.diag(np.sqrt(np.arange(1, levels)), 1), np.eye(levels)
    a = [reduce(np.kron, [lowering if i == j else one for j in range(dim)]) for i in range(dim)]
    vacuum = np.eye(levels**dim)[0]
    state = sum(
        dense[index] * reduce(lambda v, i: a[i].T @ v, index, vacuum)
        for index in itertools.product(range(dim), repeat=order)
    )
    state = state / np.linalg.norm(state)
    if epsilon is not None:
        state = (vacuum + epsilon * state) / math.hypot(1, abs(epsilon))
    # Loss scales A by √T in every normally ordered moment, and |n⟩⟨m| = :A†ⁿ exp(−A†A) Aᵐ:/√n!m!
    mode = math.sqrt(efficiency) * np.tensordot(f.conj() / np.linalg.norm(f), a, 1)
    lowered = [np.linalg.matrix_power(mode, k) @ state for k in range(2 * levels)]
    rho = np.zeros((levels, levels), complex)
    for m, n, k in itertools.product(range(levels), repeat=3):
        scale = math.factorial(k) * math.sqrt(math.factorial(m) * math.factorial(n))
        rho[m, n] += (-1) ** k * np.vdot(lowered[n + k], lowered[m + k]) / scale
    return rho


def quadrature_of(rho, x, phase):
    m = np.arange(len(rho))
    norms = np.sqrt(2.0**m * special.factorial(m) * math.sqrt(math.pi))
    bra = special.eval_hermite(m, x) * math.exp(-x * x / 2) / norms * np.exp(-1j * m * phase)
    return (bra @ rho @ bra.conj()).real


def wigner_of(rho, x, p):
    """The displaced parity."""
    lowering, alpha = np.diag(np.sqrt(np.arange(1, 60)), 1), (x + 1j * p) / math.sqrt(2)
    shift = linalg.expm(alpha * lowering.T - np.conj(alpha) * lowering)[: len(rho)]
    return np.trace(rho @ (shift * (-1) ** np.arange(60)) @ shift.conj().T).real / math.pi


@pytest.mark.parametrize(("order", "dim"), [(1, 3), (2, 3), (3, 1), (3, 3), (4, 2), (5, 3), (7, 2)])
@pytest.mark.parametrize(("efficiency", "epsilon"), [(1, None), (0.7, None), (0.8, 0.1 - 0.06j)])
def test_against_fock_space(order, dim, efficiency, epsilon):
    rng = np.random.default_rng([order, dim])
    weights, factors, f = (
        random_array(rng, 5, True),
        random_array(rng, (5, dim), True),
        random_array(rng, dim, True),
    )
    dense = dense_of(weights, factors, order)
    epsilon = None if order == 2 else epsilon  # Pairs are Gaussian: see test_gain.py.
    rho = lo_state(dense, f, efficiency, epsilon)
    points = [(0.0, 0.0), (0.7, -0.4), (-1.3, 1.1)]
    x, second = np.transpose(points)
    quadrature = [quadrature_of(rho, *point) for point in points]
    wigner = [wigner_of(rho, *point) for point in points]
    for jsa in (dense, symlo.ProductSum(weights, factors, order)):
        seen = symlo.homodyne(jsa, f, efficiency=efficiency, epsilon=epsilon)
        assert_allclose(seen.photon_probabilities, rho.diagonal().real, atol=1e-12)
        assert_allclose(seen.coherence, rho[-1, 0], atol=1e-12)
        assert_allclose(seen.quadrature(x, second), quadrature, atol=1e-12)
        assert_allclose(seen.wigner(x, second), wigner, atol=1e-12)


def cat_statistics(weights, factors, order, f):
    """P_m of a sum of a few products, from the binomial theorem for each pair of terms."""
    f, m = f / np.linalg.norm(f), np.arange(order + 1)
    total = 0
    for (w, a), (v, b) in itertools.product(zip(weights, factors, strict=True), repeat=2):
        inside = np.vdot(f, a) * np.vdot(b, f)
        outside = np.vdot(b, a) - inside
        size = abs(inside) + abs(outside)
        phase = np.exp(1j * (m * np.angle(inside) + (order - m) * np.angle(outside)))
        chances = stats.binom.pmf(m, order, abs(inside) / size)
        total = total + (w * np.conj(v) * size**order * chances * phase).real
    return total / total.sum()


def cat(order, dim, complex_):
    """Three terms, close enough to interfere, and a mode near them."""
    rng = np.random.default_rng([order, dim])
    centre = random_array(rng, dim, complex_)
    factors = centre + random_array(rng, (3, dim), complex_) / math.sqrt(order)
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    return (
        random_array(rng, 3, complex_),
        factors,
        order,
        centre + 0.3 * random_array(rng, dim, complex_),
    )


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize(
    ("order", "dim"), [(5, 12), (6, 30), (12, 10), (13, 7), (20, 5), (60, 3), (200, 2)]
)
def test_packed_states_of_many_photons(order, dim, complex_):
    *terms, f = cat(order, dim, complex_)
    seen = symlo.homodyne(symlo.ProductSum(*terms).to_packed(), f)
    tolerance = 1e-10 if order == 12 else 1e-12
    assert_allclose(seen.photon_probabilities, cat_statistics(*terms, f), rtol=0, atol=tolerance)


@pytest.mark.parametrize("zeros", [[], [0, 1], [1, 2, 4], [0, 1, 2, 3]])
def test_a_tensor_larger_than_the_workspace_is_counted_in_parts(monkeypatch, zeros):
    monkeypatch.setattr(counting, "_BLOCK", 300)
    *terms, f = cat(14, 5, False)
    f = f * np.exp(0.2j * np.arange(5))
    f[zeros] = 0
    packed = symlo.ProductSum(*terms).to_packed()
    huge = symlo.SymmetricTensor(1e200 * packed.amplitudes, 14, 5)
    expected = cat_statistics(*terms, f)
    assert_allclose(symlo.homodyne(huge, f).photon_probabilities, expected, rtol=0, atol=1e-13)
    elsewhere = abilities.photon_statistics.dispatch(symlo.Tensor)(packed, f / np.linalg.norm(f))
    assert_allclose(elsewhere, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("complex_", [False, True])
def test_products_of_a_thousand_photons(complex_):
    *terms, f = cat(1000, 8, complex_)
    seen = symlo.homodyne(symlo.ProductSum(*terms), f)
    assert_allclose(seen.photon_probabilities, cat_statistics(*terms, f), rtol=0, atol=1e-12)


@pytest.mark.parametrize("r", [0.1, -0.0009])
def test_the_mean_count_of_a_source_is_that_of_its_density_matrix(r):
    grid = np.linspace(-8, 8, 100)
    jsa, f = symlo.gaussian(1000, grid, r, form="products"), np.exp(-(grid**2) / 2 + 0.02j * grid)
    f /= np.linalg.norm(f)
    raw = abilities.photon_statistics(jsa, f)
    assert_allclose([raw.sum(), raw[-1]], [1, abs(jsa.overlap(f)) ** 2], rtol=1e-11)
    assert_allclose(raw @ np.arange(1001), 1000 * np.vdot(f, jsa.density_matrix() @ f), rtol=1e-11)


@pytest.mark.coarse_grid
def test_both_forms_of_a_source_are_seen_alike():
    grid, options = np.linspace(-2, 2, 7), {"pump_bandwidth": 1, "chirp": 1}
    packed = symlo.hopdc(5, grid, 0.25, **options)
    best = symlo.optimize(packed, bound=None)
    seen = symlo.homodyne(symlo.hopdc(5, grid, 0.25, **options, form="products"), best)
    expected = symlo.homodyne(packed, best.mode).photon_probabilities
    assert_allclose(seen.photon_probabilities, expected, rtol=0, atol=1e-12)
    assert_allclose(expected[-2:], [0, best.eta**2], rtol=0, atol=1e-12)


@pytest.mark.parametrize("efficiency", [1, 0.6])
def test_densities_of_a_thousand_photons(efficiency):
    fock = symlo.ProductSum([1], [[1, 0]], 1000)
    seen = symlo.homodyne(fock, [1, 0], efficiency=efficiency)
    expected = stats.binom.pmf(np.arange(1001), 1000, efficiency)
    assert_allclose(seen.photon_probabilities, expected, rtol=0, atol=1e-13)
    x, step = np.linspace(-50, 50, 4001, retstep=True)
    density = seen.quadrature(x)
    assert_allclose(step * density.sum(), 1, rtol=1e-11)
    assert_allclose(step * density @ x**2, 1000 * efficiency + 0.5, rtol=1e-11)
    assert_allclose(seen.wigner(0, 0), (2 * efficiency - 1) ** 1000 / math.pi, atol=1e-13)
    assert seen.quadrature(1e300) == seen.wigner(-1e300, 1e300) == 0


def test_the_wigner_function_has_the_quadratures_as_marginals():
    seen = symlo.homodyne(symlo.ProductSum([1j], [[1]], 801), [1], efficiency=0.999, epsilon=0.14)
    across, step = np.linspace(-46, 46, 3001, retstep=True)
    x, turn = np.array([0.3, 17, 39.5]), 0.4
    z = (x[:, None] + 1j * across) * np.exp(1j * turn)
    assert_allclose(step * seen.wigner(z.real, z.imag).sum(1), seen.quadrature(x, turn), atol=1e-11)


def test_shapes_follow_the_arguments():
    seen, x = symlo.homodyne(np.eye(2), [1, 0]), np.linspace(-1, 1, 3)
    assert np.shape(seen.quadrature(0.5)) == np.shape(seen.wigner(0, 1)) == ()
    assert seen.quadrature(x[:, None], np.zeros(4)).shape == (3, 4)
    assert seen.wigner(x[:, None], x).shape == (3, 3)
    assert seen.quadrature([]).shape == (0,)
    with pytest.raises(ValueError, match="broadcast"):
        seen.wigner(x, np.zeros(4))
    with pytest.raises(TypeError, match="real"):
        seen.quadrature(1j)


def test_the_limits_of_efficiency_and_epsilon():
    def probabilities(**options):
        return symlo.homodyne(np.eye(2), [1, 0], **options).photon_probabilities

    assert_allclose(probabilities(efficiency=0), [1, 0, 0])
    assert_allclose(probabilities(epsilon=0)[:3], [1, 0, 0])
    assert_allclose(symlo.homodyne([1], [1], epsilon=1e300).photon_probabilities, [0, 1])
    with pytest.raises(ValueError, match="too large"):
        probabilities(epsilon=1e300)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"mode": [1, 0, 0]}, ValueError, "shape"),
        ({"mode": np.eye(2)}, ValueError, "shape"),
        ({"mode": [0, 0]}, ValueError, "zero vector"),
        ({"mode": [np.nan, 1]}, ValueError, "NaN"),
        ({"efficiency": 80}, ValueError, "between 0 and 1"),
        ({"efficiency": "high"}, TypeError, "efficiency"),
        ({"epsilon": math.inf}, ValueError, "epsilon"),
        ({"epsilon": "0.1"}, TypeError, "epsilon"),
    ],
)
def test_bad_arguments(options, error, cause):
    with pytest.raises(error, match=cause):
        symlo.homodyne(np.eye(2), **{"mode": [1, 0], **options})


def test_an_optimum_from_another_grid_serves():
    best = symlo.optimize(symlo.gaussian(2, np.linspace(-5, 5, 30), 0.5))
    for grid in np.linspace(-6, 6, 30), np.linspace(7, -6, 51):
        seen = symlo.homodyne(symlo.gaussian(2, grid, 0.5), best)
        assert seen.overlap == pytest.approx(best.eta, abs=1e-8)
    in_time = symlo.gaussian(2, symlo.Grid(np.linspace(-6, 6, 30), unit="s"), 0.5)
    with pytest.raises(ValueError, match="but the JSA's is in s"):
        symlo.homodyne(in_time, best)
