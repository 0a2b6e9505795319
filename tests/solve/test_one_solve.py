"""Identical photons are one party, a pure state is a mixture of one, and an LO has many forms."""

import copy
import gc
import tracemalloc
import weakref

import numpy as np
import pytest
from oracles import assert_close, random_array
from party_oracles import joint_overlap, random_joint

import symlo
from symlo import JointTensor, Mixture, SymmetricTensor

X = np.linspace(-4, 4, 40)
PLAIN = symlo.gaussian(4, X, 0.9)
TURNED = SymmetricTensor(3j * PLAIN.amplitudes, 4, 40, X)
SAME = {
    "one party": JointTensor(PLAIN.amplitudes, [4], [X]),
    "copies": Mixture([PLAIN, PLAIN], [1, 1]),
    "scaled copies": Mixture([PLAIN, copy.deepcopy(PLAIN), TURNED], [1, 2, 3]),
    "two forms": Mixture([PLAIN, symlo.gaussian(4, X, 0.9, form="products")], [1, 1]),
    "nested": Mixture([Mixture([JointTensor(PLAIN.amplitudes, [4], [X]), PLAIN], [1, 1])], [1]),
}


@pytest.mark.parametrize("jsa", SAME.values(), ids=SAME)
def test_a_state_is_proven_alike_however_it_is_wrapped(jsa):
    expected, best = symlo.optimize(PLAIN), symlo.optimize(jsa)
    assert (best.proven, best.bound_method, len(best.runs)) == (True, expected.bound_method, 1)
    assert (best.eta, best.eigenvalue) == pytest.approx((expected.eta,) * 2, abs=1e-13)
    assert best.upper_bound == pytest.approx(expected.upper_bound, abs=1e-10)
    assert (jsa.photons, jsa.dims, len(jsa.grids)) == (PLAIN.photons, PLAIN.dims, 1)
    assert symlo.hosvd(jsa, 1).singular_values == pytest.approx(
        symlo.hosvd(PLAIN, 1).singular_values
    )


def test_copies_of_many_photons_and_of_parties(rng):
    many = [symlo.gaussian(200, np.linspace(-7, 7, 60), 0.02, form="products") for _ in range(2)]
    joint = JointTensor.from_dense(random_joint(rng, (1, 3), (3, 4), decay=0.6), (1, 3))
    for states in many, [joint, copy.deepcopy(joint)]:
        expected, best = symlo.optimize(states[0]), symlo.optimize(Mixture(states, [1, 1]))
        assert (best.proven, len(best.runs)) == (True, 1)
        assert best.upper_bound == pytest.approx(expected.upper_bound, abs=1e-10)


def test_states_that_only_look_alike_are_no_copies(rng):
    """They have the same overlap with the one vector that is tried first to tell them apart."""
    probe = np.exp(1j * np.arange(3) ** 2)
    modes = np.linalg.qr(np.column_stack([probe, random_array(rng, (3, 2), True)]))[0].T
    states = [symlo.ProductSum([3, 4], modes[[0, k]], 3).to_packed() for k in (1, 2)]
    assert symlo.optimize(Mixture(states, [1, 1])).eta == pytest.approx(0.6)


def test_every_kind_of_state_lists_its_parties():
    for jsa in PLAIN, symlo.gaussian(4, X, 0.5, form="products"):
        assert (jsa.photons, jsa.dims) == ((4,), (40,))
        assert jsa.grids[0] is jsa.grid


def amplitude(x, y, z):
    return np.exp(-((x + y + z) ** 2) / 3 - x**2 / 4 - (y**2 + z**2) / 3 + 0.3j * x)


JOINT = JointTensor.from_function(amplitude, (X[::2] * 1.5, X * 1.25), (1, 2))


@pytest.mark.parametrize("jsa", [PLAIN, JOINT], ids=["one party", "two"])
@pytest.mark.parametrize(
    "form",
    [lambda b: b.mode, lambda b: list(b.mode), lambda b: b.modes, lambda b: [*map(list, b.modes)]],
)
def test_an_lo_may_come_in_any_form(jsa, form):
    best = symlo.optimize(jsa)
    for lo in best, form(best):
        again = symlo.optimize(jsa, starts=lo)
        assert [run.start for run in again.runs] == ["given 0"]
        assert again.runs[0].history[0]["eta"] == pytest.approx(best.eta, abs=1e-13)
        assert symlo.upper_bound(jsa, mode=lo) == pytest.approx(best.upper_bound, abs=1e-9)
        seen, expected = (symlo.homodyne(jsa, x, party=-1) for x in (lo, best.modes[-1]))
        assert_close(seen.photon_probabilities, expected.photon_probabilities)
        assert symlo.tolerances(jsa, lo).delay == pytest.approx(symlo.tolerances(jsa, best).delay)
    assert len(symlo.optimize(jsa, starts=[best, form(best), best.mode]).runs) == 3


@pytest.mark.parametrize("within", [None, (None, "gaussian"), (np.eye(20)[:, 4:16], None)])
def test_the_mode_of_every_run_is_an_lo(within):
    best, dense = symlo.optimize(JOINT, within=within, starts=5), JOINT.to_dense()
    for run in best.runs:
        assert joint_overlap(dense, (1, 2), np.split(run.mode, [20])) == pytest.approx(run.eta)


def peak_memory(call):
    call()  # Imports are no part of it.
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_heralded_photon_takes_no_more_memory_than_its_pair(rng):
    dense = random_array(rng, (300, 300), True)
    joint = JointTensor.from_dense(dense)
    best, peak = peak_memory(lambda: symlo.optimize(joint.heralded(0)))
    assert best.eta == pytest.approx(np.linalg.norm(dense, 2) / np.linalg.norm(dense), abs=1e-13)
    assert best.proven
    assert peak < 10 * dense.nbytes


@pytest.mark.parametrize("shape", [(40, 4000), (4000, 40)])
def test_a_long_axis_needs_no_square_matrix(rng, shape):
    """A histogram with noise has full rank. One matrix over its long axis is 100 times its size."""
    x, y = (np.linspace(-5, 5, n) for n in shape)
    dense = np.exp(-((x[:, None] - y) ** 2) - y**2) * (1 + 1e-3 * rng.standard_normal(shape))
    joint, eta = (
        JointTensor.from_samples(dense, (x, y)),
        np.linalg.norm(dense, 2) / np.linalg.norm(dense),
    )
    for jsa in joint, joint.heralded(0), joint.heralded(1):
        best, peak = peak_memory(lambda jsa=jsa: symlo.optimize(jsa))
        assert (best.eta, best.proven) == (pytest.approx(eta, abs=1e-13), True)
        assert peak < 10 * dense.nbytes
    best = symlo.optimize(joint)
    for call in (
        lambda: symlo.hosvd(joint, 3),
        lambda: symlo.homodyne(joint, best, party=int(shape[1] > shape[0])),
        lambda: symlo.tolerances(joint, best),
    ):
        assert peak_memory(call)[1] < 20 * dense.nbytes


@pytest.mark.parametrize("work", [symlo.optimize, symlo.upper_bound, symlo.best_pump])
@pytest.mark.coarse_grid
def test_a_solve_lets_go_of_its_tensor_without_the_garbage_collector(work):
    """Otherwise a loop would hold two tensors, and fail where only one fits."""
    jsa = symlo.gaussian(3, np.linspace(-4, 4, 16), 0.8)
    amplitudes = weakref.ref(jsa.amplitudes)
    gc.disable()
    try:
        work(jsa)
        del jsa
        assert amplitudes() is None
    finally:
        gc.enable()
