"""Each term that soundness needs, on an input where the bound is false without it."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest
from oracles import amplitudes_of, dense_best_overlap, random_array, random_dense, unique_tuples

import symlo
from symlo import _core
from symlo._bounds import descent, rounding, tuning
from symlo._bounds.cores import schmidt_cores
from symlo._bounds.methods import (
    certificate,
    counting,
    covering,
    knapsack,
    squares,
    symmetry,
    triplets,
)
from symlo._bounds.methods.certificate import Certificate
from symlo._bounds.methods.knapsack import paper_knapsack
from symlo._bounds.methods.triplets import Rescaling, Scaling
from symlo._bounds.proof import Candidate, Proof
from symlo._bounds.prover import one_photon
from symlo._bounds.split import Split
from symlo._state.identical import TensorState
from symlo._state.state import Projection, Schmidt, SchmidtEstimate


def number_states(terms):
    """Σ amplitude·|occupations⟩, from a dict."""
    first = next(iter(terms))
    order, dim = sum(first), len(first)
    counts = [tuple(np.bincount(t, minlength=dim)) for t in unique_tuples(order, dim)]
    return symlo.SymmetricTensor([terms.get(count, 0.0) for count in counts], order, dim)


def reached(jsa, start):
    """An overlap that some LO has: a floor for every bound."""
    mode = symlo.optimize(jsa, starts=start, bound=None).mode
    return abs(jsa.overlap(mode)) / jsa.norm()


def proof_of(jsa, f=None, budget=0.01, norm_error=0.0, **traits):
    """A proof on a form with these traits, whose squared norm is off by `norm_error`."""
    state = TensorState(jsa)
    state.traits = dataclasses.replace(state.traits, **traits)
    state.cost = state.traits.cost
    state.norm *= math.sqrt(1 + norm_error)
    proof = Proof(state, "best", budget)
    proof.candidate = Candidate(state, [np.eye(state.dim)[0] if f is None else f])
    proof.reached = proof.candidate.eta
    return proof


def bound_of(proof):
    return proof.bound.value


def uncapped(proof):
    """The values that are recorded from now on, before the proof caps them at 1."""
    values = []
    proof.record = lambda value, _: values.append(value)
    return values


# Rounding.


@pytest.mark.filterwarnings("ignore::symlo.AccuracyWarning")
def test_terms_that_cancel():
    """(a + sb)³ − (a − sb)³ is nearly the W state, and rounding takes half of its digits."""
    for step in np.linspace(1e-4, 2e-4, 8):
        jsa = symlo.ProductSum([1, -1], [[1, step], [1, -step]], 3)
        exact = symlo.SymmetricTensor([0, math.sqrt(3), 0, step**2], 3, 2)
        proof = proof_of(jsa)
        one_photon(proof)
        assert bound_of(proof) >= symlo.hosvd(exact).weights[0] ** 0.5


def test_a_bound_that_is_exact_is_not_rounded_down(rng):
    for weights in rng.integers(1, 1000, (30, 3)).tolist():
        bound = Fraction(symlo.upper_bound(np.diag(weights)))
        assert bound**2 * sum(w**2 for w in weights) >= max(weights) ** 2


def test_the_allowance_covers_the_eigenvalues_of_a_flat_spectrum(rng):
    """Every singular value of a symmetric orthogonal matrix is 1, and ρ is known to 1e-15."""
    axis = rng.standard_normal(40)
    mirror = np.eye(40) - 2 * np.outer(axis, axis) / (axis @ axis)
    proof = proof_of(mirror, norm_error=1e-12)
    one_photon(proof)
    assert bound_of(proof) >= 40**-0.5


def test_the_allowance_covers_the_weights_of_many_photons():
    order = 1500
    weights = Split(1, order - 1, 2).weight[1]
    error = np.abs(weights - np.sqrt(np.arange(1, order + 1) / order)).max()
    state = TensorState(symlo.SymmetricTensor(np.ones(order + 1), order, 2))
    assert 5e-13 < error < rounding.of_state(state)


def test_the_allowance_covers_a_sum_of_many_entries():
    """10¹⁰ roundings of 3e-17 each, with random signs."""
    proof = proof_of(np.diag([4.0, 3.0]), norm_error=2 * 3e-17 * 1e5, cost=10**10)
    one_photon(proof)
    assert bound_of(proof) >= 0.8


@pytest.mark.parametrize("error", [-1e-6, 1e-6])
def test_a_small_dropped_norm_is_not_lost_in_the_error_of_the_whole(error):
    """1 − ‖core‖² comes out as 0 if the norm is too low, and N·σ² too small if ρ is."""
    jsa = number_states({(3, 0): 1.0, (2, 1): 0.0, (1, 2): 9e-4})
    proof = proof_of(jsa, norm_error=error, rounding=1e-6)
    if error > 0:
        proof.state.schmidt().weights[1] -= 5e-7
    assert schmidt_cores(proof).core(1).dropped >= 9e-4 / jsa.norm()


def test_the_free_certificate_allows_for_the_error_of_its_overlap():
    """An overlap that is rounded up leaves too little for the rest of the state."""
    proof = proof_of(number_states({(4, 0): 0.6, (2, 2): 0.8}), norm_error=-1e-6, rounding=1e-6)
    recorded = uncapped(proof)
    Certificate(proof)
    assert recorded[0] >= math.sqrt(1.5) * 0.8


def test_the_norm_of_a_matrix_is_not_rounded_down(rng):
    for a, b in rng.integers(1, 1000, (20, 2, 4)):
        norm = Fraction(rounding.spectral_norm(np.outer(a, b).astype(float)))
        assert norm**2 >= int(a @ a) * int(b @ b)


def test_the_knapsack_keeps_singular_values_under_the_root_of_rounding(rng):
    for _ in range(8):
        modes = np.linalg.qr(rng.standard_normal((2, 2)))[0]
        assert paper_knapsack(TensorState(symlo.ProductSum([1, 2e-7], modes, 3)))[2][1] >= 2e-7


def test_a_singular_value_that_its_square_loses():
    matrix = np.array([[1, 1e-9], [1, -1e-9]])
    computed = np.linalg.eigvalsh(matrix @ matrix.T)
    assert computed[0] <= 0
    assert rounding.singular_ceilings(computed)[0] >= math.sqrt(2) * 1e-9


def test_a_wrong_estimate_is_not_certified():
    def build():
        return iter([np.array([[0.2], [0]]), np.array([[0.5]])])

    assert 0.5 <= rounding.top_eigenvalue(build, 0.5) < 0.5 + 1e-9
    assert rounding.top_eigenvalue(build, 0.5 - 1e-8) >= 0.5
    assert rounding.top_eigenvalue(build, 0.2) == math.inf


def test_cholesky_can_succeed_just_under_the_top():
    """The top eigenvalue is exactly 0, and the entries are so large that they absorb the level."""
    passed = 0
    for a, b in [(2, 3), (3, 5), (5, 7), (7, 11), (2, 7), (3, 11), (6, 7), (10, 3)]:
        matrix = -1e9 * np.outer([a, b], [a, b])
        top = rounding.top_eigenvalue(lambda matrix=matrix: iter([matrix]), -1e-8)
        assert top >= 0
        passed += top < rounding.of_cholesky(matrix.diagonal())
    assert passed


# The certificate.


def saddle(order, decoys=1, turn=0.0, pair=0.9):
    """Mode 0 is stationary, and a pair of photons in one faint mode makes it a saddle.

    The decoys are brighter, so that cores take them first. The faint mode is the last one, turned
    towards the last decoy.
    """
    modes = np.eye(decoys + 2)
    heights = [0.62, 0.45] if decoys > 1 else [0.35]
    jsa = symlo.ProductSum([1, *heights], modes[:-1], order).to_packed()
    pair = number_states({(order - 2, 2): pair})
    pair = pair.transform(np.array([modes[0], np.cos(turn) * modes[-1] + np.sin(turn) * modes[-2]]))
    jsa = symlo.SymmetricTensor(jsa.amplitudes + pair.amplitudes, order, len(modes))
    best = reached(jsa, modes[0] + 0.2 * (modes[-1] + modes[-2]))
    assert best > 1.005 / jsa.norm()
    return jsa, best


@pytest.mark.parametrize("order", [4, 7, 40])
def test_a_saddle_is_not_proven_from_the_candidate_alone(order):
    jsa = number_states({(order, 0): 1.0, (order - 2, 2): 0.9})
    proof = proof_of(jsa)
    assert Certificate(proof).cores
    assert bound_of(proof) >= reached(jsa, [1, 0.2]) > proof.candidate.eta + 1e-3


def test_a_saddle_is_not_proven_by_a_core_that_drops_it():
    jsa, best = saddle(16)
    proof = proof_of(jsa)
    attempts = Certificate(proof)
    attempts.attempt(2)
    assert bound_of(proof) >= best


def test_a_saddle_is_not_proven_by_a_border_that_drops_part_of_it():
    jsa, best = saddle(12, decoys=2, turn=0.98, pair=0.85)
    proof = proof_of(jsa, budget=1, core_limit=math.comb(14, 2))
    attempts = Certificate(proof)
    attempts.attempt(2)
    before = bound_of(proof)
    attempts.progress = attempts.progress._replace(is_final=False)
    attempts._extend()
    assert best <= bound_of(proof) < before


def test_a_peak_in_the_rows_that_thinning_leaves_out(monkeypatch):
    monkeypatch.setattr(tuning, "THIN_SIZE", 1)
    jsa = symlo.ProductSum([1, 1.1, 0.5], np.eye(3), 8)
    proof = proof_of(jsa)
    attempts = Certificate(proof)
    attempts.attempt(3)
    assert bound_of(proof) >= 1.1 / jsa.norm()


def test_thinning_allows_for_the_rounding_of_its_shares(monkeypatch):
    """A share is a difference of sums near 1, which hides the part of 1e-17 that is left out."""
    monkeypatch.setattr(tuning, "THIN_SIZE", 8)
    proof = proof_of(symlo.ProductSum([1, 0.5], np.eye(2, 3), 8))
    assert certificate.Block(schmidt_cores(proof).core(3), 1e-3, proof, None).left_out > 1e-8


@pytest.mark.parametrize("order", [3, 4, 5])
@pytest.mark.parametrize("angle", [1e-3, 0.05])
def test_a_candidate_beside_the_peak(order, angle):
    """The bound exceeds 1 only through the residual, so it is read before it is capped."""
    proof = proof_of(number_states({(order, 0): 1.0}), np.array([np.cos(angle), np.sin(angle)]))
    recorded = uncapped(proof)
    Certificate(proof)
    assert recorded[0] >= 1


@pytest.mark.parametrize("order", [3, 4, 5, 7])
def test_the_certificate_is_the_norm_of_a_matrix_for_the_state(order):
    """With no block, the matrix is its first row and column, here from the dense flattening."""
    left, right = order // 2, order - order // 2
    proof = proof_of(number_states({(order, 0): 0.8, (order - 1, 1): 0.6}))
    recorded = uncapped(proof)
    Certificate(proof)._record(0, 0)
    # Each side's vector has the entry √(photons·tilt·t) there, so these two represent 0.6·√(N·t).
    row, column = certificate.tilts(order, np.ones(1), np.ones(1))
    sides = np.sqrt([left * row[0], right * column[0]])
    least = 0.6 * math.sqrt(order) * sides / (sides @ sides)
    assert recorded[-1] >= np.linalg.norm([[0.8, least[1]], [least[0], 0]], 2) - 1e-15


@pytest.mark.parametrize("make", [certificate.Block, squares._Forms])
@pytest.mark.parametrize("fault", ["estimate", "point"])
def test_a_descent_trusts_neither_its_estimate_nor_its_point(make, fault):
    """Lanczos can miss the top, and rounding can take a point off its family."""
    proof = proof_of(symlo.ProductSum([1, 0.9], np.eye(2), 3))
    family = make(
        schmidt_cores(proof).core(2), 0, proof if make is certificate.Block else proof.budget, None
    )
    family.repair()
    values, vectors = family.leading(None, 2, 1e-9)
    if fault == "point":
        family.point *= 0.5
    else:
        family.leading = lambda *_: (0.99 * values, vectors)
    assert descent.descend(family, 1, 1, proof.budget) >= values[0] - 1e-12 > 0.6


# Bounds on a core, which must add what it drops.


@pytest.mark.parametrize(
    "step", [knapsack.flattenings, knapsack.knapsacks, squares.prove], ids=lambda f: f.__name__
)
def test_a_peak_beyond_the_core(step):
    jsa = number_states({(2, 2, 0): 1.0, (0, 0, 4): 0.9})
    proof = proof_of(jsa, np.array([1.0, 1, 0]) / math.sqrt(2), core_limit=5)
    schmidt_cores(proof)._basis, schmidt_cores(proof)._occupied = (
        np.eye(3),
        np.array([1, 1, 0.81 / 1.81, 0]),
    )
    step(proof)
    assert 0.9 / jsa.norm() <= bound_of(proof) < 0.95


def test_a_peak_beyond_the_core_of_the_papers_knapsack():
    """Two photons in each of two modes are brighter than the peak, and overlap less."""
    jsa = number_states({(2, 2, 0): 1.0, (0, 0, 4): 0.7})
    assert 0.7 / jsa.norm() <= paper_knapsack(proof_of(jsa, core_limit=5).state)[0] < 0.9


@pytest.mark.parametrize(
    "step",
    [
        lambda proof: covering.cover(proof, range(2, 3)),
        lambda proof: covering.cover(proof, range(2, 3), moduli=True),
        triplets.prove,
    ],
)
def test_a_proof_on_a_core_adds_what_it_drops(step, monkeypatch):
    jsa = number_states({(3, 0): 1.0, (0, 3): 0.5})
    proof = proof_of(jsa, budget=0.1)
    core = schmidt_cores(proof).core(2)._replace(dropped=0.1)
    monkeypatch.setattr(type(schmidt_cores(proof)), "core", lambda *_: core)
    step(proof)
    assert math.hypot(1.25**-0.5, 0.1) <= bound_of(proof) < 1


@pytest.mark.parametrize("step", [one_photon, certificate.quickly])
def test_a_peak_that_the_estimated_modes_overlook(step):
    proof = proof_of(symlo.ProductSum([0.6, 0.8], np.eye(2, 3), 4))
    seen = Projection(TensorState(symlo.SymmetricTensor([0.6], 4, 1)), [np.eye(3, 1)], 0.6)
    proof.state._estimate = SchmidtEstimate(
        [Schmidt(np.array([0.36, 0, 0]), np.eye(3))], seen, False
    )
    step(proof)
    assert bound_of(proof) >= 0.8


def test_a_saddle_that_the_estimated_modes_overlook():
    """Its norm is under the candidate's overlap, so only the factor κ covers it."""
    jsa = symlo.SymmetricTensor([1, 0, 0.9, 0, 0], 4, 2)
    proof, eta = proof_of(jsa), 1 / jsa.norm()
    proof.candidate = Candidate(proof.state, [np.eye(2)[0]])
    seen = Projection(TensorState(symlo.SymmetricTensor([eta], 4, 1)), [np.eye(2, 1)], eta)
    proof.state._estimate = SchmidtEstimate(
        [Schmidt(np.array([eta**2, 0]), np.eye(2))], seen, False
    )
    certificate.quickly(proof)
    assert bound_of(proof) >= symlo.optimize(jsa).eta > 1.001 * eta


# The covering.


def covered(jsa, reached=0.0, allowance=0.0, boxes=10**6):
    shape, unit = _core.Layout(jsa.order, jsa.dim), jsa.amplitudes / jsa.norm()
    return _core.cover(shape, unit, False, reached, allowance, 0.0, boxes, boxes, 2)[0]


def test_a_box_that_was_set_aside_still_counts(rng):
    """The boxes of the lesser peak are wider, so they outlive those of the best one."""
    for order in range(20, 60):
        lesser = random_array(rng, 2, True) * [0.1, 0.2] + [1, 0]
        modes = np.array([[1, 1j], lesser])
        modes /= np.linalg.norm(modes, axis=1, keepdims=True)
        jsa = symlo.ProductSum([1, 0.99], modes, order).to_packed()
        best = abs(jsa.overlap(modes[0])) / jsa.norm()
        assert all(covered(jsa, best * above) >= best for above in np.linspace(1.001, 1.2, 20))


@pytest.mark.parametrize("boxes", [0, 10, 100, 1000, 10**6])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_best_lo_on_the_rim_of_the_disc_is_kept(boxes, dim, instruction_set):
    for phase in np.exp(0.25j * np.pi * np.arange(0, 8, 0.5)):
        jsa = symlo.ProductSum([1], [phase ** np.arange(dim)], 3).to_packed()
        assert covered(jsa, allowance=1e-14, boxes=boxes) >= 1


def test_a_covering_of_moduli_ignores_no_phase():
    """Its LOs are positive, and the best LO of this state is not."""
    jsa = symlo.ProductSum([1], [[0.8, -0.6]], 3).to_packed()
    proof = proof_of(jsa)
    schmidt_cores(proof)._basis, schmidt_cores(proof)._occupied = np.eye(2), np.array([1.0, 1, 0])
    covering.cover(proof, range(2, 3), moduli=True)
    assert bound_of(proof) == 1


def test_a_box_allows_for_the_error_of_its_overlap():
    assert covered(symlo.SymmetricTensor([0.8, 0, 0, 0.6], 3, 2), allowance=1e-3) >= 0.801


# The knapsack.


@pytest.mark.parametrize("order", [3, 4, 5, 6])
@pytest.mark.parametrize("work", [0, 1e6, 1e9])
def test_every_cap_lies_above_the_overlap_of_its_singular_tensor(rng, order, work):
    dense = random_dense(rng, order, 3, True)
    dense /= np.linalg.norm(dense)
    proof = proof_of(dense, budget=1)
    core = schmidt_cores(proof).core(3)._replace(amplitudes=amplitudes_of(dense))
    proof.budget.work, left = work, order // 2
    found = knapsack.knapsack(core, left, proof.budget)
    u, _, v = np.linalg.svd(dense.reshape(3**left, -1), full_matrices=False)
    for k in range(3):
        for cap, vector in ((found.left_caps[k], u[:, k]), (found.right_caps[k], v[k])):
            tensor = vector.reshape((3,) * round(math.log(len(vector), 3)))
            assert tensor.ndim == 1 or cap >= dense_best_overlap(tensor, rng, 8, 40) - 1e-12
    assert found.bound >= dense_best_overlap(dense, rng, 8, 40)


def test_the_two_sides_of_a_split_have_their_own_caps():
    """One singular pair of |1, 1, 3⟩ is |1, 1, 0⟩ with |0, 0, 3⟩, whose overlaps are 0.71 and 1."""
    jsa = number_states({(1, 1, 3): 1.0})
    proof = proof_of(jsa, budget=1)
    core = schmidt_cores(proof).core(3)._replace(amplitudes=jsa.amplitudes)
    found = knapsack.knapsack(core, 2, proof.budget)
    assert found.sigma[3] == pytest.approx(0.1**0.5)
    assert (found.left_caps[3], found.right_caps[3]) == pytest.approx((0.5**0.5, 1))


# Three photons.


@pytest.mark.parametrize("pinned", [False, True])
@pytest.mark.parametrize(("size", "refinements"), [(0, 0), (0.5, 0), (0.5, 60), (30, 60)])
def test_any_rescaling_is_a_bound(rng, monkeypatch, pinned, size, refinements):
    """With squares that would make Q indefinite, and with rows that miss part of the state."""
    monkeypatch.setattr(tuning, "MOST_REFINEMENTS", refinements)
    for scale in np.geomspace(0.01, 1, 8):
        dense = (
            symlo.ProductSum([1, 0.3], random_array(rng, (2, 2), True), 3).to_packed().to_dense()
        )
        best, proof = dense_best_overlap(dense, rng, 4, 30), proof_of(dense)
        a, b = np.eye(2) + 0.3 * scale * random_array(rng, (2, 2, 2), True)
        factors = size * (np.eye(2) + scale * random_array(rng, (2, 2, 2), True))
        point = Scaling(a @ a.conj().T, b @ b.conj().T, factors)
        assert (
            Rescaling(schmidt_cores(proof).core(2), best, pinned, proof.budget, point).certify()
            >= best
        )


def test_a_rescaling_that_has_converged_exactly_stays_finite():
    """Near a tie of orthogonal peaks the spread is 0, which is no tolerance to refine to."""
    for excess in (1e-3, 1e-5, 1e-7):
        jsa = symlo.ProductSum([1, 1 + excess], np.eye(2), 3)
        proof = proof_of(jsa, budget=0.1)
        triplets.prove(proof)
        assert (1 + excess) / jsa.norm() <= bound_of(proof) < 0.71


def test_a_rescaling_allows_for_an_ill_conditioned_frame(rng):
    proof = proof_of(symlo.ProductSum([1], [[1.0, 0]], 3))
    core = schmidt_cores(proof).core(2)
    for angle in rng.uniform(0, 1e-7, 20):
        # The metric is 1 along the state, so the bound is exact but for rounding.
        axis = np.array([math.cos(angle), math.sin(angle)])
        point = Scaling(
            np.outer(axis, axis) + np.diag([0, 1e-13]), np.diag([1, 0.0]), np.zeros((0, 2, 2))
        )
        assert Rescaling(core, 1.0, False, proof.budget, point).certify() >= 1


# Counting.


@pytest.mark.parametrize("order", [3, 40, 3000])
def test_counting_finds_a_peak_between_its_samples(rng, order):
    """With one part alone, h peaks at t = k/N, and for large N very narrowly."""
    for k in (0, order, *rng.integers(1, order, 3).tolist()):
        caps = np.where(np.arange(order + 1) == k, 1.0, 1e-30)
        peak = math.sqrt(math.comb(order, k) * k**k * (order - k) ** (order - k) / order**order)
        for goal in (0, 1.01 * peak):
            assert peak * (1 - 1e-15 * order) <= counting.highest(caps, goal) <= 1.01 * peak


@pytest.mark.parametrize("outside", [1, 2, 3, 5])
def test_counting_covers_each_number_of_photons_outside(outside):
    """In two modes with positive amplitudes the bound is exact, so no part of it can be spared."""
    jsa = number_states({(6, 0): 0.4, (6 - outside, outside): 0.9})
    proof = proof_of(jsa, budget=1)
    counting.count(proof)
    assert 0 <= bound_of(proof) - reached(jsa, [1, 1]) < 1e-3


def test_counting_takes_the_takagi_value_of_a_complex_pair(rng):
    modes = np.linalg.qr(random_array(rng, (3, 3), True))[0]
    jsa = number_states({(4, 0, 0): 1.0, (2, 2, 0): 1.0, (2, 0, 2): 0.8}).transform(modes)
    proof = proof_of(jsa, modes[0].conj(), budget=1)
    counting.count(proof)
    assert 0 <= bound_of(proof) - reached(jsa, (modes[0] + modes[1]).conj()) < 1e-4


@pytest.mark.parametrize(("order", "error"), [(10, 1e-9), (30, 1e-12)])
def test_counting_adds_the_error_of_each_probability_before_its_root(order, error):
    """A faint part that the statistics lose to rounding still moves a distant peak."""
    jsa = number_states({(order, 0): 0.1, (0, order): 0.1, (order // 2,) * 2: 1.0})
    faint = np.sqrt(error) * jsa.norm() * (np.arange(order + 1) == order // 2 + 1)
    jsa = symlo.SymmetricTensor(jsa.amplitudes + faint, order, 2)
    proof, caps = proof_of(jsa, budget=1), []
    exact = jsa.amplitudes[::-1] ** 2 / jsa.norm() ** 2
    proof.state.photon_statistics = lambda _: exact - error
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(counting, "highest", lambda values, _: caps.append(values) or 1)
        counting.count(proof)
    assert caps[0][order // 2 + 1] >= math.sqrt(error)


def test_counting_allows_for_the_error_of_the_matrix_of_pairs():
    """That matrix is multiplied by √binom(N, 2), and so is its error."""
    jsa = number_states({(200, 0): 1.0, (198, 2): 0.75})
    proof = proof_of(jsa, budget=1, rounding=1e-4)
    contract = proof.state.contract
    proof.state.contract = lambda *arguments: contract(*arguments) - np.diag([0, 1e-4])
    counting.count(proof)
    assert bound_of(proof) >= reached(jsa, [1, 0.02])


# Number states.


@pytest.mark.parametrize("kept", [1, 8])
def test_a_number_state_with_a_little_of_others(monkeypatch, kept):
    monkeypatch.setattr(tuning, "NUMBER_STATES", kept)
    jsa = number_states({(3, 1): 1.0, (1, 3): 0.05})
    proof = proof_of(jsa, budget=1)
    symmetry.number_state(proof)
    assert reached(jsa, [1, 0.5]) <= bound_of(proof) < 0.71


def test_two_number_states_behind_an_interferometer(rng):
    """Modes 0 and 1 have equal weights, so the HOSVD alone mixes them."""
    modes = np.linalg.qr(random_array(rng, (3, 3), True))[0]
    jsa = number_states({(1, 1, 2): 0.8, (2, 2, 0): 0.6}).transform(modes)
    best = symlo.optimize(jsa, bound=None)
    proof = proof_of(jsa, best.mode, budget=1)
    covering.cover(proof, range(3, 4), moduli=True)
    assert 0 <= bound_of(proof) - best.eta <= 1e-8


def test_a_number_state_with_a_little_in_a_further_mode():
    jsa = number_states({(1, 1, 1, 0): 1.0, (1, 0, 0, 2): 0.1})
    proof = proof_of(jsa, np.array([1, 1, 1, 0]) / math.sqrt(3), budget=1)
    symmetry.number_state(proof)
    assert math.hypot(2**0.5 / 3, 0.1) / jsa.norm() <= bound_of(proof) < 0.5


def test_a_cholesky_factor_in_panels_sees_the_coupling_between_them(rng):
    """Each panel's own corner is far under the top."""
    matrix = np.full((7, 7), 1 / 7) * np.outer(
        phases := np.exp(1j * rng.normal(size=7)), phases.conj()
    )

    def panels():
        return (matrix[at:, at : at + 3] for at in range(0, 7, 3))

    assert 1 <= rounding.top_eigenvalue(panels, 1.0) < 1 + 1e-9
    assert rounding.top_eigenvalue(panels, 0.85) == math.inf
