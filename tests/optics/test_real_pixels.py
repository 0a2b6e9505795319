"""A shaper against Gauss's rule within each of its pixels."""

import math
import pickle

import numpy as np
import pytest
from laboratory import NIOBATE, C, guide, index, ktp_pair, ktp_y, ktp_z
from numpy.testing import assert_allclose
from scipy.optimize import minimize, minimize_scalar

import symlo

CENTRE = 2 * np.pi * C / 1550e-9
PAIR = guide(2, 1550e-9, 3e-3, 200e-15, 20e-9, NIOBATE, gdd=2e-26)[1]
LASER = symlo.pulse(1550e-9, 70e-15, gdd=3e-27)
EDGES = CENTRE + 3e12 * np.arange(-8, 9)
WALLS = CENTRE + 3e12 * np.arange(-16, 17)


def k(n, w):
    return n(2 * np.pi * C / w) * w / C


def pair_in_guide(x, y, indices, length, pump):
    """Less each photon's own phase and group delay, and with the centre phase-matched."""
    own = []
    for n, w in zip(indices, (x, y), strict=False):
        slope = (k(n, CENTRE * 1.0001) - k(n, CENTRE * 0.9999)) / (2e-4 * CENTRE)
        own += [k(n, w) - k(n, CENTRE), slope * (w - CENTRE)]
    driven, made = k(indices[2], x + y) - k(indices[2], 2 * CENTRE), own[0] + own[2]
    phase = ((driven + made) / 2 - own[1] - own[3]) * length
    return pump(x + y) * np.sinc((driven - made) * length / 2 / np.pi) * np.exp(1j * phase)


def niobate(passed=PAIR["filter"]):
    indices = [index(NIOBATE)] * 3
    return lambda x, y: pair_in_guide(x, y, indices, 3e-3, PAIR["pump"]) * passed(x) * passed(y)


class Continuous:
    """A pair on nodes that no edge falls between."""

    def __init__(self, psi, edges=EDGES, walls=WALLS, laser=LASER):
        walls, (nodes, weights) = np.union1d(walls, edges), np.polynomial.legendre.leggauss(10)
        halves = np.diff(walls)[:, None] / 2
        self.x, self.roots = (walls[:-1, None] + halves * (1 + nodes)).ravel(), (halves * weights)
        self.roots = np.sqrt(self.roots.ravel())
        self.psi = psi(self.x[:, None], self.x) * np.outer(self.roots, self.roots)
        self.psi /= np.linalg.norm(self.psi)
        inside = (self.x[:, None] > edges[:-1]) & (self.x[:, None] < edges[1:])
        self.light = (laser(self.x) * self.roots)[:, None] * inside

    def pixels(self, delay=None):
        return self.light * np.exp(1j * (delay or 0) * (self.x - CENTRE))[:, None]

    def lo(self, settings, delay=None):
        return (f := self.pixels(delay) @ settings) / np.linalg.norm(f)

    def in_pixels(self, delay=None, other=None):
        columns = [self.pixels(t) for t in (delay, delay if other is None else other)]
        first, second = (b.conj() / np.linalg.norm(b, axis=0) for b in columns)
        return first.T @ self.psi @ second

    def best(self, *delays):
        return np.linalg.norm(self.in_pixels(*delays), 2)

    def eta(self, f, g=None):
        return abs(f.conj() @ self.psi @ (f if g is None else g).conj())


@pytest.fixture(scope="module")
def pair():
    return symlo.downconversion(**PAIR), Continuous(niobate())


@pytest.fixture(scope="module")
def delayed(pair):
    return symlo.optimize(pair[0], within=symlo.Shaper(LASER, EDGES, delay_line=True))


def test_the_best_real_mask_is_found_and_proven(pair):
    jsa, truth = pair
    best = symlo.optimize(jsa, within=symlo.Shaper(LASER, EDGES))
    assert_allclose(best.eta, 0.6461, atol=1e-4)
    assert_allclose([truth.best(), truth.eta(truth.lo(best.settings))], best.eta, atol=1e-4)
    assert_allclose([best.realised_eta, best.upper_bound], best.eta, atol=1e-6)
    assert (best.proven, best.delay) == (True, None)
    passed = np.linalg.norm(truth.light @ best.settings) ** 2
    whole = np.sum(abs(LASER(CENTRE + 1e11 * np.arange(-3000, 3001))) ** 2) * 1e11
    assert_allclose(best.throughput, passed / whole, rtol=1e-4)


def test_the_search_chooses_the_delay(pair, delayed):
    truth = pair[1]
    scan = np.linspace(-3e-12, 3e-12, 61)
    near = scan[np.argmax([truth.best(t) for t in scan])] * 1e12
    top = minimize_scalar(lambda t: -truth.best(t * 1e-12), (near - 0.1, near + 0.1))
    assert_allclose([delayed.eta, -top.fun], 0.7312, atol=1e-4)
    assert_allclose(delayed.delay, top.x * 1e-12, atol=3e-15)
    assert_allclose(truth.eta(truth.lo(delayed.settings, delayed.delay)), delayed.eta, atol=1e-4)
    assert delayed.eta < delayed.free_eta <= delayed.upper_bound
    assert not delayed.proven
    assert "delay" in delayed._repr_html_()


@pytest.mark.parametrize("count", [1, 3, 50, 300])
def test_any_number_of_pixels(count, pair):
    edges = CENTRE + np.linspace(-2.1e13, 2.7e13, count + 1)
    best, truth = symlo.optimize(pair[0], within=symlo.Shaper(LASER, edges[::-1])), pair[1]
    if count <= 50:
        truth = Continuous(niobate(), edges)
        assert_allclose(
            [truth.best(), truth.eta(truth.lo(best.settings[::-1]))], best.eta, atol=1e-4
        )
    else:
        assert best.free_eta - 2e-3 < best.eta < best.free_eta


@pytest.mark.parametrize("delay_line", [False, True])
def test_a_mask_of_phases(delay_line, pair):
    jsa, truth = pair
    shaper = symlo.Shaper(LASER, EDGES, phase_only=True, delay_line=delay_line)
    best = symlo.optimize(jsa, within=shaper)
    assert_allclose(abs(best.settings), 1)
    assert_allclose(truth.eta(truth.lo(best.settings, best.delay)), best.eta, atol=1e-4)

    def depth(x):
        return -truth.eta(truth.lo(np.exp(1j * x[1:]), 1e-12 * x[0] * delay_line))

    start = np.r_[1e12 * (best.delay or 0), np.angle(best.settings)]
    assert -minimize(depth, start).fun < best.eta + 1e-4 < best.upper_bound + 1e-4


def test_a_flat_top_filter():
    passed = symlo.bandpass(1550e-9, 20e-9, order=math.inf)
    jsa = symlo.downconversion(**PAIR | {"filter": passed})
    ends = CENTRE * (1 + np.array([-10, 10]) / 1550)
    assert_allclose(jsa.grid.edges, ends, rtol=1e-12)
    best = symlo.optimize(jsa, within=symlo.Shaper(LASER, EDGES))
    truth = Continuous(niobate(passed), walls=ends)
    assert_allclose([truth.best(), truth.eta(truth.lo(best.settings))], best.eta, atol=2e-4)


def test_a_ring_on_its_stretched_grid():
    pump, laser = symlo.pulse(775e-9, 1e-10), symlo.pulse(1550e-9, 2e-11)
    jsa = symlo.resonator(2, wavelength=1550e-9, linewidth=1e10, pump_linewidth=2e10, pump=pump)

    def psi(x, y):
        a, b = (x - CENTRE) / 1e10, (y - CENTRE) / 1e10
        return pump(x + y) / (1 - 1j * (a + b)) / (1 - 2j * a) / (1 - 2j * b)

    edges = CENTRE + 6e9 * np.arange(-5, 6)
    best = symlo.optimize(jsa, within=symlo.Shaper(laser, edges))
    truth = Continuous(psi, edges, CENTRE + 1.5e10 * np.arange(-30, 31), laser)
    assert_allclose([truth.best(), truth.eta(truth.lo(best.settings))], best.eta, atol=2e-4)


def test_each_party_has_a_delay_line_on_the_shared_clock():
    jsa, pump = ktp_pair(), symlo.pulse(775e-9, 1e-12)
    passed, edges = symlo.bandpass(1550e-9, 10e-9), CENTRE + 1e12 * np.arange(-4, 5)

    def psi(x, y):
        return pair_in_guide(x, y, (ktp_y, ktp_z, ktp_y), 1e-2, pump) * passed(x) * passed(y)

    best = symlo.optimize(jsa, within=[symlo.Shaper(LASER, edges, delay_line=True)] * 2)
    truth = Continuous(psi, edges, CENTRE + 1e12 * np.arange(-16, 17))
    delays = np.array(best.delay) - [grid.time_zero for grid in jsa.grids]
    assert_allclose(truth.eta(*map(truth.lo, best.settings, delays)), best.eta, atol=1e-4)
    top = minimize(lambda t: -truth.best(*1e-12 * t), 1e12 * delays, method="Nelder-Mead")
    assert_allclose(-top.fun, best.eta, atol=1e-4)
    assert abs(jsa.grids[1].time_zero) > 1e-12


def test_a_transmission_and_the_detector_see_the_real_lo(pair):
    jsa, truth = pair
    passed = symlo.bandpass(1552e-9, 25e-9)
    best = symlo.optimize(jsa, within=symlo.Shaper(LASER, EDGES), transmission=passed)
    seen = truth.lo(best.settings) * passed(truth.x)
    assert_allclose(truth.eta(seen), best.eta, atol=1e-4)
    found = symlo.homodyne(
        jsa, best.mode, transmission=passed, conditional=True
    ).photon_probabilities
    assert_allclose(found[2], best.eta**2, atol=1e-9)
    mean = 2 * np.linalg.norm(truth.psi @ seen.conj()) ** 2
    assert_allclose(found @ np.arange(3), mean, atol=3e-4)


@pytest.mark.parametrize("delay_line", [False, True])
def test_another_objective(delay_line, pair):
    jsa, truth = pair
    shaper = symlo.Shaper(LASER, EDGES, delay_line=delay_line)
    best = symlo.optimize(jsa, within=shaper, objective=(0, 1, 2), conditional=True)
    seen = truth.lo(best.settings, best.delay)
    assert_allclose(best.value, 2 * np.linalg.norm(truth.psi @ seen.conj()) ** 2, atol=3e-4)
    columns = truth.pixels(best.delay) / np.linalg.norm(truth.light, axis=0)
    assert_allclose(best.value, 2 * np.linalg.norm(truth.psi @ columns.conj(), 2) ** 2, atol=3e-4)


@pytest.mark.parametrize("name", ["mask.csv", "mask.wsp"])
def test_the_file_and_its_delay_make_that_overlap(name, pair, delayed, tmp_path):
    jsa, truth = pair
    band = CENTRE + np.array([-3e13, 3e13])
    mask = symlo.export(tmp_path / name, delayed, laser=LASER, jsa=jsa, band=band)
    assert_allclose(mask.delay, delayed.delay, rtol=1e-12)
    nearest = np.abs(truth.x[:, None] - mask.frequencies).argmin(axis=1)
    made = truth.pixels(mask.delay).sum(axis=1) * mask.transmission[nearest]
    assert_allclose([truth.eta(made / np.linalg.norm(made)), delayed.eta], mask.eta, atol=1e-3)


def test_the_result_is_saved_whole(delayed, tmp_path):
    symlo.save(tmp_path / "best.npz", delayed)
    for back in (symlo.load(tmp_path / "best.npz"), pickle.loads(pickle.dumps(delayed))):
        assert back.delay == delayed.delay
        assert_allclose(back.parties[0].resolved, delayed.parties[0].resolved, rtol=0)


def test_tolerances_are_those_of_the_real_lo(pair, delayed):
    jsa, truth = pair
    delay = symlo.tolerances(jsa, delayed).delay
    etas = [truth.eta(truth.lo(delayed.settings, delayed.delay + t)) for t in (-delay, delay)]
    assert_allclose(min(etas) ** 2 / delayed.eta**2, 0.9, atol=1e-3)


@pytest.mark.parametrize(("step", "count"), [(7.5e11, 96), (1.13e12, 71)])
def test_a_grid_of_ones_own_has_the_same_pixels(step, count, delayed):
    jsa = symlo.downconversion(**PAIR, grid=CENTRE + step * (np.arange(count) - count / 2))
    best = symlo.optimize(jsa, within=symlo.Shaper(LASER, EDGES, delay_line=True))
    assert_allclose([best.eta, best.throughput], [delayed.eta, delayed.throughput], atol=1e-4)
    assert_allclose(best.delay, delayed.delay, atol=1e-15)


def test_a_delay_line_is_chosen_and_not_set():
    with pytest.raises(TypeError, match="delay_line must be True or False"):
        symlo.Shaper(LASER, EDGES, delay_line=1e-12)
