"""Large matrices, which get only their leading modes, against NumPy's SVD."""

import numpy as np
import pytest
from laboratory import C, ktp_pair
from numpy.testing import assert_allclose
from oracles import random_array

import symlo
from symlo._bounds.prover import Prover
from symlo._state import matrices
from symlo._state.identical import state_of
from symlo._state.state import Schmidt, SchmidtEstimate

SPECTRA = {
    "one mode": lambda k: 1.0 * (k == 0),
    "a slow tail": lambda k: 1 / (1 + k),
    "geometric": lambda k: 0.9**k,
    "many modes": lambda k: 0.995**k,
    "tied": lambda k: 0.5 ** np.maximum(k - 2, 0),
    "nearly tied": lambda k: np.where(k < 2, 1 - 1e-9 * k, 0.5**k),
    "more ties than a block": lambda k: 1.0 * (k < 20),
    "flat": lambda k: 1.0 + 0 * k,
}


def columns(rng, rows, count, is_complex):
    return np.linalg.qr(random_array(rng, (rows, count), is_complex))[0]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(70, 500), (500, 440), "identical", "heralded"], ids=str)
@pytest.mark.parametrize("spectrum", SPECTRA.values(), ids=SPECTRA)
def test_every_spectrum_is_solved_and_proven(spectrum, shape, is_complex, rng):
    rows, others = (440, 440) if isinstance(shape, str) else shape
    sigma = spectrum(np.arange(count := min(rows, others)))
    left, right = (columns(rng, n, count, is_complex) for n in (rows, others))
    matrix = 1e-120 * (left * sigma) @ (left if shape == "identical" else right).T
    if shape == "heralded":
        jsa = symlo.Mixture([symlo.SymmetricTensor(f, 1, rows) for f in left.T], sigma**2)
    else:
        jsa = matrix if shape == "identical" else symlo.JointTensor(matrix)
    best, expected = symlo.optimize(jsa), sigma[0] / np.linalg.norm(sigma)
    assert (best.proven, best.converged) == (True, True)
    assert_allclose(best.eta, expected, rtol=1e-12)
    assert expected <= symlo.upper_bound(jsa) <= expected + 1e-10


@pytest.mark.parametrize("needs_many", [False, True])
@pytest.mark.parametrize("spectrum", SPECTRA.values(), ids=SPECTRA)
def test_the_modes_that_are_listed_are_those_of_the_matrix(spectrum, needs_many, rng):
    sigma = spectrum(np.arange(400))
    matrix = (columns(rng, 450, 400, True) * sigma) @ columns(rng, 400, 400, True)
    norm = np.linalg.norm(sigma)
    weights, left, right, subspace = matrices.leading_modes(
        matrices.Matrix(matrix, norm), needs_many
    )
    for modes in (left, right):
        assert_allclose(modes.conj().T @ modes, np.eye(len(weights)), atol=1e-12)
    assert_allclose(left.conj().T @ matrix @ right.conj() / norm, np.diag(weights**0.5), atol=1e-9)
    assert_allclose(weights[0], (sigma[0] / norm) ** 2, rtol=1e-12)
    assert subspace is None or subspace.weights.sum() <= 1 + 1e-13


@pytest.mark.parametrize("dim", [1, 2, 31, 32, 33, 100])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_matrix_is_packed_and_unpacked(dim, is_complex, rng):
    half = random_array(rng, (dim, dim), is_complex)
    matrix, (rows, others) = half + half.T, np.triu_indices(dim)
    jsa = symlo.SymmetricTensor.from_dense(matrix + 1e-15 * half)
    expected = matrix[rows, others] * np.where(rows == others, 1, 2**0.5)
    assert_allclose(jsa.amplitudes, expected, atol=1e-14)
    assert_allclose(jsa.to_dense(), matrix, atol=1e-14)


def test_a_large_real_pair_is_never_unpacked(monkeypatch):
    monkeypatch.setattr(matrices, "unpack", None)
    x = np.linspace(-12, 12, 300)
    best = symlo.optimize(np.exp(-((x[:, None] + x) ** 2) / 2 - (x[:, None] - x) ** 2 / 18))
    assert best.proven
    assert_allclose(best.eta, 0.75**0.5, rtol=1e-12)


def test_few_modes_need_no_density_matrix(monkeypatch, rng):
    sigma = 1 / np.arange(1, 501)
    pair = symlo.JointTensor((columns(rng, 500, 500, True) * sigma) @ columns(rng, 500, 500, True))
    monkeypatch.setattr(matrices.Matrix, "density", None)
    monkeypatch.setattr(type(state_of(pair)), "_eigenpairs", None)
    assert symlo.optimize(pair).proven


def with_estimate(sigma, modes):
    state = state_of(symlo.JointTensor(np.diag(np.pad(sigma, (0, 64 - len(sigma))))))
    state.estimate()
    image = state.density(0) @ modes
    guess = Schmidt((weights := modes.T @ image)[0], modes)
    residual = image - modes @ weights
    subspace = matrices.Subspace(guess.weights, residual.T @ residual)
    state._estimate = SchmidtEstimate([guess, guess], None, False, subspace)
    return state


def test_a_heavier_mode_that_the_estimate_leaves_out():
    """The modes that it has are exact, so only their missing weight tells of the other."""
    assert Prover(with_estimate([0.6, 0.8], np.eye(64, 1))).bound(None).value >= 0.8


def test_modes_that_are_not_quite_those_of_the_state():
    """They leave little out, so only their residual tells that the first is too low."""
    turned = np.eye(64, 2) @ [[0.96], [0.28]]
    assert Prover(with_estimate([0.96, 0.28], turned)).bound(None).value >= 0.96


@pytest.mark.parametrize(
    ("reach", "fault"), [(8e12, "cuts the JSA off"), (4e14, "do not resolve the JSA")]
)
def test_the_grid_is_checked_with_all_of_the_modes(reach, fault):
    grid = 2 * np.pi * C / 1550e-9 + np.linspace(-reach, reach, 300)
    with pytest.warns(symlo.GridWarning, match=fault):
        symlo.optimize(ktp_pair(grid, filter=None))


@pytest.mark.coarse_grid
def test_a_pulse_is_sought_among_modes_that_the_estimate_lacks():
    """The best Gaussian is on a lone peak, which is lighter than a hundred ragged modes."""
    rng, x = np.random.default_rng(1), np.arange(300.0)
    ragged, peak = (
        np.pad(columns(rng, 200, 100, False), [(0, 100), (0, 0)]),
        np.exp(-((x - 260) ** 2) / 50),
    )
    peak /= np.linalg.norm(peak)
    # The grid must resolve them, so they are combs of smooth teeth.
    ragged = np.linalg.qr(np.exp(-((x[:, None] - x) ** 2) / 8)[:, 10:210:2] @ ragged[:100])[0]
    matrix = (ragged * np.linspace(1, 0.95, 100)) @ ragged.T + 0.9 * np.outer(peak, peak)
    best = symlo.optimize(symlo.SymmetricTensor.from_samples(matrix, x), within="gaussian")
    assert best.eta >= 0.9 / np.linalg.norm(matrix) - 1e-9


@pytest.mark.parametrize("party", [0, 1])
def test_the_detector_of_one_party(party, rng):
    matrix, f = random_array(rng, (90, 90), True), columns(rng, 90, 1, True)[:, 0]
    found = symlo.homodyne(symlo.JointTensor(matrix), f, party=party, transmission=0.8)
    chance = 0.64 * np.linalg.norm(np.tensordot(f.conj(), matrix, (0, party))) ** 2
    chance /= np.linalg.norm(matrix) ** 2
    assert_allclose(found.photon_probabilities, [1 - chance, chance], rtol=1e-12)
