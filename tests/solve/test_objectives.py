"""The LO that is best for the negativity, or for a weighted sum of the photon statistics."""

import pickle

import numpy as np
import pytest
from detector_oracles import best_of, lossy_statistics, negativity, wigner_rings
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from oracles import assert_close, dense_density, random_array, random_dense
from party_oracles import random_joint

import symlo
from symlo import JointTensor, Mixture, ProductSum, SymmetricTensor
from symlo._bounds.statistics import corners
from symlo._search.problem import Problem
from symlo._search.statistics import Detection, Negativity, WeightedSum
from symlo._state import counts
from symlo._state.identical import state_of
from symlo._state.number_states import negativity_weights

X = np.linspace(-6, 6, 36)


@pytest.mark.parametrize("order", [1, 2, 5, 12, 40])
def test_the_negativity_of_mixed_number_states(rng, order):
    rows = np.vstack([np.eye(order + 1)[[0, 1, -1]], rng.dirichlet(np.full(order + 1, 0.15), 9)])
    rows[-1, -1] = 1e-40
    found, rings = np.sum(negativity_weights(rows) * rows, axis=1), wigner_rings(order, 200_001)
    assert_close(found, [negativity(row, rings) for row in rows], 1e-8)
    assert found[:2] == pytest.approx([0, 2 * np.exp(-0.5) - 1], abs=1e-14)


def states(rng, monkeypatch):
    """Each way of counting, with the dense states of the mixture."""
    for order, dim in (1, 3), (2, 3), (3, 1), (5, 3), (13, 2):
        dense = random_dense(rng, order, dim, True)
        yield dense * 1e-150, [dense]
    products = ProductSum(random_array(rng, 150, True), random_array(rng, (150, 3), True), 4)
    members = [random_dense(rng, 3, 3, is_complex) for is_complex in (False, True)]
    yield Mixture(members, [1, 1]), members
    monkeypatch.setattr(counts, "_MOST_TABULATED", 0)
    yield products, [products.to_packed().to_dense()]
    yield Mixture(members, [1, 1]), members
    for order in 1, 2, 5:
        yield (dense := random_dense(rng, order, 3, False)), [dense]
    waves = symlo.convolution(
        4, X[12:24:4], pump=lambda s: np.exp(1j * s - s * s), signal=[1, 2, 1j], form="products"
    )
    monkeypatch.setattr("symlo._tensor.products.tensor._MOST_PAIRED", 1)
    yield waves, [waves.to_packed().to_dense()]


def test_values_and_gradients_of_every_way_of_counting(rng, monkeypatch):
    for jsa, members in states(rng, monkeypatch):
        state = state_of(jsa)
        order, dim = members[0].ndim, len(members[0])
        t, weights = (
            (0.8 + 0.2 * rng.random(dim)) * np.exp(7j * rng.random(dim)),
            rng.random(order + 1),
        )
        f, turn = random_array(rng, (2, 4, dim), True)
        f /= np.linalg.norm(f, axis=1, keepdims=True)
        expected = [np.mean([lossy_statistics(x, t * g) for x in members], axis=0) for g in f]
        assert_close(Detection(state, t, WeightedSum(weights)).values(f), expected @ weights, 1e-11)
        for score in WeightedSum(weights), Negativity(0.2):
            problem = Problem(state, None, Detection(state, t, score))
            step = 1e-6 * problem.project(f, turn)
            up, down = (problem.evaluate(problem.retract(f, x))[0] for x in (step, -step))
            slopes = np.einsum("bi,bi->b", problem.evaluate(f)[1].conj(), step).real
            np.testing.assert_allclose(np.log(up / down) / 2 / order, slopes, rtol=1e-4, atol=1e-12)


@pytest.mark.coarse_grid
@pytest.mark.parametrize("form", ["packed", "products"])
@pytest.mark.parametrize(
    ("order", "correlation", "matched", "known"),
    [(3, 0.9, 0.002545, 0.033579), (3, -0.45, 0.016964, 0.043711), (4, 0.8, 0.00004, 0.031689)],
)
def test_the_best_overlap_is_not_the_best_negativity(order, correlation, matched, known, form):
    jsa, dense = (
        symlo.gaussian(order, np.linspace(-4, 4, 20), correlation, form=f) for f in (form, "packed")
    )
    seen = symlo.homodyne(jsa, symlo.optimize(jsa, bound=None), efficiency=0.85)
    assert seen.negativity == pytest.approx(matched, abs=1e-6)
    best = symlo.optimize(jsa, objective="negativity", efficiency=0.85)
    assert (best.objective, best.converged, best.proven) == ("negativity", True, False)
    assert best.upper_bound > best.value == pytest.approx(known, abs=1e-6)
    statistics = lossy_statistics(dense.to_dense(), 0.85**0.5 * best.mode)
    assert best.value == pytest.approx(negativity(statistics), abs=1e-7)
    assert best.value == pytest.approx(
        symlo.homodyne(jsa, best, efficiency=0.85).negativity, abs=1e-12
    )
    for run in best.runs[:20]:
        assert jsa.overlap(run.mode) == pytest.approx(run.eta, abs=1e-12)
    assert jsa.overlap(best.mode) == pytest.approx(best.eta, abs=1e-12)


def test_two_photons_in_two_modes_show_it_one_at_a_time():
    best = symlo.optimize(np.array([[0, 1], [1, 0]]), objective="negativity")
    assert (best.value, best.eta) == pytest.approx((2 * np.exp(-0.5) - 1, 0), abs=1e-6)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 30))]
)
def test_against_an_independent_multi_start(seed):
    rng = np.random.default_rng(seed)
    order, dim = 2 + seed % 4, 3 + seed % 2
    dense, rings = random_joint(rng, (order,), (dim,), decay=0.7), wigner_rings(order, 4001)
    t, weights = 1 - 0.15 * rng.random(dim), rng.standard_normal(order + 1)
    for objective, score in ("negativity", lambda p: negativity(p, rings)), (weights, weights.dot):
        best = symlo.optimize(dense, objective=objective, transmission=t, efficiency=0.95)
        assert best.value == pytest.approx(
            score(lossy_statistics(dense, 0.95**0.5 * t * best.mode)), abs=1e-6
        )
        assert best.upper_bound >= best.value >= best_of(score, dense, 0.95**0.5 * t, rng, 6) - 1e-6


@pytest.mark.parametrize("transmission", [None, 0.9, lambda x: np.exp(-x * x / 4 + 1j * x)])
def test_the_mean_and_the_overlap_are_proven(transmission):
    jsa = symlo.gaussian(4, X, 0.7)
    matched = symlo.optimize(jsa, transmission=transmission)
    t = np.ones(36) if transmission is None else matched.transmission
    largest = np.linalg.eigvalsh(t[:, None] * jsa.density_matrix() * t.conj())[-1]
    for weights, expected in (
        (range(5), 4 * 0.8 * largest),
        ([0, 0, 0, 0, 1], 0.8**4 * matched.eta**2),
    ):
        best = symlo.optimize(jsa, objective=weights, efficiency=0.8, transmission=transmission)
        assert (best.objective, best.proven) == (tuple(weights), True)
        assert best.value == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("order", "form"), [(16, "packed"), (40, "products")])
def test_many_photons(order, form):
    jsa = symlo.gaussian(order, np.linspace(-3, 3, 4), 0.05, form=form).transform(np.eye(4))
    mean = symlo.optimize(jsa, objective=range(order + 1), efficiency=0.9, starts=3)
    assert mean.value == pytest.approx(
        0.9 * order * np.linalg.eigvalsh(jsa.density_matrix())[-1], rel=1e-9
    )
    best = symlo.optimize(jsa, objective="negativity", efficiency=0.97, starts=3)
    matched, seen = (symlo.homodyne(jsa, lo, efficiency=0.97) for lo in (mean, best))
    assert best.converged
    assert best.upper_bound >= best.value == pytest.approx(seen.negativity, abs=1e-10)
    assert best.value >= matched.negativity > 0


def test_a_large_state_is_searched_in_its_cores():
    jsa, t = symlo.gaussian(6, X[3:-3], 0.7), lambda x: np.exp(-x * x / 200 + 0.5j * x)
    objective = Detection(state_of(jsa), t(jsa.grid), Negativity())
    assert len(objective.approximations()) > 1
    best = symlo.optimize(jsa, objective="negativity", transmission=t)
    again = symlo.optimize(jsa, objective="negativity", transmission=t, starts=best)
    assert best.converged
    assert again.value == pytest.approx(best.value, abs=1e-12)
    for run in {round(run.value, 5): run for run in best.runs}.values():
        assert symlo.homodyne(jsa, run.mode, transmission=t).negativity == pytest.approx(
            run.value, abs=1e-6
        )
    assert symlo.homodyne(jsa, best, transmission=t).negativity == pytest.approx(
        best.value, abs=1e-12
    )


@pytest.mark.parametrize("photons", [1, 2])
def test_a_heralded_party(rng, photons):
    dense = random_joint(rng, (1, photons), (3, 3), decay=0.3)
    joint = JointTensor.from_dense(dense, (1, photons))
    with pytest.raises(ValueError, match="heralded"):
        symlo.optimize(joint, objective="negativity")
    best = symlo.optimize(joint.heralded(0), objective="negativity", efficiency=0.9)
    rows = [np.vdot(x, x).real * lossy_statistics(x, 0.9**0.5 * best.mode) for x in dense]
    assert (
        0
        < best.value
        == pytest.approx(negativity(sum(rows) / np.vdot(dense, dense).real), abs=1e-7)
    )
    assert best.proven or photons > 1


@pytest.mark.parametrize(("efficiency", "correlation"), [(0, 0.5), (0.5, 0.5), (0.52, 0.9)])
def test_where_no_lo_shows_any_the_best_overlap_is_returned(efficiency, correlation):
    jsa = symlo.gaussian(2, X, correlation)
    best = symlo.optimize(jsa, objective="negativity", efficiency=efficiency)
    assert (best.value, best.converged, best.proven) == (0, True, efficiency <= 0.5)
    assert best.eta == pytest.approx(symlo.optimize(jsa).eta)


def test_within_a_span(rng):
    dense, span = random_joint(rng, (3,), (5,), decay=0.7), random_array(rng, (5, 2), True)
    weights = np.array([0, 1, -1, 0.5])
    best = symlo.optimize(dense, objective=weights, within=span)
    assert best.value == pytest.approx(best_of(weights.dot, dense, 1, rng, 4, span), abs=1e-8)
    assert_close(span @ best.settings, best.mode, 1e-12)
    assert best.free_eta == pytest.approx(symlo.optimize(dense).eta)


@pytest.mark.parametrize("phase_only", [None, False, True])
def test_within_pulses_and_shapers(phase_only):
    jsa, options = symlo.gaussian(3, X, 0.8), {"objective": "negativity", "efficiency": 0.9}
    free = symlo.optimize(jsa, **options)
    shaper = symlo.Shaper(
        lambda x: np.exp(-x * x / 2 + 0.2j * x**3), np.linspace(-6, 6, 400), phase_only=phase_only
    )
    within = "gaussian" if phase_only is None else shaper
    best = symlo.optimize(jsa, within=within, **options)
    assert best.value == pytest.approx(
        symlo.homodyne(jsa, best, efficiency=0.9).negativity, abs=1e-12
    )
    matched = symlo.homodyne(jsa, symlo.optimize(jsa, within=within), efficiency=0.9)
    assert matched.negativity < best.value <= free.value + 1e-10
    if phase_only is False:  # What the pixels' steps lose falls as the square of their width.
        finer = symlo.Shaper(shaper.laser, np.linspace(-6, 6, 4 * 399 + 1))
        lost = free.value - symlo.optimize(jsa, within=finer, **options).value
        assert free.value - best.value == pytest.approx(16 * lost, rel=0.02)


@given(st.integers(1, 5), st.integers(0, 2**32), st.floats(0.3, 1))
def test_no_lo_lies_outside_the_corners(order, seed, efficiency):
    rng = np.random.default_rng(seed)
    dense = random_joint(rng, (order,), (3,), decay=0.5)
    dense /= np.linalg.norm(dense)
    weight, modes = np.linalg.eigh(dense_density(dense))
    points = corners(order, efficiency, weight[-1], symlo.upper_bound(dense, "flattening"))
    los = np.vstack([modes.T, np.linalg.qr(random_array(rng, (3, 3), True))[0]])
    found = np.array([lossy_statistics(dense, efficiency**0.5 * f) for f in los])
    directions = rng.standard_normal((order + 1, 200))
    assert ((found @ directions).max(axis=0) <= (points @ directions).max(axis=0) + 1e-12).all()


@pytest.mark.parametrize("objective", ["negativity", [0, 2, 1, -1]])
def test_results_are_saved_drawn_and_swept(objective, tmp_path):
    options = {"objective": objective, "efficiency": 0.9, "starts": 4}
    best = symlo.optimize(jsa := symlo.gaussian(3, X, 0.5), **options)
    assert len(best.runs) == 4
    symlo.save(tmp_path / "best.npz", best)
    for again in symlo.load(tmp_path / "best.npz"), pickle.loads(pickle.dumps(best)):
        assert (repr(again), again.runs[1].history) == (repr(best), best.runs[1].history)
        assert [run.value for run in again.runs] == [run.value for run in best.runs]
    axes = symlo.plot.summary(jsa, best, Figure().subplots(2, 3))
    assert max(line.get_ydata()[-1] for line in axes[1, 0].lines[:4]) == pytest.approx(best.value)
    given = symlo.gaussian, "correlation", [0.5], {"photons": 3, "grid": X}
    for _ in range(2):
        table = symlo.sweep(*given, file=tmp_path / "sweep.csv", **options)
        assert (table["value"], table["eta"]) == ([best.value], [best.eta])
        assert symlo.plot.overlap(table, Figure().subplots()).lines[0].get_ydata() == [best.value]
    unbounded = symlo.optimize(jsa, bound=None, **options)
    assert (unbounded.upper_bound, unbounded.proven) == (
        np.inf if objective == "negativity" else 2,
        False,
    )


def test_a_source_s_filter_is_loss_for_an_objective():
    def passed(x):
        return np.exp(-x * x / 8)

    inside, bare = (symlo.hopdc(2, "auto", 0.2, pump_bandwidth=2, filter=f) for f in (passed, None))
    for objective in "negativity", [0, 1, 0]:
        best = symlo.optimize(inside, objective=objective)
        behind = symlo.optimize(bare, objective=objective, transmission=passed)
        assert best.value == pytest.approx(behind.value, abs=1e-4)
        assert best.value <= best.upper_bound
    stored = symlo.SymmetricTensor(inside.amplitudes, 2, inside.dim)
    given = symlo.optimize(inside, objective="negativity", conditional=True)
    assert given.value == pytest.approx(symlo.optimize(stored, objective="negativity").value)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"objective": "wigner"}, ValueError, "unknown objective"),
        ({"objective": [0, 1]}, ValueError, "3 real weights"),
        ({"objective": [0, 1, 1j]}, ValueError, "3 real weights"),
        ({"objective": [1, 1, 1]}, ValueError, "all equal"),
        ({"objective": [0, 1, np.nan]}, ValueError, "NaN"),
        ({"objective": max}, TypeError, "weights"),
        ({"efficiency": 80}, ValueError, "between 0 and 1"),
        ({"objective": "negativity", "method": "homotopy"}, ValueError, "maximise the overlap"),
        ({"objective": "negativity", "bound": "knapsack"}, ValueError, "about the overlap"),
    ],
)
def test_bad_input(options, error, words):
    with pytest.raises(error, match=words):
        symlo.optimize(SymmetricTensor([1, 0, 1], 2, 2), **options)


@pytest.mark.parametrize("columns", [None, 4])
@pytest.mark.parametrize("shape", [(6, 9), (40, 5)])
def test_the_most_vacuum_is_an_eigenvalue(shape, columns, rng):
    matrix = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    span = np.eye(shape[0]) if columns is None else rng.standard_normal((shape[0], columns))
    seen = np.linalg.qr(span)[0].T @ matrix / np.linalg.norm(matrix)
    expected = 1 - 0.7 * np.linalg.eigvalsh(seen @ seen.conj().T)[0]
    photon, within = symlo.JointTensor(matrix).heralded(1), None if columns is None else span
    best = symlo.optimize(photon, objective=[1, 0], efficiency=0.7, within=within)
    assert (best.proven, best.converged, len(best.runs)) == (True, True, 1)
    assert best.value == pytest.approx(expected, abs=1e-12)
    assert best.upper_bound >= expected


@pytest.mark.parametrize("weights", [[1, 0, 0], [2, 1, 0], [1, 0, 0.5]])
def test_a_smooth_state_has_a_dark_lo(weights):
    best = symlo.optimize(symlo.gaussian(2, np.linspace(-6, 6, 80), 0.6), objective=weights)
    assert (best.proven, best.converged, len(best.runs)) == (True, True, 1)
    assert best.value == pytest.approx(weights[0], abs=1e-12)


@pytest.mark.filterwarnings("ignore::symlo.GridWarning")
@pytest.mark.parametrize("points", [12, 14, 16])
def test_the_bound_on_the_vacuum_allows_for_an_lo_off_the_grid(points):
    x = np.linspace(-3, 3, points)
    pair = np.exp(-1.5 * (x[:, None] + x) ** 2 - (x[:, None] - x) ** 2 / 8)
    jsa = SymmetricTensor.from_samples(pair, x)
    vacuum = symlo.homodyne(jsa, lambda w: np.exp(-2 * (w - 9) ** 2)).photon_probabilities[0]
    assert vacuum == pytest.approx(1, abs=1e-13)
    assert symlo.optimize(jsa, objective=[1, 0, 0]).upper_bound >= vacuum
