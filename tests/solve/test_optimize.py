"""The searches, against reference values, closed forms and dense optimisation."""

import dataclasses
import math
import warnings

import numpy as np
import pytest
from oracles import (
    assert_close,
    dense_best_overlap,
    dense_contract,
    random_array,
    random_dense,
    unique_tuples,
)
from reference import CASES, build, label

import symlo
from symlo import SymmetricTensor
from symlo._search.ascent import ascend
from symlo._search.driver import Search
from symlo._search.newton import climb_ridge
from symlo._search.problem import Problem
from symlo._state.identical import TensorState

METHODS = ["auto", "sphere", "homotopy", "basinhopping"]


SLOW = {"gaussian-8-32-0.6", "gaussian-10-24-0.5", "hopdc-6-60-0.25", "hopdc-5-50-4.0"}


@pytest.mark.coarse_grid
@pytest.mark.parametrize(
    "case",
    [pytest.param(c, marks=[pytest.mark.slow] * (label(c) in SLOW)) for c in CASES],
    ids=label,
)
def test_reference_cases_reach_their_best_known_overlap(case):
    """The largest take the default bound, whose proof ends the search early."""
    jsa = build(case)
    best = symlo.optimize(jsa, bound="best" if jsa.amplitudes.size > 10**7 else None)
    assert best.eta == pytest.approx(case["eta"], abs=1e-8)
    assert best.residual <= 1e-10
    assert best.converged
    assert best.eigenvalue == pytest.approx(case.get("eigenvalue", best.eta * jsa.norm()), abs=1e-8)


@pytest.mark.coarse_grid
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_every_field_means_what_it_says(rng, method, is_complex):
    dense, grid = 7 * random_dense(rng, 4, 4, is_complex), np.array([3.0, 2, 0, -1])
    jsa = SymmetricTensor.from_dense(dense, grid)
    best = symlo.optimize(jsa, method=method, starts=2, bound=None)
    norm, f = np.linalg.norm(dense), best.mode
    assert np.linalg.norm(f) == pytest.approx(1, abs=1e-14)
    assert dense_contract(dense, f, 0) == pytest.approx(best.eigenvalue, rel=1e-13)
    assert best.eigenvalue == pytest.approx(best.eta * norm, rel=1e-13)
    assert np.linalg.norm(dense_contract(dense, f, 1) / norm - best.eta * f) <= 1e-10
    assert_close(best.spectrum, f / np.sqrt([1, 1.5, 1.5, 1]))
    leading = np.linalg.svd(dense.reshape(4, -1))[0][:, 0]
    assert best.fidelity == pytest.approx(abs(np.vdot(leading, f)) ** 2, abs=1e-12)
    assert len(best.runs) == 2
    assert max(run.eta for run in best.runs) == pytest.approx(best.eta, abs=1e-12)
    for run in best.runs:
        assert dense_contract(dense, run.mode, 0) / norm == pytest.approx(run.eta, abs=1e-13)
        assert max(step["eta"] for step in run.history) == pytest.approx(run.eta, abs=1e-5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        best.eta = 1


@pytest.mark.parametrize(("order", "dim"), [(3, 3), (3, 9), (4, 6), (5, 4), (8, 2)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_random_tensors_match_dense_many_start_search(rng, order, dim, is_complex):
    dense = random_dense(rng, order, dim, is_complex)
    expected = dense_best_overlap(dense, rng, steps=600)
    assert symlo.optimize(dense, bound=None).eta == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("order", "r"), [(3, -0.3), (4, 0.7), (6, 0.3)])
def test_gaussians_match_the_closed_form(order, r):
    a, b = 1 / (1 + (order - 1) * r), 1 / (1 - r)
    s = np.roots([order, (order - 2) * (a - b), -order * a * b]).max()
    o_a, o_b = (math.sqrt(2 * math.sqrt(c * s) / (c + s)) for c in (a, b))
    grid = np.linspace(6.5, -6.5, 36)
    best = symlo.optimize(symlo.gaussian(order, grid, r), bound=None)
    assert best.eta == pytest.approx(o_a * o_b ** (order - 1), abs=1e-9)
    assert_close(best.spectrum, (s / np.pi) ** 0.25 * np.exp(-s * grid**2 / 2), 1e-6)
    assert np.isrealobj(best.mode)


@pytest.mark.parametrize(
    "occupation", [(2, 2), (100, 100), (199, 1), (400, 300), (1, 1, 1, 1, 1), (3, 0, 2), (4,)]
)
def test_fock_states_with_their_continuum_of_optima(occupation):
    order, dim = sum(occupation), len(occupation)
    state = tuple(np.repeat(range(dim), occupation))
    amplitudes = [-float(t == state) for t in unique_tuples(order, dim)]
    ways = math.factorial(order) // math.prod(map(math.factorial, occupation))
    expected = math.sqrt(ways * math.prod(k**k for k in occupation) / order**order)
    best = symlo.optimize(SymmetricTensor(amplitudes, order, dim), bound=None)
    assert best.eta == pytest.approx(expected, abs=1e-12)
    assert best.converged


def test_the_highest_of_many_nearly_equal_optima(rng):
    weights = 1 + 1e-5 * rng.permutation(24)
    amplitudes = [weights[t[0]] * (t[0] == t[-1]) for t in unique_tuples(4, 24)]
    rotation = np.linalg.qr(random_array(rng, (24, 24), True))[0]
    best = symlo.optimize(SymmetricTensor(amplitudes, 4, 24).transform(rotation), bound=None)
    assert best.eta == pytest.approx(weights.max() / np.linalg.norm(weights), abs=1e-12)


def test_a_narrow_optimum_beside_many_broad_equal_ones():
    heights = {(k, k + 1, k + 2): 1 for k in range(0, 60, 3)} | {(60,) * 3: 1.001 * (2 / 9) ** 0.5}
    amplitudes = np.array([heights.get(t, 0) for t in unique_tuples(3, 61)])
    best = symlo.optimize(SymmetricTensor(amplitudes, 3, 61), bound=None)
    assert best.eigenvalue == pytest.approx(amplitudes[-1], abs=1e-12)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 10))]
)
def test_many_tied_lesser_optima_do_not_end_the_search(seed, monkeypatch):
    """With no hints, so that the search alone must find the one factor that is entered twice."""
    monkeypatch.setattr(TensorState, "hints", lambda _: [np.empty((0, 12))])
    factors = random_array(np.random.default_rng(seed), (301, 12), True)
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    jsa = symlo.ProductSum([1] * 300 + [0.6] * 2, factors[[*range(301), 300]], 100)
    best = symlo.optimize(jsa, bound=None, seed=seed)
    assert best.eigenvalue == pytest.approx(1.2, abs=1e-4)


def test_a_ridge_of_optima_does_not_use_up_the_budget():
    amplitudes = [t == (0, 1, 2, 3) for t in unique_tuples(4, 4)]
    assert len(symlo.optimize(SymmetricTensor(amplitudes, 4, 4), bound=None).runs) < 200


def test_starts_enter_a_complex_core_where_they_are(rng):
    """Each start lies at its own peak, and the core's basis is far from real."""
    peaks = np.linalg.qr(random_array(rng, (48, 4), True))[0].T
    problem = Problem(TensorState(symlo.ProductSum([4, 3, 2, 1], peaks, 4).to_packed()))
    search, (known,) = Search(problem, rng), ascend(problem, peaks[1:2], ["known"])
    core = search._core_for(0.7)
    assert core.bases[0].shape == (48, 4)
    runs = search._round(core, (("", peak) for peak in [*peaks, *peaks]), 8, known)
    assert [run.eta * 30**0.5 for run in runs] == pytest.approx([4, 3, 2, 1] * 2)
    assert max(run.contractions for run in runs) <= 3


def test_two_photons_climb_from_the_starts_they_are_given():
    best = symlo.optimize(np.diag([4.0, 3]), starts=[[0, 1], [0, 2]])
    assert [(run.start, run.eta) for run in best.runs] == [("given 0", 0.6), ("given 1", 0.6)]
    assert (best.upper_bound, best.proven) == (pytest.approx(0.8), False)
    counted = symlo.optimize([[0, 1], [1, 0]], starts=3)
    assert (len(counted.runs), counted.proven) == (3, True)


def test_a_dense_array_takes_a_grid_and_may_be_symmetrised():
    x = np.sinh(np.linspace(-2.4, 2.4, 60))
    samples = np.exp(-(x[:, None] ** 2 + x**2 - 1.2 * x[:, None] * x) / 2)
    exact = math.sqrt(2 * 0.8 / 1.8)  # Mehler's formula
    best = symlo.optimize(samples, grid=x)
    assert best.eta == pytest.approx(exact, abs=1e-5)
    assert np.array_equal(best.grid, x)
    with pytest.warns(symlo.GridWarning, match="window"):
        symlo.optimize(samples[20:40, 20:40], grid=x[20:40])
    skewed = samples + 1e-3 * (x[:, None] - x) * samples
    with pytest.raises(ValueError, match="symmetrize=True"):
        symlo.optimize(skewed, grid=x)
    with warnings.catch_warnings(action="ignore", category=symlo.SymloWarning):
        assert symlo.optimize(skewed, grid=x, symmetrize=True).eta == pytest.approx(best.eta)
    with pytest.raises(ValueError, match="for a dense array"):
        symlo.optimize(symlo.gaussian(2, x, 0.5), grid=x)


def test_a_nearly_flat_ridge_is_followed_to_its_top(rng):
    """The state |2, 2⟩ has a circle of optima, which the faint term tilts."""
    rotation = np.linalg.qr(random_array(rng, (3, 3), True))[0]
    heights = {(0, 0, 1, 1): 1, (0, 0, 0, 1): 1e-8j}
    amplitudes = [heights.get(t, 0) for t in unique_tuples(4, 3)]
    state = TensorState(SymmetricTensor(amplitudes, 4, 3).transform(rotation))
    start = rotation.conj().T @ [1, np.exp(-1j), 0] / 2**0.5
    (stalled,) = ascend(Problem(state), start[None], ["ridge"], max_steps=1)
    run = climb_ridge(Problem(state), stalled)
    assert stalled.residual > 1e-9
    assert run.residual < 1e-12
    assert run.eta == pytest.approx(math.sqrt(6) / 4 + 1e-8 / 2, abs=1e-14)


def test_a_search_in_the_core_reports_runs_on_the_whole_tensor():
    jsa = symlo.gaussian(5, np.linspace(-4, 4, 40), 0.5)
    best = symlo.optimize(jsa, bound="flattening")  # That proves nothing, so the search goes on.
    modes, etas = np.array([run.mode for run in best.runs]), np.array([r.eta for r in best.runs])
    assert len(modes) > 20
    residuals = np.linalg.norm(jsa.contract(modes) - etas[:, None] * modes, axis=1)
    assert [run.residual for run in best.runs] == pytest.approx(residuals, abs=1e-13)


@pytest.mark.parametrize("sigma", [[3, 2, 1, 0], [1, 1, 1, 1], [1, 1 - 1e-9, 0.5, 0.5]])
@pytest.mark.parametrize("is_complex", [False, True])
def test_two_photons_are_solved_by_takagi(rng, sigma, is_complex):
    u = np.linalg.qr(random_array(rng, (4, 4), is_complex))[0]
    dense = (u * sigma * [-1, 1, -1, 1]) @ u.T
    best = symlo.optimize(dense)
    assert [(run.start, run.contractions) for run in best.runs] == [("takagi", 1)]
    assert best.eigenvalue == pytest.approx(sigma[0], abs=1e-14)
    assert dense_contract(dense, best.mode, 0) == pytest.approx(sigma[0], abs=1e-14)
    assert best.proven


@pytest.mark.parametrize("method", METHODS)
def test_one_photon_and_one_mode(method):
    best = symlo.optimize([3, 4j], method=method)
    assert_close(best.mode, np.array([0.6, 0.8j]), 1e-12)
    assert best.proven
    single = symlo.optimize(SymmetricTensor([-2], 4, 1), method=method)
    assert single.eigenvalue == pytest.approx(2)
    assert np.conj(single.mode[0]) ** 4 == pytest.approx(-1)


@pytest.mark.parametrize(
    ("order", "points", "width"),
    [(3, 60, 4), pytest.param(4, 60, 4, marks=pytest.mark.slow), (5, 30, 3)],
)
def test_homotopy_and_basin_hopping_agree_before_any_polish(order, points, width):
    jsa = symlo.gaussian(order, np.linspace(-width, width, points), 0.96)
    (path,) = symlo.optimize(jsa, method="homotopy", starts=1, bound=None).runs
    (hops,) = symlo.optimize(jsa, method="basinhopping", bound=None).runs
    assert path.history[-1]["eta"] == pytest.approx(hops.history[-1]["best"], abs=1e-6)
    assert abs(np.vdot(path.mode, hops.mode)) == pytest.approx(1, abs=1e-6)
    exponents = [stage["p"] for stage in path.history]
    assert exponents[:30] == pytest.approx(np.linspace(2 * order, 2, 30))
    assert path.history[-1]["violation"] < 1e-6
    growth = np.diff(np.log([stage["alpha"] for stage in path.history]))
    assert {2, 5} <= set(np.rint(np.exp(growth))) <= {1, 2, 5}


def test_the_papers_motivating_example():
    jsa = symlo.gaussian(3, np.linspace(-4, 4, 60), -0.46)
    best = symlo.optimize(jsa, method="homotopy", starts=2, bound=None)
    assert [run.start for run in best.runs] == ["hosvd 0", "hosvd 1"]
    assert round(best.eta, 3) == 0.730


@pytest.mark.coarse_grid
def test_a_real_start_stays_at_the_best_real_oscillator():
    jsa = symlo.hopdc(5, np.linspace(-3.5, 3.5, 28), 0)
    start = symlo.hosvd(jsa, 1).modes[:, 0]
    best = symlo.optimize(jsa, method="sphere", starts=1e-200 * start)
    assert best.eta == pytest.approx(0.611225, abs=1e-6)
    assert best.upper_bound >= 0.676392
    assert not best.proven


@pytest.mark.parametrize("method", METHODS)
def test_a_start_without_any_overlap(method):
    w_state = SymmetricTensor([0, 1, 0, 0], 3, 2)
    assert symlo.optimize(w_state, method=method, starts=[0, 1]).eta == pytest.approx(2 / 3)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_norms(rng, scale):
    dense = random_dense(rng, 3, 4, True)
    plain, scaled = symlo.optimize(dense), symlo.optimize(scale * dense)
    assert scaled.eta == pytest.approx(plain.eta, abs=1e-13)
    assert scaled.eigenvalue / scale == pytest.approx(plain.eigenvalue, rel=1e-13)
    assert scaled.proven == plain.proven


def test_a_bound_under_the_overlap_proves_nothing():
    class Inconsistent(SymmetricTensor):
        def _density(self, scale):
            return super()._density(scale) / 4

    with pytest.warns(symlo.AccuracyWarning, match="discarded"):
        best = symlo.optimize(Inconsistent([4, 0, 0, 3], 3, 2))
    assert (best.upper_bound, best.bound_method, best.proven) == (1, None, False)


def test_a_proof_ends_the_search_and_nothing_is_printed(capfd):
    best = symlo.optimize(symlo.gaussian(4, np.linspace(-4, 4, 20), 0.5))
    assert best.proven
    assert len(best.runs) == 1
    assert capfd.readouterr() == ("", "")
