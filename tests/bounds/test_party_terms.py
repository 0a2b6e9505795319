"""Each term that the bounds on parties and mixtures need, on an input that is false without it."""

import math

import numpy as np
import pytest
from party_oracles import best_product, random_joint
from scipy.stats import binom

import symlo
from symlo._bounds.methods import party_blocks
from symlo._bounds.proof import Candidate, Proof
from symlo._bounds.prover import Prover
from symlo._bounds.split import JointSplit, Split, halves
from symlo._state import parties
from symlo._state.identical import state_of


@pytest.mark.parametrize("photons", [(1, 3), (1, 4), (2, 3)])
@pytest.mark.parametrize("excess", [1.05, 1.2])
def test_a_saddle_of_a_party_of_several_photons_is_not_proven(photons, excess):
    """A pair of photons in mode 1 turns mode 0 into a saddle, if its amplitude is large enough."""
    herald, count = photons
    pair = excess * count / 2 / math.sqrt(math.comb(count, 2))
    amplitudes = np.zeros((herald + 1, count + 1))
    amplitudes[0, [0, 2]], amplitudes[-1, -1] = (1, pair), 0.05
    joint, saddle = symlo.JointTensor(amplitudes, photons), [np.eye(2)[0]] * 2
    angles = np.linspace(0, 1, 2001)
    c, s = np.cos(angles), np.sin(angles)
    best = (c**count + pair * math.comb(count, 2) ** 0.5 * c ** (count - 2) * s**2).max()
    assert best > 1.0005
    assert Prover(state_of(joint), "certificate").bound(saddle).value >= best / joint.norm()


@pytest.mark.parametrize("method", ["flattening", "certificate", "best"])
def test_a_peak_beyond_the_core_of_a_mixture(method, monkeypatch):
    """Two modes hold more photons than the third, but the third has the larger overlap."""
    monkeypatch.setattr(parties, "_MOST_ENTRIES", 160)
    monkeypatch.setattr(parties, "_CALL", 0)
    # The members are |3, 1, 0⟩, |2, 2, 0⟩, |1, 3, 0⟩ and |0, 0, 4⟩.
    states = [symlo.SymmetricTensor(np.eye(15)[k], 4, 3) for k in (1, 3, 6, 14)]
    state = state_of(symlo.Mixture(states, [0.23, 0.23, 0.23, 0.31]))
    assert state.estimate().core.norm ** 2 == pytest.approx(0.69)
    lesser = [np.array([1, 1, 0]) / 2**0.5]
    assert Prover(state, method).bound(lesser).value ** 2 >= 0.31


def test_the_modes_of_a_cut_core_do_not_stand_for_those_of_the_state(monkeypatch):
    """The core is mode 0 alone, which holds over half of the photons but a tenth of the pairs."""
    monkeypatch.setattr(parties, "_MOST_ENTRIES", 8)
    monkeypatch.setattr(parties, "_CALL", 0)
    states = [symlo.SymmetricTensor(np.eye(6)[k], 2, 3) for k in (1, 2)]  # |0, 1⟩ and |0, 2⟩
    states.append(symlo.SymmetricTensor(np.eye(6)[0], 2, 3))
    mixture = symlo.Mixture(states, [0.45, 0.45, 0.1])
    assert state_of(mixture).estimate().core.norm ** 2 == pytest.approx(0.1)
    f = np.array([0.8, 0.6, 0])
    eta = math.sqrt(0.45 * 2 * (f[0] * f[1]) ** 2 + 0.1 * f[0] ** 4)
    assert eta <= symlo.upper_bound(mixture, "flattening") <= 0.55**0.5 + 1e-9


# The certificate with a block.

SHAPES = [(2, 2), (1, 2), (1, 3), (1, 4), (2, 3), (3, 3), (1, 1, 2), (1, 3, 1), (1, 2, 2)]


def block_bound(jsa, candidate, dim=None):
    proof = Proof(state_of(jsa), "certificate", 1)
    proof.candidate = Candidate(proof.state, candidate)
    certificate = party_blocks.PartyCertificate(proof)
    certificate.attempt(dim or certificate.cores.most)
    return proof.bound.value


@pytest.mark.parametrize("photons", SHAPES, ids=str)
def test_the_weights_of_rows_and_columns_gain_nothing(photons, rng):
    """They are an outer product, and any LOs see the product of its two means."""
    splits = [Split(*halves(n), 2) for n in photons]
    exchanged = party_blocks._exchanged(list(photons))
    gains = (party_blocks._split(list(photons), [2] * len(photons)).weight) ** 2
    gains /= JointSplit(splits, exchanged).weight ** 2
    assert np.linalg.matrix_rank(gains) == 1
    for outside in rng.random((200, len(photons))):
        chances = np.ones((1, 1))
        for n, t, exchange in zip(photons, outside, exchanged, strict=True):
            own = np.outer(*(binom.pmf(np.arange(k + 1), k, t) for k in halves(n)))
            chances = np.kron(chances, own.T if exchange else own)
        assert np.sum(gains * chances) <= 1 + 1e-12


@pytest.mark.parametrize("photons", SHAPES, ids=str)
def test_no_candidate_and_no_core_gives_a_false_bound(photons, rng):
    dense = random_joint(rng, photons, [3] * len(photons))
    jsa, best = symlo.JointTensor.from_dense(dense, photons), best_product(dense, rng)
    found = symlo.optimize(jsa, bound=None, starts=12)
    ends = [np.split(run.mode, len(photons)) for run in found.runs[::4]]
    for candidate in [*ends, [f + 0.2 * rng.normal(size=3) for f in found.modes]]:
        for dim in 2, 4, None:
            assert block_bound(jsa, candidate, dim) >= best


def two_parties(entries, dim=2):
    """Two photons in each. The keys are the offsets of their packed amplitudes."""
    amplitudes = np.zeros((math.comb(dim + 1, 2),) * 2)
    for place, value in entries.items():
        amplitudes[place] = value
    return symlo.JointTensor(amplitudes / np.linalg.norm(amplitudes), (2, 2))


def test_a_candidate_on_a_slope():
    """Nothing has two photons outside, so only the residual tells that it is not the best."""
    jsa = two_parties({(0, 0): 1, (0, 1): 0.2})
    assert block_bound(jsa, [np.eye(2)[0]] * 2) >= symlo.optimize(jsa, bound=None).eta > 0.99


def test_a_saddle_that_the_core_drops():
    """Its norm is under the candidate's overlap, so only the factor κ covers it."""
    amplitudes = np.zeros((5, 3))
    amplitudes[0, 0], amplitudes[2, 0] = 1, 0.95
    saddle = symlo.JointTensor(amplitudes, (4, 2))
    best = symlo.optimize(saddle, bound=None).eta
    assert best > 1.001 / saddle.norm()
    assert block_bound(saddle, [np.eye(2)[0]] * 2, 1) >= best


def test_members_that_the_core_drops():
    """Both modes are kept, but only four of the seven members."""
    jsa = symlo.Mixture([symlo.SymmetricTensor(row, 6, 2) for row in np.eye(7)], [2, *[1] * 6])
    proof = Proof(state_of(jsa), "certificate", 1)
    proof.candidate = Candidate(proof.state, [np.eye(2)[0]])
    core = party_blocks.PartyCores(proof).core(2)
    assert core.dims == [4, 2]
    assert core.dropped**2 >= 3 / 8


def test_three_single_photons_get_no_block():
    """The two that share a side have their saddle in the first row, which no block sees."""
    amplitudes = np.zeros((2, 2, 2))
    amplitudes[0, 0, 0], amplitudes[1, 0, 1] = 0.6, 0.8
    jsa = symlo.JointTensor(amplitudes)
    assert Prover(state_of(jsa), "certificate").bound([np.eye(2)[0]] * 3).value >= 0.8


@pytest.mark.parametrize(
    ("photons", "r", "eta"), [((2, 2), 0.88, 0.636), ((1, 3), 0.96, 0.486), ((1, 4), 0.93, 0.519)]
)
def test_parties_are_proven_as_far_as_identical_photons(photons, r, eta):
    whole = symlo.gaussian(sum(photons), np.linspace(-4, 4, 22 + 8 * (sum(photons) < 5)), r)
    best = symlo.optimize(symlo.JointTensor.from_dense(whole.to_dense(), photons))
    assert best.proven
    assert best.eta == pytest.approx(eta, abs=2e-3)


@pytest.mark.parametrize("photons", [5, pytest.param(6, marks=pytest.mark.slow)])
def test_the_jitter_of_many_photons_is_proven(photons):
    x, (nodes, shares) = np.linspace(-4, 4, 40), np.polynomial.hermite_e.hermegauss(7)
    filters = (np.exp(-x * x / 2 + 0.8j * node * x) for node in nodes)
    states = [symlo.hopdc(photons, x, 0.25, pump_bandwidth=1.8, filter=h) for h in filters]
    best = symlo.optimize(symlo.Mixture(states, shares))
    assert best.proven
    assert best.eta < 0.82
