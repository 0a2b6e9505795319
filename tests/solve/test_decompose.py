import functools
import pickle

import numpy as np
import pytest
from oracles import (
    assert_close,
    dense_best_overlap,
    dense_contract,
    dense_density,
    dense_transform,
    random_array,
    random_dense,
)

import symlo
from symlo._state.deflated import Deflated
from symlo._state.identical import TensorState


def power(vector, order):
    return functools.reduce(np.multiply.outer, [vector] * order)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("order", "dim"), [(3, 4), (4, 3), (5, 2)])
def test_each_term_is_the_best_for_what_is_left(rng, order, dim, is_complex):
    left = 7 * random_dense(rng, order, dim, is_complex)
    found = symlo.decompose(left, 4)
    assert found.modes.shape == (dim, 4)
    for value, mode, norm in zip(
        found.coefficients, found.modes.T, found.residual_norms, strict=True
    ):
        assert dense_contract(left, mode, 0) == pytest.approx(value, rel=1e-10)
        assert value / np.linalg.norm(left) >= dense_best_overlap(left, rng, 50, 150) - 1e-10
        left = left - value * power(mode, order)
        assert norm == pytest.approx(np.linalg.norm(left), rel=1e-9)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_orthogonal_products_are_recovered_at_every_scale(rng, order):
    vectors = np.linalg.qr(random_array(rng, (5, 3), True))[0].T
    weights = [2.0, 1e-2, 1e-9]
    dense = sum(w * power(v, order) for w, v in zip(weights, vectors, strict=True))
    found = symlo.decompose(dense, 3)
    np.testing.assert_allclose(found.coefficients, weights, rtol=1e-5)
    np.testing.assert_allclose(abs(vectors.conj() @ found.modes), np.eye(3), atol=1e-4)
    assert found.residual_norms[1] == pytest.approx(1e-9, rel=1e-3)
    assert found.residual_norms[2] < 1e-11


@pytest.mark.parametrize(("order", "dim"), [(1, 4), (3, 1), (3, 3)])
def test_terms_beyond_the_rank_are_zero(order, dim):
    dense = -power(np.arange(1.0, dim + 1), order)
    found = symlo.decompose(dense, 6)
    assert found.coefficients[0] == pytest.approx(np.linalg.norm(dense), rel=1e-13)
    assert found.coefficients[1:].max() < 1e-11
    assert found.coefficients[-1] == 0
    assert_close(np.linalg.norm(found.modes, axis=0), np.ones(6))
    assert_close(found.to_product_sum().to_packed().to_dense(), dense)


def test_a_source_and_its_product_form_agree():
    grid = np.linspace(-4, 4, 20)
    packed = symlo.gaussian(3, grid, 0.7)
    found = pickle.loads(pickle.dumps(symlo.decompose(packed, 3)))
    assert found.coefficients[0] == pytest.approx(symlo.optimize(packed).eigenvalue, abs=1e-12)
    total = found.to_product_sum()
    assert_close(total.grid, grid)
    missing = np.linalg.norm(packed.amplitudes - total.to_packed().amplitudes)
    assert missing == pytest.approx(found.residual_norms[-1], abs=1e-12)
    other = symlo.decompose(symlo.gaussian(3, grid, 0.7, form="products"), 3)
    assert_close(other.coefficients, found.coefficients, 1e-8)


def test_a_thousand_photons():
    found = symlo.decompose(symlo.ProductSum([3, -4], np.eye(2, 30), 1000), 3)
    np.testing.assert_allclose(found.coefficients, [4, 3, 0], atol=1e-9)
    assert found.residual_norms[-1] < 1e-5


def test_the_lazy_difference_matches_a_dense_one(rng):
    dense = random_dense(rng, 4, 3, True)
    values, modes = np.array([0.3, 0.2]), random_array(rng, (2, 3), True)
    lazy = Deflated(TensorState(dense), values, modes)
    left = dense / np.linalg.norm(dense) - 0.3 * power(modes[0], 4) - 0.2 * power(modes[1], 4)
    f, basis = random_array(rng, 3, True), random_array(rng, (3, 2), True)
    assert lazy.norm() == pytest.approx(np.linalg.norm(left), rel=1e-13)
    assert_close(lazy.density_matrix(), dense_density(left))
    assert_close(lazy.contract(f, 2), dense_contract(left, f, 2))
    assert_close(lazy.contract(f, 3).to_dense(), dense_contract(left, f, 3))
    assert_close(lazy.transform(basis).to_dense(), dense_transform(left, basis))


@pytest.mark.parametrize(
    ("terms", "error"),
    [(0, ValueError), (2.0, TypeError), (True, TypeError), (10**15, MemoryError)],
)
def test_bad_term_counts(terms, error):
    with pytest.raises(error, match="terms"):
        symlo.decompose(np.eye(2), terms)


@pytest.mark.parametrize("size", [0.1, 5])
def test_weights_beyond_the_range_of_a_float_survive(size):
    jsa = symlo.ProductSum([3, 4j], size * np.eye(2, 3), 1000)
    result = symlo.decompose(jsa, 2)
    assert result.log_coefficients == pytest.approx(np.log([4, 3]) + 1000 * np.log(size), abs=1e-9)
    f = np.array([1, 1, 0]) / size
    assert result.to_product_sum().overlap(f) == pytest.approx(3 + 4j, rel=1e-9)
    assert symlo.hosvd(jsa).singular_values[2] == 0
