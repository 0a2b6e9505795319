"""Scans that run in a core, against those that read the whole state at every step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import symlo
from symlo._detector import scans
from symlo._state.identical import state_of

X = np.linspace(-5, 5, 36)
STATES = {
    "real": lambda: symlo.gaussian(4, X, 0.8),
    "chirped": lambda: symlo.hopdc(
        3, X, 0.3, pump_bandwidth=1.5, chirp=2, filter=np.exp(-X * X / 3)
    ),
    "parties": lambda: symlo.JointTensor.from_dense(
        symlo.gaussian(3, X, 0.7).to_dense(), (1, 2), grids=[X, X]
    ),
    "mixture": lambda: symlo.Mixture([symlo.gaussian(3, X, r) for r in (0.2, 0.8)], [1, 1]),
}


@pytest.fixture
def in_a_core(monkeypatch):
    def use(modes=8):
        for name, value in {"_CORE_FROM": 0, "_POINT_COST": 0, "_CORE_MODES": modes}.items():
            monkeypatch.setattr(scans, name, value)

    return use


@pytest.mark.parametrize("drop", [1e-3, 0.1, 0.9])
@pytest.mark.parametrize("modes", [2, 8])
@pytest.mark.parametrize("build", STATES.values(), ids=STATES)
def test_a_core_changes_no_tolerance(build, modes, drop, in_a_core):
    jsa = build()
    best, passed = symlo.optimize(jsa, bound=None, starts=1), np.exp(-X * X / 40)
    expected = symlo.tolerances(jsa, best, drop, transmission=passed)
    in_a_core(modes)
    found = symlo.tolerances(jsa, best, drop, transmission=passed)
    assert_allclose(list(vars(found).values()), list(vars(expected).values()), rtol=1e-7)


def test_a_dip_that_the_core_does_not_hold(in_a_core):
    """Around step 6 the LO turns through a mode that none of the spanning steps has."""
    in_a_core(1)

    def at(steps):
        angle = np.exp(-((steps - 6) ** 2) * 4)
        return [np.cos(angle) * np.eye(60)[0] - np.sin(angle) * np.eye(60)[1]]

    state = state_of(np.diag(np.r_[1, -1, np.zeros(58)]))
    (found,) = scans.first_crossings(state, [scans.Path(at, 20)], 0.5)
    assert_allclose(found, 6 - np.sqrt(-np.log(np.pi / 6)) / 2, rtol=1e-6)


def test_the_whole_state_is_read_only_a_few_times(in_a_core, monkeypatch):
    in_a_core()
    jsa, read = STATES["real"](), []
    best, exactly = symlo.optimize(jsa), scans._Overlaps.exactly
    monkeypatch.setattr(
        scans._Overlaps, "exactly", lambda s, los: exactly(s, read.extend(los) or los)
    )
    symlo.tolerances(jsa, best)
    assert 3 <= len(read) <= 15
