"""Pairs at any gain, and the joint fringe of several parties."""

import math

import numpy as np
import pytest
from detector_oracles import variances
from oracles import random_array, random_dense
from party_oracles import joint_overlap, random_joint

import symlo
from symlo import JointTensor, Mixture

X = np.linspace(-6, 6, 36)


def test_one_mode():
    assert symlo.squeezing([[1]], [1], 0.5) == pytest.approx((-6.14, 6.14), abs=0.005)
    decibels = 20 * 2**0.5 * 9 / math.log(10)
    assert symlo.squeezing([[1j]], [1], -9j) == pytest.approx((-decibels, decibels), abs=1e-3)
    assert symlo.squeezing([[1]], [1], 9, efficiency=0.9)[0] == pytest.approx(-10)
    assert symlo.squeezing([[1]], [1], 0) == (0, 0)


@pytest.mark.parametrize("epsilon", [0.01, 0.7j, 3])
@pytest.mark.parametrize("degenerate", [False, True])
def test_identical_photons_against_the_bogoliubov_matrix(rng, epsilon, degenerate):
    dense = np.eye(4)[::-1] if degenerate else random_dense(rng, 2, 4, True)
    f, t = random_array(rng, 4, True), rng.random(4) * np.exp(7j * rng.random(4))
    generator = 2**0.5 * epsilon * dense / np.linalg.norm(dense)
    expected = variances(generator, 0.8**0.5 * t.conj() * f / np.linalg.norm(f))
    found = symlo.squeezing(dense, f, epsilon, efficiency=0.8, transmission=t)
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("dims", [(2, 5), (5, 3)])
def test_two_parties_against_the_bogoliubov_matrix(rng, dims):
    dense, (n, m) = random_joint(rng, (1, 1), dims), dims
    modes = [(f := random_array(rng, dim, True)) / np.linalg.norm(f) for dim in dims]
    t = rng.random(m) * np.exp(7j * rng.random(m))
    unit = 1.5 * dense / np.linalg.norm(dense)
    generator = np.block([[np.zeros((n, n)), unit], [unit.T, np.zeros((m, m))]])
    expected = variances(
        generator, np.r_[0.9**0.5 * modes[0], 0.6**0.5 * t.conj() * modes[1]] / 2**0.5
    )
    found = symlo.squeezing(
        JointTensor(dense), modes, 1.5, efficiency=(0.9, 0.6), transmission=(None, t)
    )
    assert found == pytest.approx(expected, abs=1e-9)


def test_a_weak_source_has_the_variance_that_homodyne_gives():
    jsa = symlo.gaussian(2, X, 0.7, form="products")
    best, x = symlo.optimize(jsa), np.linspace(-9, 9, 1801)
    seen = symlo.homodyne(jsa, best, epsilon=0.01, efficiency=0.7)
    each = [2 * 0.01 * x**2 @ seen.quadrature(x, phase) for phase in (np.pi / 2, 0)]
    assert symlo.squeezing(jsa, best, 0.01, efficiency=0.7) == pytest.approx(
        10 * np.log10(each), abs=1e-4
    )


def test_a_jittering_phase_mixes_in_the_other_quadrature():
    mixture, r = Mixture([[[np.exp(0.2j)]], [[np.exp(-0.2j)]]], [1, 1]), 2**0.5
    expected = [np.cosh(2 * r) + sign * np.sinh(2 * r) * np.cos(0.2) for sign in (-1, 1)]
    assert symlo.squeezing(mixture, [1], 1) == pytest.approx(10 * np.log10(expected))


def test_more_than_two_photons_are_refused_at_a_large_epsilon():
    seen = symlo.homodyne([[[1]]], [1], epsilon=0.2j)
    assert seen.overlap == 1
    for read in lambda: seen.photon_probabilities, lambda: seen.wigner(0, 0), lambda: seen.shots(5):
        with pytest.raises(ValueError, match=r"above 0.14 a second emission"):
            read()


def test_the_joint_fringe(rng, tmp_path):
    dense = random_joint(rng, (1, 2), (3, 4))
    joint, dense = JointTensor.from_dense(dense, (1, 2)), dense / np.linalg.norm(dense)
    modes = [(f := random_array(rng, dim, True)) / np.linalg.norm(f) for dim in (3, 4)]
    seen = symlo.homodyne(joint, modes, epsilon=0.01j, efficiency=(0.9, 0.5), transmission=(0.8, 1))
    eta = 0.8 * np.einsum("ijk,i,j,k", dense, *(modes[k].conj() for k in (0, 1, 1)))
    assert abs(eta) == pytest.approx(0.8 * abs(joint_overlap(dense, (1, 2), modes)))
    fringe = 0.01j * eta * 0.9**0.5 * 0.5
    assert (seen.overlap, seen.coherence) == pytest.approx((eta, fringe / 1.0001))
    assert seen.shots(5) == pytest.approx(25 / 4 / abs(fringe) ** 2)
    symlo.save(tmp_path / "seen.npz", seen)
    assert vars(symlo.load(tmp_path / "seen.npz")) == vars(seen)
    assert "shots" in seen._repr_html_()
    assert symlo.homodyne(joint, modes, epsilon=0.01, party=0).shots(5) == math.inf
    heralded = JointTensor(random_joint(rng, (1, 1, 1), (2, 2, 2))).heralded(0)
    assert symlo.homodyne(heralded, [1, 0, 1, 0], epsilon=0.01).shots(5) == math.inf
    with pytest.raises(ValueError, match="give homodyne its epsilon"):
        symlo.homodyne(joint, modes).shots(5)


def test_so_many_shots_of_a_true_pair_show_its_fringe(rng):
    """The readings of a two-mode squeezed state are Gaussian, with the variances of `squeezing`."""
    pair = JointTensor(random_joint(rng, (1, 1), (3, 3), decay=0.5))
    best = symlo.optimize(pair)
    count = round(symlo.homodyne(pair, best, epsilon=0.05, efficiency=0.8).shots(5))
    sigmas = 10 ** (np.array(symlo.squeezing(pair, best, 0.05, efficiency=0.8)) / 20) / 2**0.5
    difference, total = sigmas[:, None, None] * rng.standard_normal((2, 300, count))
    products = (total + difference) * (total - difference)  # That is 2·x₁·x₂.
    assert products.mean() * count**0.5 == pytest.approx(5, rel=0.04)
    assert products.mean(axis=1).std() * count**0.5 == pytest.approx(1, rel=0.15)


def test_a_source_s_filter_is_loss_for_the_squeezing():
    x = np.linspace(-9, 9, 120)
    passed, lo = np.exp(-x * x / 2), np.exp(-x * x)
    inside, bare = (symlo.hopdc(2, x, 0.2, pump_bandwidth=1.5, filter=f) for f in (passed, None))
    share = np.linalg.norm(bare.to_dense() * np.outer(passed, passed))
    behind = symlo.squeezing(bare, lo, 0.5 / share, transmission=passed)
    assert symlo.squeezing(inside, lo, 0.5) == pytest.approx(behind, abs=1e-3)
    given = symlo.squeezing(inside, lo, 0.5, conditional=True)
    assert given == pytest.approx(symlo.squeezing(inside.to_dense(), lo, 0.5))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: symlo.squeezing([[[1]]], [1], 0.1), ValueError, "two photons, not 3"),
        (lambda: symlo.squeezing([[1]], [1], "1"), TypeError, "epsilon must be a number"),
        (lambda: symlo.squeezing([[1]], [1]), ValueError, "normalised.*pump_energy"),
        (lambda: symlo.squeezing([[1]], [1], 1e300), ValueError, "too large"),
        (lambda: symlo.squeezing([[1]], [1], 1, efficiency=(1, 1)), ValueError, "each of 1"),
        (lambda: symlo.squeezing([[1]], [1], 1, transmission=2), ValueError, "above 1"),
        (
            lambda: symlo.squeezing(JointTensor(np.ones((1, 1, 1))).heralded(0), [1, 1], 1),
            ValueError,
            "heralded",
        ),
    ],
)
def test_bad_input(call, error, words):
    with pytest.raises(error, match=words):
        call()
