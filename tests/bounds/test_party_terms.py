"""Each term that the bounds on parties and mixtures need, on an input that is false without it."""

import math

import numpy as np
import pytest

import symlo
from symlo._bounds.prover import Prover
from symlo._state import parties
from symlo._state.state import state_of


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
