"""No bound is ever false, and each is the bound that it claims to be."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import (
    amplitudes_of,
    assert_close,
    dense_best_overlap,
    dense_contract,
    multinomial,
    random_array,
    random_dense,
    unique_tuples,
)

import symlo
from symlo._bounds import descent, tuning
from symlo._bounds.cores import Cores
from symlo._bounds.methods import certificate, squares
from symlo._bounds.methods.certificate import Certificate
from symlo._bounds.methods.knapsack import paper_knapsack
from symlo._bounds.proof import Candidate, Proof
from symlo._bounds.prover import METHODS, Prover
from symlo._bounds.split import Split, halves
from symlo._state.identical import TensorState

seeds = st.integers(0, 2**32)
shapes = st.sampled_from([(3, 2), (3, 3), (3, 5), (4, 2), (4, 3), (4, 4), (5, 3), (6, 2), (6, 3)])
# Small budgets force truncated cores and descents that are cut short.
budgets = st.sampled_from([1e-6, 3e-4, 3e-3])


def power(vector, order):
    return functools.reduce(np.multiply.outer, [vector] * order)


def decaying(rng, order, dim, is_complex, rate):
    return random_dense(rng, order, dim, is_complex) * power(rate ** np.arange(dim), order)


def assert_all_bounds_hold(dense, rng, budget, modes=(None,)):
    best = dense_best_overlap(dense, rng, 40, 120)
    for method in METHODS:
        for mode in modes if method in ("best", "certificate") else [None]:
            if mode is None:
                bound = symlo.upper_bound(dense, method, budget=budget)
            else:  # upper_bound would first climb from the mode, and so hide a poor candidate.
                bound = Prover(TensorState(dense), method, budget).bound([mode]).value
            assert best <= bound <= 1, (method, mode)


@settings(max_examples=15)
@given(seeds, shapes, st.booleans(), st.sampled_from([1, 0.6, 0.2]), budgets)
def test_bounds_hold_on_random_tensors(seed, shape, is_complex, rate, budget):
    rng = np.random.default_rng(seed)
    assert_all_bounds_hold(decaying(rng, *shape, is_complex, rate), rng, budget)


@settings(max_examples=15)
@given(seeds, shapes, st.booleans(), st.integers(1, 12), st.floats(0.01, 3), budgets)
def test_bounds_hold_on_two_nearly_equal_products(seed, shape, is_complex, digits, apart, budget):
    rng, (order, dim) = np.random.default_rng(seed), shape
    a, step = random_array(rng, (2, dim), is_complex)
    a, b = (v / np.linalg.norm(v) for v in (a, a + apart * step))
    dense = power(a, order) + (1 + 10.0**-digits) * power(b, order)
    lesser = symlo.optimize(dense, starts=a, bound=None).mode
    assert_all_bounds_hold(dense, rng, budget, [lesser])


@settings(max_examples=15)
@given(seeds, shapes, st.booleans(), st.sampled_from([1e-6, 1e-3, 0.1, 10]), budgets)
def test_bounds_hold_from_poor_candidates(seed, shape, is_complex, error, budget):
    rng = np.random.default_rng(seed)
    dense = decaying(rng, *shape, is_complex, 0.7)
    local = symlo.optimize(dense, starts=random_array(rng, shape[1], is_complex), bound=None).mode
    assert_all_bounds_hold(dense, rng, budget, [local + error * rng.standard_normal(shape[1])])


@pytest.mark.parametrize("order", [3, 4, 5, 9, pytest.param(12, marks=pytest.mark.slow)])
def test_a_slightly_lesser_peak_is_not_proven(order):
    for excess in (1e-1, 1e-4, 1e-7):
        jsa = symlo.ProductSum([1, 1 + excess, 0.3], np.eye(3, 4), order).to_packed()
        bound = symlo.upper_bound(jsa, mode=np.eye(4)[0], budget=0.02)
        assert bound >= (1 + excess) / jsa.norm()


@pytest.mark.coarse_grid
def test_no_false_proof_from_a_real_stationary_point():
    jsa = symlo.hopdc(5, np.linspace(-3.5, 3.5, 28), 0)
    local = symlo.optimize(jsa, starts=1, bound="certificate")
    assert local.eta == pytest.approx(0.611225, abs=1e-6)
    assert not local.proven
    assert local.upper_bound >= 0.676392
    assert 0.676392 <= symlo.upper_bound(jsa, mode=local.mode) < 0.68


@pytest.mark.parametrize("method", METHODS)
def test_a_candidate_with_no_overlap(method):
    w_state = symlo.SymmetricTensor([0, 1, 0, 0], 3, 2)
    assert 2 / 3 <= symlo.upper_bound(w_state, method, mode=[0, 1e-200], budget=0.01) < 0.82
    assert 2 / 3 <= Prover(TensorState(w_state), method, 0.01).bound([np.eye(2)[1]]).value < 0.82


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("order", "dim"), [(3, 5), (4, 4), (5, 3), (6, 3), (7, 2)])
def test_flattening_is_the_least_dense_singular_value(rng, order, dim, is_complex):
    dense = random_dense(rng, order, dim, is_complex)
    norms = [np.linalg.norm(dense.reshape(dim**left, -1), 2) for left in range(1, order)]
    flattening = symlo.upper_bound(dense, "flattening")
    assert flattening == pytest.approx(min(norms) / np.linalg.norm(dense), abs=2e-12)
    assert symlo.upper_bound(dense, "knapsack") <= flattening + 1e-13


def test_knapsack_matches_the_direct_solution_for_three_photons():
    jsa = symlo.gaussian(3, np.linspace(-4, 4, 60), -0.49)
    assert symlo.upper_bound(jsa, "knapsack") == pytest.approx(0.585615, abs=1e-6)


def test_even_knapsack_fills_takagi_caps_greedily(rng):
    dense = random_dense(rng, 4, 4, True)
    vectors, sigma, _ = np.linalg.svd(dense.reshape(16, 16) / np.linalg.norm(dense))
    caps = [np.linalg.norm(vector.reshape(4, 4), 2) ** 2 for vector in vectors.T]
    expected = sigma @ np.diff(np.minimum(np.cumsum(caps), 1), prepend=0)
    assert paper_knapsack(TensorState(dense))[0] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("order", [3, 5, 6])
def test_knapsack_is_attained_by_its_own_tau(rng, order):
    """Young's inequality at the returned τ, and two greedy fillings, give the bound again."""
    bound, tau, sigma, mu, nu = paper_knapsack(TensorState(random_dense(rng, order, 4, True)))

    def fill(values, caps):
        best = np.argsort(-values)
        return values[best] @ np.diff(np.minimum(np.cumsum(caps[best] ** 2), 1), prepend=0)

    assert (fill(sigma * tau, mu) + fill(sigma / tau, nu)) / 2 == pytest.approx(bound, abs=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_one_photon_two_photons_and_one_mode_are_exact(rng, method):
    matrix = random_dense(rng, 2, 6, True)
    largest = np.linalg.norm(matrix, 2) / np.linalg.norm(matrix)
    assert 0 <= symlo.upper_bound(matrix, method) - largest < 1e-12
    assert symlo.upper_bound([3, 4j], method) == 1
    assert symlo.upper_bound(np.full((1,) * 5, -2.0), method) == 1


@pytest.mark.parametrize(
    "photons",
    [(1, 1, 1), (3, 2, 1, 1), (199, 1), (100, 100), pytest.param((998, 2), marks=pytest.mark.slow)],
    ids=str,
)
def test_number_states_with_a_torus_of_optima(photons):
    order, modes = sum(photons), tuple(np.repeat(range(len(photons)), photons))
    best = math.sqrt(multinomial(modes) * math.prod((k / order) ** k for k in photons))
    amplitudes = [t == modes for t in unique_tuples(order, len(photons))]
    jsa = symlo.SymmetricTensor(amplitudes, order, len(photons))
    assert 0 <= symlo.upper_bound(jsa, mode=np.sqrt(photons)) - best <= 1e-8
    for method in ("flattening", "knapsack"):
        assert best <= symlo.upper_bound(jsa, method, budget=0.02) < 0.83


def test_a_thousand_photons_in_two_modes():
    """The multinomials overflow. Two peaks 0.05 rad apart give one optimum between them."""
    angles = np.array([-0.025, 0.025])
    factors = np.column_stack([np.cos(angles), np.sin(angles)])
    best = 2 * math.cos(0.025) ** 1000 / math.sqrt(2 + 2 * math.cos(0.05) ** 1000)
    jsa = symlo.ProductSum([1, 1], factors, 1000)
    assert 0 <= symlo.upper_bound(jsa) - best <= 1e-8
    assert best <= symlo.upper_bound(jsa, "certificate", mode=factors[0], budget=0.1) <= 1


@pytest.mark.parametrize(("left", "right", "dim"), [(1, 0, 3), (1, 2, 4), (2, 2, 3), (2, 3, 1)])
def test_a_split_is_the_dense_flattening(rng, left, right, dim):
    dense = random_dense(rng, left + right, dim, True)
    split = Split(left, right, dim)
    rows = [amplitudes_of(dense[t]) if right else [dense[t]] for t in unique_tuples(left, dim)]
    expected = amplitudes_of(np.ones((dim,) * left))[:, None] * np.array(rows)
    assert_close(split.flatten(amplitudes_of(dense)), expected)
    assert_close(split.represented(expected), amplitudes_of(dense))


@pytest.mark.parametrize("order", range(3, 34))
def test_tilts_never_gain(order):
    t = np.linspace(0, 1, 101)[:, None]
    counts = [np.arange(part + 1) for part in halves(order)]
    means = [
        (t**k * (1 - t) ** k[::-1] * [math.comb(k[-1], j) for j in k]) @ weights
        for k, weights in zip(counts, certificate.tilts(order, *counts), strict=True)
    ]
    assert (means[0] * means[1]).max() <= 1 + 1e-14


@pytest.mark.parametrize(("order", "spare"), [(3, 0), (5, 0), (6, 0), (16, 0.05), (17, 0.3)])
def test_any_block_bounds_the_amplitudes_it_stands_for(rng, order, spare):
    """With what a thinned block leaves out, and however far the block has been moved."""
    dim = 5
    factors = random_array(rng, (3, dim), True) * 0.5 ** np.arange(dim)
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    state = TensorState(symlo.ProductSum(np.ones(3), factors, order))
    proof = Proof(state, "certificate", 1)
    core = Cores(proof).core(dim)
    family = certificate.Block(core, spare, proof, None)
    assert (family.left_out > 1e-3) == (spare > 0)
    family.point += 1e-4 * rng.standard_normal(family.point.size)
    family.repair()
    far = symlo.SymmetricTensor(np.append(np.zeros(dim), core.amplitudes[dim:]), order, dim)
    best = symlo.optimize(far, bound=None)
    assert best.eigenvalue <= math.hypot(family.certify(0), family.left_out)


@pytest.mark.parametrize("order", [3, 4, 5])
def test_a_streamed_block_has_the_norm_of_a_stored_one(rng, order, monkeypatch):
    monkeypatch.setattr(tuning, "PANEL", 50)
    state = TensorState(decaying(rng, order, 5, True, 0.8))
    proof = Proof(state, "certificate", 1)
    cores = Cores(proof)
    small = certificate.Block(cores.core(3), 0, proof, None)
    small.point += 0.2 * random_array(rng, small.point.shape, True)
    small.repair()
    stored = certificate.Block(cores.core(5), 0, proof, small)
    stored.repair()
    assert small.extended_norm(cores.core(5)) == pytest.approx(stored.certify(0), abs=1e-13)


@pytest.mark.parametrize("order", [3, 4, 5, 6])
def test_any_hermitian_form_lies_above_the_overlap(rng, order):
    state = TensorState(random_dense(rng, order, 3, True))
    proof = Proof(state, "certificate", 1)
    core = Cores(proof).core(3)
    forms = squares._Forms(core, 1, proof.budget, None)
    forms.point += random_array(rng, forms.point.shape, True)
    forms.repair()
    lower, factor = forms._lower_triangle(), forms._parts(forms.point)[2][0]
    matrix = np.tril(lower) + np.tril(lower, -1).conj().T
    assert_close(forms._apply(np.eye(len(matrix), dtype=complex)), matrix)

    x = random_array(rng, 3, True)
    x /= np.linalg.norm(x)
    left, right = halves(order)
    z = np.append(amplitudes_of(power(x, left)).conj(), amplitudes_of(power(x, right)))
    square = abs(x @ factor @ amplitudes_of(power(x, right - 1)).conj()) ** 2
    overlap = core.amplitudes @ amplitudes_of(power(x, order))
    expected = 2 * overlap.real + square * (2 if left == right else 1)
    assert np.vdot(z, matrix @ z) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("order", "dim"), [(3, 5), (6, 4)])
def test_a_smaller_core_is_cut_from_a_larger_one(rng, order, dim):
    state = TensorState(random_dense(rng, order, dim, True))
    cores = Cores(Proof(state, "best", 1))
    for kept in range(dim, 0, -1):
        expected = state.core(state.schmidt().modes[:, :kept]).amplitudes
        np.testing.assert_allclose(cores.core(kept).amplitudes, expected, atol=1e-14)


@pytest.mark.filterwarnings("ignore::symlo.AccuracyWarning")
def test_a_million_photons_get_a_bound():
    jsa = symlo.ProductSum([1, 0.9], np.eye(2, 3), 10**6)
    assert 0 <= symlo.upper_bound(jsa, mode=[1, 0, 0]) - 1.81**-0.5 < 1e-7


def test_the_dropped_norm_covers_every_further_mode(rng):
    state = TensorState(decaying(rng, 4, 6, True, 0.5))
    core = Cores(Proof(state, "best", 1)).core(3)
    modes = state.schmidt().modes
    extra = [modes[:, 3], *(random_array(rng, (20, 3), True) @ modes[:, 3:].T)]
    norms = [
        state.core(np.column_stack([modes[:, :3], h / np.linalg.norm(h)])).norm() for h in extra
    ]
    gained = math.sqrt(max(norms) ** 2 - np.linalg.norm(core.amplitudes) ** 2)
    assert gained <= core.dropped < 1.2 * gained


def test_a_hasty_block_is_not_bordered_by_a_smaller_core(rng):
    """The quick stage leaves its block behind, and takes back the size that it had reached."""
    dense = decaying(rng, 4, 6, True, 0.5)
    best = symlo.optimize(dense, bound=None)
    proof = Proof(TensorState(dense), "best", 1)
    proof.candidate = Candidate(proof.state, best.modes)
    attempts = Certificate(proof)
    attempts._block = certificate.Block(attempts.cores.core(6), 0, proof, None)
    attempts.progress = attempts.progress._replace(margin=0.5)
    attempts._extend()
    assert proof.bound.value >= best.eta


def test_a_descent_survives_a_model_that_overflows():
    """Near a tie the gradient hardly changes over a step. Warnings are errors here."""
    state = TensorState(symlo.ProductSum([1, 1], np.eye(2), 4))
    proof = Proof(state, "certificate", 1)
    minimiser = descent._Minimiser(
        certificate.Block(Cores(proof).core(2), 0, proof, None), 1, proof.budget
    )
    step, gradient = np.eye(2, dtype=np.float32)[0], np.float32([0.3, 0.4])
    minimiser._history.append((step, np.float32(1e-21) * step, 1e21))
    np.testing.assert_array_equal(minimiser._direction(gradient), -gradient)


def test_a_prover_keeps_its_least_bound_and_its_work():
    jsa = symlo.gaussian(4, np.linspace(-4, 4, 24), 0.9)
    best, prover = symlo.optimize(jsa, bound=None), Prover(TensorState(jsa))
    poor = prover.bound([np.ones(24)], quick=True)
    proof = prover.bound(best.modes, quick=True)
    assert best.eta <= proof.value <= best.eta + 1e-8 < poor.value
    assert proof.method == "certificate"
    work = prover._proof.budget.work
    assert prover.bound([np.ones(24)]) == proof
    assert prover._proof.budget.work == work


def test_a_large_state_is_proven_without_its_density_matrix():
    jsa = symlo.gaussian(5, np.linspace(-4, 4, 48), 0.7)
    f, state = symlo.optimize(jsa, starts=1, bound=None).mode, TensorState(jsa)
    state.density = None
    bound = Prover(state).bound([f], quick=True)
    assert 0 <= bound.value - abs(jsa.overlap(f)) / jsa.norm() <= 1e-8
    assert not state.estimate().exact


def test_truncation_error_follows_its_definition(rng):
    dense = random_dense(rng, 3, 5, True)
    dense /= np.linalg.norm(dense)
    mode = symlo.optimize(dense, bound=None).mode
    u, sigma, v = np.linalg.svd(dense.reshape(5, 25), full_matrices=False)
    q, p = mode.conj() @ u, v @ power(mode.conj(), 2).ravel()
    expected = [
        sigma[k] * math.sqrt((1 - sum(abs(p[:k]) ** 2)) * (1 - sum(abs(q[:k]) ** 2)))
        for k in range(5)
    ]
    errors = symlo.truncation_error(3 * dense, 2 * mode)
    assert_close(errors, np.array([*expected, 0]), 1e-11)
    partial = np.append(0, np.cumsum(sigma * (p * q).real))
    assert (dense_contract(dense, mode, 0).real <= partial + errors + 1e-13).all()


def test_truncation_error_of_a_product_vanishes():
    errors = symlo.truncation_error(power(np.arange(4.0), 3), np.arange(4))
    np.testing.assert_allclose(errors, [1, 0, 0, 0, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"method": "tightest"}, ValueError, "unknown method"),
        ({"mode": [1, 0, 0]}, ValueError, "shape"),
        ({"mode": np.eye(2)}, ValueError, "shape"),
        ({"mode": [0, 0]}, ValueError, "zero"),
        ({"mode": [1, np.nan]}, ValueError, "NaN"),
        ({"budget": 0}, ValueError, "budget"),
        ({"budget": np.inf}, ValueError, "budget"),
        ({"budget": "high"}, TypeError, "budget"),
    ],
)
def test_bad_input(keywords, error, message):
    with pytest.raises(error, match=message):
        symlo.upper_bound(np.ones((2, 2, 2)), **keywords)
