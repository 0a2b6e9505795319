"""Users' own sums of products, against dense NumPy and closed forms."""

import decimal
import itertools
import math
import pickle
from decimal import Decimal
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    amplitudes_of,
    assert_close,
    dense_contract,
    dense_density,
    dense_transform,
    random_array,
)

import symlo
from symlo import ProductSum
from symlo._state.identical import TensorState
from symlo._tensor.abilities import known_bound
from symlo._tensor.products.flattening import balanced_flattening


def dense_of(weights, factors, order):
    powers = (reduce(np.multiply.outer, [a] * order) for a in factors)
    return sum(w * tensor for w, tensor in zip(weights, powers, strict=True))


def check_against(tensor, dense, rng, tolerance=1e-13):
    """Every method of the protocol."""
    order, dim = dense.ndim, len(dense)
    assert_close(tensor.norm(), np.linalg.norm(dense), tolerance)
    assert_close(tensor.density_matrix(), dense_density(dense), tolerance)
    assert_close(tensor.to_packed().amplitudes, amplitudes_of(dense), tolerance)
    for complex_ in (False, True):
        kind = "c" if complex_ or np.iscomplexobj(dense) else "f"
        batch = random_array(rng, (5, dim), complex_)
        for keep in range(min(order, 2) + 1):
            result = tensor.contract(batch, keep)
            assert_close(
                result, np.array([dense_contract(dense, f, keep) for f in batch]), 10 * tolerance
            )
            assert result.dtype.kind == kind
        for keep in range(3, order + 1):
            amplitudes = tensor.contract(batch[0], keep).to_packed().amplitudes
            assert_close(
                amplitudes, amplitudes_of(dense_contract(dense, batch[0], keep)), 100 * tolerance
            )
            assert amplitudes.dtype.kind == kind or keep == order
        basis = random_array(rng, (dim, 3), complex_)
        amplitudes = tensor.transform(basis).to_packed().amplitudes
        assert_close(amplitudes, amplitudes_of(dense_transform(dense, basis)), 100 * tolerance)
        assert amplitudes.dtype.kind == kind


@pytest.mark.parametrize(
    "order", [1, 2, 3, 4, 5, *(pytest.param(n, marks=pytest.mark.slow) for n in (6, 7))]
)
@pytest.mark.parametrize("dim", [1, 2, 4])
@pytest.mark.parametrize("kinds", list(itertools.product([False, True], repeat=2)))
def test_every_operation_matches_the_dense_tensor(order, dim, kinds):
    rng = np.random.default_rng([order, dim])
    weights, factors = random_array(rng, 4, kinds[0]), random_array(rng, (4, dim), kinds[1])
    check_against(ProductSum(weights, factors, order), dense_of(weights, factors, order), rng)


def test_many_terms_cross_the_tiles_of_the_gram_matrix():
    rng = np.random.default_rng(0)
    weights, factors = random_array(rng, 600, True), random_array(rng, (600, 5), True)
    check_against(ProductSum(weights, factors, 3), dense_of(weights, factors, 3), rng)


def test_conjugate_pairs_in_any_order_make_a_real_tensor():
    rng = np.random.default_rng(1)
    weights, factors = random_array(rng, 3, True), random_array(rng, (3, 4), True)
    weights = np.r_[weights, 2, weights.conj()[[1, 2, 0]]]
    factors = np.r_[factors, [[1, 0, -1, 2]], factors.conj()[[1, 2, 0]]]
    check_against(ProductSum(weights, factors, 4), dense_of(weights, factors, 4).real, rng)


def test_zero_weights_factors_and_vectors_are_harmless():
    weights, factors = np.array([0, 2.0, 3]), np.array([[1.0, 2], [0, 0], [0, -1]])
    tensor = ProductSum(weights, factors, 5)
    check_against(tensor, dense_of(weights, factors, 5), np.random.default_rng(2))
    assert tensor.overlap([0, 0]) == tensor.overlap([1, 0]) == 0
    assert tensor.contract([0, 0], 3).norm() == 0
    assert ProductSum([0], [[1, 2]], 3).norm() == 0
    with pytest.raises(ValueError, match="zero"):
        symlo.optimize(ProductSum([1], [[0, 0]], 3))


@pytest.mark.parametrize(("weight", "length"), [(1e-300, 2.0), (1e300, 0.5), (1e-200, 3.0)])
def test_powers_out_of_range_do_not_spoil_results_in_range(weight, length):
    unit = np.array([0.6, 0.8j])
    tensor = ProductSum([weight], [length * unit], 1000)
    norm = math.exp(math.log(weight) + 1000 * math.log(length))
    assert_allclose(tensor.norm(), norm, rtol=1e-12)
    assert_allclose(tensor.contract(unit), norm * unit, rtol=1e-12)
    assert_allclose(tensor.overlap(unit / 2), norm * 2.0**-1000, rtol=1e-12)
    assert_allclose(tensor.contract(unit, 900).norm(), norm, rtol=1e-12)
    assert_allclose(tensor.to_packed().norm(), norm, rtol=1e-11)


@pytest.mark.parametrize(("length", "norm"), [(5.0, math.inf), (0.01, 0.0)])
def test_a_sum_whose_norm_is_out_of_range_is_still_a_state(length, norm):
    tensor = ProductSum([3, 4j], length * np.eye(3)[:2], 1000)
    assert tensor.norm() == norm
    assert_allclose(tensor.contract(np.eye(3)[0] / length, 0), 3, rtol=1e-11)
    assert_allclose(symlo.optimize(tensor).eta, 0.8, rtol=1e-11)


@pytest.mark.parametrize(
    ("order", "dim"),
    [(1000, 2), (1450, 2), pytest.param(2200, 2, marks=pytest.mark.slow), (150, 3)],
)
def test_packing_many_photons_gives_multinomial_amplitudes(order, dim):
    numerators = [3, 5, 2][:dim]
    unit = np.sqrt(np.array(numerators) / sum(numerators)) * [1, -1, 1][:dim]
    expected = []
    for counts in itertools.product(range(order, -1, -1), repeat=dim - 1):
        if (last := order - sum(counts)) >= 0:
            ways = math.comb(order, counts[0]) * math.comb(order - counts[0], last)
            chance = ways * math.prod(map(pow, numerators, (*counts, last)))
            expected.append((-1) ** (*counts, last)[1] * (chance / sum(numerators) ** order) ** 0.5)
    assert_close(
        ProductSum([1], [unit], order).to_packed().amplitudes, np.array(expected), order * 1e-14
    )


@pytest.mark.parametrize("count", [2, 5, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("tilt", [0, 0.02])
def test_the_search_finds_the_heaviest_of_many_far_terms(count, tilt):
    rng = np.random.default_rng(count)
    factors = np.linalg.qr(random_array(rng, (60, count), True))[0].T + tilt * random_array(
        rng, (count, 60), True
    )
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    weights = (1 + 0.01 * rng.random(count)) * np.exp(7j * rng.random(count))
    tensor = ProductSum(weights, factors, 1000)
    best = symlo.optimize(tensor, bound=None)
    assert_allclose(best.eta, np.abs(weights).max() / np.linalg.norm(weights), rtol=1e-10)
    assert best.eta <= known_bound(tensor) <= best.eta + 1e-10


@pytest.mark.parametrize("order", range(1, 8))
@pytest.mark.parametrize("count", [1, 3, 40])
def test_the_flattening_bound_is_that_of_the_dense_matrix(order, count):
    rng = np.random.default_rng([order, count])
    weights, factors = random_array(rng, count, True), random_array(rng, (count, 3), True)
    matrix = dense_of(weights, factors, order).reshape(3 ** (order // 2), -1)
    exact = min(np.linalg.norm(matrix, 2) / np.linalg.norm(matrix), 1)
    assert exact <= known_bound(ProductSum(weights, factors, order)) <= exact + 1e-10


def difference_quotient(step):
    """The W state, to first order in `step`."""
    return ProductSum([1 / step, -1 / step], [[1, step], [1, 0]], 3)


def test_cancellation_is_reported():
    assert_allclose(difference_quotient(0.1).norm() ** 2, (1.01**3 - 1) / 0.01, rtol=1e-12)
    with pytest.warns(symlo.AccuracyWarning, match="cancel"):
        assert_allclose(difference_quotient(1e-3).norm() ** 2, 3.000003, rtol=1e-8)
    for hopeless in (difference_quotient(1e-7), ProductSum([1, -1], [[1, 2], [1, 2]], 3)):
        with pytest.raises(ValueError, match="cancel"):
            symlo.optimize(hopeless)
    assert_allclose(difference_quotient(1e-7).to_packed().norm(), math.sqrt(3), rtol=1e-7)


def test_arguments_are_copied_and_given_back_read_only():
    weights, factors = np.array([2.0, -3]), np.array([[1.0, 2], [3, 4]])
    tensor = ProductSum(weights, factors, 3, grid=[0, 1])
    weights[0] = factors[0, 0] = 9
    assert_array_equal(tensor.weights, [2, -3])
    assert_array_equal(tensor.factors, [[1, 2], [3, 4]])
    assert_allclose(np.exp(tensor.log_weights), [2, -3])
    assert_array_equal(tensor.to_packed().grid, [0, 1])
    assert not tensor.weights.flags.writeable
    assert not tensor.factors.flags.writeable


GRID = np.linspace(-3, 3, 9)
EXAMPLES = {
    "own": lambda: ProductSum([1, 2j], [[1, 2], [3j, 4]], 1000),
    "stored": lambda: symlo.gaussian(30, GRID, 0.3, form="products"),
    "rows": lambda: symlo.convolution(4, GRID, pump=np.cos, signal=np.exp, form="products"),
    "waves": lambda: symlo.hopdc(4, GRID, 0.3, pump_bandwidth=2, form="products"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_saving_and_pickling_are_exact(name, tmp_path):
    tensor = EXAMPLES[name]()
    symlo.save(tmp_path / "sum.npz", tensor)
    f = np.full(tensor.dim, 0.15)
    for copy in (symlo.load(tmp_path / "sum.npz"), pickle.loads(pickle.dumps(tensor))):
        assert type(copy) is ProductSum
        assert (copy.order, copy._is_real) == (tensor.order, tensor._is_real)
        for field in ("weights", "factors", "grid"):
            assert_array_equal(getattr(copy, field), getattr(tensor, field))
        assert_array_equal(copy.contract(f), tensor.contract(f))


@pytest.mark.parametrize("name", EXAMPLES)
def test_damaged_saved_fields_are_refused(name):
    fields = EXAMPLES[name]()._saved_fields()
    for key, value in fields.items():
        for damaged in (np.array("text"), value * np.nan, np.zeros((2, 0)), value[None]):
            with pytest.raises(ValueError, match=f"{key}|saved"):
                ProductSum._from_saved({**fields, key: damaged})
        if key != "grid":
            with pytest.raises(ValueError, match="no field"):
                ProductSum._from_saved({k: v for k, v in fields.items() if k != key})


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (([1], [1, 2], 3), ValueError, "factors must have shape"),
        (([], np.zeros((0, 2)), 3), ValueError, "factors must have shape"),
        (([1, 2], [[1, 2]], 3), ValueError, "weights must have shape"),
        (([np.nan], [[1, 2]], 3), ValueError, "weights contains NaN"),
        (([1], [[1, np.inf]], 3), ValueError, "factors contains NaN"),
        ((["a"], [[1, 2]], 3), TypeError, "weights must hold numbers"),
        (([1], [[1, 2]], 0), ValueError, "order"),
        (([1], [[1, 2]], 10**400), ValueError, "order"),
        (([1], [[1, 2]], 2.5), TypeError, "order"),
        (([1], [[1, 2]], 2, [1, 2, 3]), ValueError, "grid"),
    ],
)
def test_bad_arguments(arguments, error, cause):
    with pytest.raises(error, match=cause):
        ProductSum(*arguments)


def test_packing_what_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match="1000 photons on 200 points"):
        ProductSum([1], np.ones((1, 200)), 1000).to_packed()


def exact_terms(weights, factors, order):
    """w_k‖a_k‖^N of real factors over the largest of them, to 60 digits."""
    with decimal.localcontext(prec=60, Emax=10**12, Emin=-(10**12)):
        squares = (sum(Decimal(x) ** 2 for x in row) for row in factors)
        sizes = [Decimal(w) * s.sqrt() ** order for w, s in zip(weights, squares, strict=True)]
        return np.array([float(size / max(sizes)) for size in sizes])


@pytest.mark.parametrize(
    ("weights", "lengths", "order"),
    [
        ([1.0000000234127344, 1], [1.0000000000000414e300, 1e300], 400000),
        ([1, 1.00000000002], [1.00000000000003e-100, 1e-100], 1000),
        ([1e300, 1.1e-300], [1e-3, 1e3], 100),
        ([1.00000000000003e300, 1e300], [1e-100, 1.00000000000001e-100], 3),
        ([2.0**-1000, 1.01], [2.0**601, 2.0**600], 1000),
    ],
)
@pytest.mark.filterwarnings("ignore::symlo.AccuracyWarning")
def test_the_scale_of_the_terms_costs_no_digits(weights, lengths, order):
    factors = np.diag(lengths)
    tensor, exact = ProductSum(weights, factors, order), exact_terms(weights, factors, order)
    exact /= np.linalg.norm(exact)
    state = TensorState(tensor)
    close = {"rtol": 2 * state.traits.rounding, "atol": 0}
    assert_allclose(state.contract(np.eye(2), 0), exact, **close)
    assert_allclose(state.density().diagonal(), exact**2, **close)
    assert_allclose(
        TensorState(tensor.transform(np.eye(2)[::-1])).density()[1, 1], exact[0] ** 2, **close
    )
    assert_allclose(
        TensorState(tensor.contract([0, 1], order)).density()[0, 0], exact[0] ** 2, **close
    )
    best = symlo.optimize(tensor, starts=np.eye(2), budget=1e-3)
    assert best.upper_bound >= exact.max()
    assert_allclose(best.eta, exact.max(), **close)


@pytest.mark.parametrize("keep", [0, 1, 3, 700])
def test_huge_vectors_and_tiny_factors_cancel_exactly(keep):
    tensor = ProductSum([3e200], [[0.75 * 2.0**-900, 0]], 1000)
    result = tensor.contract([2.0**900, 0], keep)
    if keep > 2:
        result = result.overlap([2.0**900, 0])
    assert_allclose(np.sum(result) * 2.0 ** (900 * (keep == 1)), 3e200 * 0.75**1000, rtol=3e-13)


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.filterwarnings("ignore::symlo.AccuracyWarning")
def test_bounds_allow_for_terms_that_cancel(order):
    """The state is a·|0…0⟩ + b·|1…1⟩, with a hidden in two large terms that nearly cancel."""
    for large in np.linspace(3e3, 9e3, 12).round(3):
        tensor = ProductSum([large + 0.6, -large, 0.8], np.eye(2)[[0, 0, 1]], order)
        first = float(Fraction(large + 0.6) - Fraction(large))
        exact = 0.8 / math.hypot(first, 0.8)
        assert (
            abs(tensor.norm() ** 2 / (first**2 + 0.64) - 1) <= TensorState(tensor).traits.rounding
        )
        assert known_bound(tensor) >= exact


def test_the_flattening_allows_for_the_rounding_of_its_gram_matrix():
    """The overlap of these factors rounds to 1, although their difference is not zero."""
    units = np.array([[1, 0], [1, 1e-9]])
    assert balanced_flattening(np.array([1.0, -1.0]), units, 2) >= 1e-9


def test_a_light_factor_that_is_entered_twice_is_the_first_hint(rng):
    factors = random_array(rng, (301, 12), True)
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    tensor = ProductSum([*[1] * 300, 0.6, 0.6], [*factors, factors[-1]], 100)
    assert_allclose(abs(np.vdot(TensorState(tensor).hints()[0][0], factors[-1])), 1)
