"""Every function takes an emitter's light, and none packs the whole of it."""

import math

import numpy as np
import pytest
from emitter_oracles import dicke, dicke_bins, kerr_cavity, ladder_overlap
from scipy.stats import binom

import symlo
from symlo._bounds.methods import shells
from symlo._bounds.proof import Candidate, Proof
from symlo._state.identical import TensorState

N = 16


@pytest.fixture(scope="module")
def light():
    return symlo.emitter(*dicke(N))


@pytest.fixture(scope="module")
def best(light):
    return symlo.optimize(light)


def integrated(lo):
    """The overlap of a function with the whole emission, on fine bins of the oracle's own."""
    t = dicke_bins(N, 1500)
    return abs(ladder_overlap(dicke(N), np.full(len(t), 2 * t[0]), lo(t) * (2 * t[0]) ** 0.5))


def laser(t):
    return np.exp(-(((t - 0.17) / 0.25) ** 2) / 2)


def pulse(t, centre, width):
    return 1 / np.cosh(np.clip((t - centre) / width, -300, 300))


@pytest.mark.parametrize(
    "within",
    [
        None,
        "gaussian",
        symlo.Shaper(laser, np.linspace(0, 0.8, 81)),
        symlo.Shaper(laser, np.linspace(0, 0.6, 16), phase_only=True),
        symlo.Family(pulse, [0.2, 0.1]),
    ],
)
def test_the_real_lo_of_each_set_has_its_overlap(light, best, within):
    found = symlo.optimize(light, within=within)
    assert 0 < found.eta <= found.upper_bound <= best.upper_bound + 1e-8
    assert integrated(found.lo) == pytest.approx(found.eta, abs=1e-3)
    assert abs(symlo.homodyne(light, found).overlap) == pytest.approx(found.eta, abs=1e-8)


def test_a_span_and_a_shutter(light, best):
    modes = symlo.hosvd(light, 12).modes
    within = symlo.optimize(light, within=modes)
    assert (within.eta, within.proven) == (pytest.approx(best.eta, abs=1e-6), True)
    shutter = np.exp(-np.asarray(light.grid) / 4) * (light.grid < 0.4)
    found = symlo.optimize(light, transmission=shutter)
    expected = ladder_overlap(dicke(N), light.grid.weights, found.mode * shutter)
    assert (found.eta, found.proven) == (pytest.approx(expected, abs=1e-11), True)
    assert symlo.optimize(light, transmission=0.9).eta == pytest.approx(0.9**N * best.eta)


@pytest.mark.parametrize("method", ["sphere", "homotopy"])
def test_other_searches(light, best, method):
    assert symlo.optimize(light, method=method, starts=2).eta == pytest.approx(best.eta, abs=1e-10)


@pytest.mark.parametrize("method", ["flattening", "knapsack", "certificate"])
def test_each_bound_is_true(light, best, method):
    assert best.eta <= symlo.upper_bound(light, method, budget=0.05) < 0.9


def test_tolerances_lose_what_they_say():
    light = symlo.emitter(*kerr_cavity(N, 0))
    found = symlo.tolerances(light, symlo.optimize(light))
    assert found.detuning == pytest.approx((0.9 ** (-1 / N) - 1) ** 0.5, rel=1e-3)
    assert found.delay == pytest.approx(-math.log(0.9) / N, rel=0.02)


def test_finer_bins_still_begin_with_the_emission():
    found = symlo.grid_convergence(lambda x: symlo.emitter(*dicke(20), x), dicke_bins(20, 200))
    assert 0 < found.step_change < 0.752964 - found.eta


def test_a_search_without_the_schmidt_modes(monkeypatch):
    """A Kerr cavity chirps its light, which has many local optima."""
    light = symlo.emitter(*kerr_cavity(6, 1.0))
    expected = symlo.optimize(light, bound=None)
    monkeypatch.setattr(TensorState, "is_guessed", True)
    assert symlo.optimize(light, bound=None).eta == pytest.approx(expected.eta, abs=1e-10)


def test_expansions_and_sweeps(light, best, tmp_path):
    terms = symlo.decompose(light, 2)
    assert terms.coefficients[0] == pytest.approx(best.eta)
    assert terms.residual_norms[0] == pytest.approx((1 - best.eta**2) ** 0.5)
    assert symlo.truncation_error(light, best)[0] == pytest.approx(
        symlo.hosvd(light, 1).singular_values[0]
    )
    assert symlo.hosvd(light, 3).core().overlap(np.eye(3)[0]) == pytest.approx(
        light.overlap(symlo.hosvd(light, 1).modes[:, 0])
    )
    rows = symlo.sweep(lambda n: symlo.emitter(*dicke(n)), "n", [2, N], file=tmp_path / "rows.csv")
    assert rows["eta"][1] == pytest.approx(best.eta)


@pytest.mark.parametrize("transmission", [None, lambda w: 1 / (1 - 1j * w / 300)])
def test_the_plots(light, transmission):
    plt = pytest.importorskip("matplotlib.pyplot")
    plt.switch_backend("agg")
    axes = symlo.plot.summary(light, symlo.optimize(light, transmission=transmission))
    mesh, widths = axes.flat[0].collections[0].get_array(), light.grid.weights
    assert widths @ mesh @ widths == pytest.approx(1, abs=1e-3)
    plt.close("all")


@pytest.mark.parametrize("atoms", [40, 61])
@pytest.mark.parametrize("shift", [0, 1, 12])
def test_the_shells_bound_the_best_lo_from_any_candidate(atoms, shift):
    state = TensorState(light := symlo.emitter(*dicke(atoms), dicke_bins(atoms, 120)))
    with pytest.warns(symlo.GridWarning):
        best = symlo.optimize(light, starts=1, bound=None)
    proof = Proof(state, "best", 0.3)
    proof.turn_to(Candidate(state, [np.roll(best.mode, 1) * shift / 10 + best.mode]))
    proof.reached = proof.candidate.eta
    shells.prove(proof)
    assert best.eta <= proof.bound.value < (1 if shift else best.eta + 1e-8)


@pytest.mark.parametrize("angle", [0.15, 0.25, 0.4])
def test_the_shells_do_not_prove_the_lesser_of_two_pulses(angle):
    """The other pulse lies in the first shells, and partly beyond a small core."""
    counts, modes = (
        np.arange(41),
        np.array([[1, 0, 0], [np.cos(angle), *[np.sin(angle) / 2**0.5] * 2]]),
    )
    roots = np.sqrt([float(math.factorial(m)) for m in counts])
    tensors = [np.einsum("ab,am->amb", np.eye(2), x[:, None] ** counts / roots) for x in modes.T]
    tensors[0] = np.einsum("a,amb->mb", [1, -1.05], tensors[0])[None]
    tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
    light = symlo.MatrixProduct(tensors, 40, project=True)
    best, lesser = (
        symlo.optimize(light, starts=x, bound=None) for x in (modes[1], modes[0] - modes[1] / 5)
    )
    proof = Proof(state := TensorState(light), "best", 0.1)
    proof.turn_to(Candidate(state, [lesser.mode]))
    proof.reached = lesser.eta
    shells.prove(proof)
    assert lesser.eta + 1e-4 < best.eta <= proof.bound.value < 1


@pytest.mark.parametrize("photons", [40, 75])
@pytest.mark.parametrize(
    ("first", "last", "known"), [(2, 3, 8), (4, 9, 12), (6, 20, 8), (12, 30, 5)]
)
def test_the_shells_count_all_that_a_core_leaves_out(photons, first, last, known):
    """The state has pairs in a mode of the core, and these shells in a mode beyond it."""
    eta, pairs, k = 0.3, 0.2, np.arange(photons + 1)
    beyond = 0.25 * ((k >= first) & (k <= last))
    t, share = np.linspace(0, 1, 801)[:, None], np.linspace(0, 1, 101)
    amplitudes = np.sqrt(binom.pmf(k, photons, t))
    overlaps = eta * amplitudes[:, :1] + pairs * amplitudes[:, 2:3] * (1 - share)
    overlaps = overlaps + (amplitudes * beyond) @ share ** (k[:, None] / 2)
    left, right = photons // 2, photons - photons // 2
    block = pairs * (photons * (photons - 1) / (2 * left * right)) ** 0.5
    caps = np.r_[eta, 0, beyond[2:] + pairs * (k[2:] == 2)]
    bound = shells._Shells(photons, caps, eta).bound(block, beyond[:known])
    assert eta < overlaps.max() <= bound < 1.5 * overlaps.max()
