import numpy as np
import pytest
from oracles import assert_close, dense_transform, random_dense

import symlo


@pytest.mark.parametrize("method", ["exact", "randomized"])
@pytest.mark.parametrize(("order", "dim", "rank"), [(2, 90, 3), (3, 40, 4), (4, 6, 6), (1, 5, 1)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_matches_the_svd_of_the_dense_flattening(rng, method, order, dim, rank, is_complex):
    dense = random_dense(rng, order, dim, is_complex)
    u, sigma, _ = np.linalg.svd(dense.reshape(dim, -1), full_matrices=False)
    weights = sigma**2 / np.sum(sigma**2)
    result = symlo.hosvd(dense, rank, method=method)
    assert_close(result.singular_values, sigma[:rank], 1e-12)
    assert_close(result.weights, weights[:rank], 1e-12)
    assert_close(abs(u[:, :rank].conj().T @ result.modes), np.eye(rank), 1e-7)
    assert result.schmidt_number == pytest.approx(1 / np.sum(weights**2), rel=1e-12)
    assert_close(result.core().to_dense(), dense_transform(dense, result.modes))


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_two_photon_gaussian_has_mehlers_spectrum(method):
    result = symlo.hosvd(symlo.gaussian(2, np.linspace(-9, 9, 700), 0.8), 6, method=method)
    assert_close(result.weights, 0.75 * 0.25 ** np.arange(6), 1e-12)
    assert result.schmidt_number == pytest.approx(5 / 3, rel=1e-12)
    assert result.modes[:, 0].min() > -1e-12


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_randomized_copes_with_low_rank_and_extreme_norms(scale):
    product = symlo.gaussian(3, np.linspace(-4, 4, 50), 0)
    jsa = symlo.SymmetricTensor(scale * product.amplitudes, 3, 50)
    result = symlo.hosvd(jsa, 5, method="randomized", seed=3)
    assert_close(result.modes.T @ result.modes, np.eye(5))
    assert_close(result.weights, np.eye(5)[0])
    assert result.singular_values[0] == pytest.approx(scale, rel=1e-13, abs=0)
    assert np.array_equal(result.modes, symlo.hosvd(jsa, 5, method="randomized", seed=3).modes)


def test_randomized_forms_the_density_of_a_sum_of_products_at_most_once(rng, monkeypatch):
    jsa = symlo.ProductSum(np.ones(80), rng.standard_normal((80, 60)), 5)
    exact, calls, density = symlo.hosvd(jsa, 3), [], symlo.ProductSum._density
    monkeypatch.setattr(symlo.ProductSum, "_density", lambda *a: calls.append(a) or density(*a))
    assert_close(symlo.hosvd(jsa, 3, method="randomized").weights, exact.weights, 1e-12)
    assert len(calls) <= 1
