"""Tolerances, shots, negativity, readings and the best pump, against closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import assert_close, random_dense
from party_oracles import best_product
from scipy.optimize import minimize

import symlo

OMEGA, WIDTH = 1.2e15 + 1e13 * np.linspace(-7, 7, 57), 1e13
BELL = np.exp(-(((OMEGA - 1.2e15) / WIDTH) ** 2) / 2)


def fock(photons, **options):
    return symlo.homodyne(symlo.SymmetricTensor([1], photons, 1), [1], **options)


@pytest.mark.parametrize(("order", "drop", "delay"), [(1, 0.5, 0), (3, 0.1, 9e-13), (400, 0.1, 0)])
def test_tolerances_of_photons_in_one_gaussian_mode(order, drop, delay):
    f = BELL * np.exp(1j * OMEGA * delay)
    found = symlo.tolerances(symlo.ProductSum([1], [f], order, OMEGA), f, drop)
    loss = -math.log(1 - drop) / order
    assert found.delay == pytest.approx(math.sqrt(2 * loss) / WIDTH, rel=1e-8)
    assert found.gdd == pytest.approx(2 * math.sqrt(math.expm1(2 * loss)) / WIDTH**2, rel=1e-8)
    assert found.detuning == pytest.approx(math.sqrt(2 * loss) * WIDTH, rel=1e-5)


def test_a_tolerance_is_the_smaller_of_its_two_signs(tmp_path):
    jsa, f = symlo.ProductSum([1], [BELL], 2, OMEGA), BELL * np.exp(1j * OMEGA * 3e-14)
    expected = math.sqrt(-math.log(0.9) + 0.3**2) - 0.3
    for lo in (f, f.conj()):
        assert symlo.tolerances(jsa, lo).delay == pytest.approx(expected / WIDTH, rel=1e-8)
    symlo.save(tmp_path / "saved.npz", found := symlo.tolerances(jsa, f))
    assert symlo.load(tmp_path / "saved.npz") == found


def test_tolerances_of_parties_together_and_alone():
    joint = symlo.JointTensor.from_samples(np.outer(BELL, BELL), (OMEGA, OMEGA))
    best, loss = symlo.optimize(joint), -math.log(0.9)
    assert symlo.tolerances(joint, best).delay * WIDTH == pytest.approx(loss**0.5)
    assert symlo.tolerances(joint, best, party=1).delay * WIDTH == pytest.approx((2 * loss) ** 0.5)


def test_a_single_frequency_bears_any_delay():
    line = np.eye(57)[20]
    found = symlo.tolerances(symlo.ProductSum([1], [line], 2, OMEGA), line)
    assert (found.delay, found.gdd) == (math.inf, math.inf)
    assert 0 < found.detuning < OMEGA[1] - OMEGA[0]


def test_shots_follow_the_fringe_of_a_weak_source():
    jsa = symlo.gaussian(3, np.linspace(-4, 4, 20), 0.6)
    best = symlo.optimize(jsa)
    seen = symlo.homodyne(jsa, best, efficiency=0.8, epsilon=1e-3j)
    assert seen.shots(sigmas=5) == pytest.approx(25 / (4e-6 * best.eta**2 * 0.8**3))
    # Independently: one over the χ² distance between the fringe's crest and its mean.
    x = np.linspace(-4.5, 4.5, 901)
    crest, mean = seen.quadrature(x, np.pi / 6), seen.quadrature(x, 0)
    assert seen.shots(1) == pytest.approx(1 / (0.01 * np.sum((crest - mean) ** 2 / mean)), 1e-3)


@pytest.mark.parametrize("efficiency", [1, 0.8, 0.55, 0.5, 0.2])
def test_negativity_of_one_photon_under_loss(efficiency):
    edge = max(1 - 0.5 / efficiency, 0)
    expected = 2 * efficiency * math.exp(-edge) - 1 if edge else 0
    assert fock(1, efficiency=efficiency).negativity == pytest.approx(expected, abs=1e-8)


def test_negativity_with_a_fringe_is_that_of_the_wigner_function():
    seen, x = (
        symlo.Homodyne(np.array([0.6, 0, 0.1, 0.3]), 0.2 - 0.35j, 1, 1, 0.8),
        np.linspace(-6, 6, 601),
    )
    expected = -np.minimum(seen.wigner(x[:, None], x), 0).sum() * 0.02**2
    assert seen.negativity == pytest.approx(expected, rel=1e-4)
    assert f"{seen.negativity:.8g}" in seen._repr_html_()


@pytest.mark.parametrize("phase", [0, 0.4, 1.3])
def test_readings_follow_the_quadrature_density(phase):
    seen, x = fock(2, efficiency=0.9, epsilon=0.6 + 0.5j), np.linspace(-6, 6, 1201)
    readings = seen.sample(100_000, phase, seed=3)
    expected = np.cumsum(seen.quadrature(x - 0.005, phase)) * 0.01
    assert abs(np.searchsorted(np.sort(readings), x) / 1e5 - expected).max() < 2 / 1e5**0.5
    assert np.array_equal(readings, seen.sample(100_000, np.full(100_000, phase), seed=3))


@pytest.mark.coarse_grid
@pytest.mark.parametrize(("order", "dim"), [(1, 4), (2, 4), (3, 3)])
@pytest.mark.parametrize("step", [0.5, -0.5])
def test_the_pump_is_one_more_party(rng, order, dim, step):
    dense, grid = random_dense(rng, order, dim, order != 3), 3 + step * np.arange(dim)
    found = symlo.best_pump(symlo.SymmetricTensor.from_dense(dense, grid))
    sums = grid[np.indices(dense.shape)].sum(axis=0)
    assert_allclose(found.frequencies, np.unique(sums))
    by_pump = np.array([dense * (sums == total) for total in found.frequencies])
    assert found.signal == pytest.approx(best_product(by_pump, rng), abs=1e-8)
    assert np.linalg.norm(found.pump) == pytest.approx(1)
    pumped = np.tensordot(found.pump, by_pump, 1)
    assert_close(found.jsa.to_dense(), pumped)
    assert found.optimum.eigenvalue == pytest.approx(found.signal * np.linalg.norm(dense))


@pytest.mark.coarse_grid
def test_no_gaussian_pump_beats_the_best_one_in_any_form(tmp_path):
    x = np.linspace(-4, 4, 21)
    options = {"dispersion": 0.3, "walkoff": 1, "filter": np.exp(-x * x / 2)}
    response = symlo.hopdc(3, x, **options)
    found = symlo.best_pump(response)
    total = sum(np.meshgrid(x, x, x, sparse=True))
    signals = [
        symlo.optimize(response.to_dense() * np.exp(-(total**2) / w)).eigenvalue
        / np.linalg.norm(np.exp(-(found.frequencies**2) / w))
        for w in (0.5, 2, 4, 20)
    ]
    assert 0.9 * found.signal < max(signals) < found.signal
    assert found.optimum.proven
    products = symlo.best_pump(symlo.hopdc(3, x, **options, form="products"), bound=None)
    assert products.signal == pytest.approx(found.signal, abs=1e-9)
    symlo.save(tmp_path / "pump.npz", found)
    assert symlo.load(tmp_path / "pump.npz")._repr_html_() == found._repr_html_()


ONE = symlo.ProductSum([1], [BELL], 1, OMEGA)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: symlo.tolerances(ONE, BELL, 1), "drop"),
        (lambda: symlo.tolerances(np.eye(2), [1, 0]), "grid"),
        (lambda: symlo.tolerances(ONE, [1, 0]), "shape"),
        (lambda: fock(1).shots(5), "epsilon"),
        (lambda: fock(1, epsilon=0.1).shots(0), "sigmas"),
        (lambda: fock(1).sample(3, [0, 1]), "phase"),
        (lambda: fock(1).sample(-1), "count"),
        (lambda: symlo.best_pump(symlo.gaussian(2, [0, 1, 3], 0)), "uniform"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("photons", [(1, 1), (1, 2)])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.filterwarnings("ignore::symlo.GridWarning")
def test_the_best_pump_of_parties(photons, direction, rng):
    grids = 10 + 0.5 * np.arange(5), (3 + 0.5 * np.arange(4))[::direction]
    shape = (5, *[4] * photons[1])
    dense = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    dense = dense + dense.swapaxes(1, -1)
    found = symlo.best_pump(symlo.JointTensor.from_dense(dense, photons, grids=grids))
    sums = sum(np.ix_(grids[0], *[grids[1]] * photons[1]))
    assert np.array_equal(found.frequencies, np.unique(sums))
    by_sum = (
        (sums == found.frequencies.reshape(-1, *[1] * sums.ndim)) * dense / np.linalg.norm(dense)
    )

    def signals(f, g):
        parts = np.tensordot(by_sum, f.conj() / np.linalg.norm(f), (1, 0))
        for _ in range(photons[1]):
            parts = parts @ g.conj() / np.linalg.norm(g)
        return parts

    assert abs(found.pump @ signals(*found.optimum.modes)) == pytest.approx(found.signal, abs=1e-9)
    depths = [
        minimize(lambda x: -np.linalg.norm(signals(*np.split(x.view(complex), [5]))), start).fun
        for start in rng.normal(size=(8, 18))
    ]
    assert found.signal == pytest.approx(-min(depths), abs=1e-7)


def test_parties_need_one_step_for_their_pump():
    jsa = symlo.JointTensor(np.ones((3, 3)), grids=([0, 1, 2], [0, 2, 4]))
    with pytest.raises(ValueError, match="same step on every party's grid"):
        symlo.best_pump(jsa)
