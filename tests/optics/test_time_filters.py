"""A filter's spectrum on bins of time, against integrals over frequency and a cascaded cavity."""

import pickle

import numpy as np
import pytest
from emitter_oracles import dicke, even_bins, kerr_cavity
from scipy.integrate import quad
from scipy.stats import binom

import symlo

FILTERS = {
    "cavity": lambda w: 1 / (1 - 1j * w / 3),
    "wide": lambda w: 1 / (1 - 1j * w / 3000),
    "detuned": lambda w: 1 / (1 - 1j * (w - 2)),
    "delay": lambda w: 0.9 * np.exp(1234.567j * w),
    "notch": lambda w: (0.5 - 1j * w) / (1 - 1j * w),
    "flat": lambda w: 1.0 * (abs(w) < 2),
    "dispersive": lambda w: np.exp((0.5j - 0.05) * w**2),
    "echo": lambda w: (3 + np.exp(20j * w)) / 4,
}


def passed(transmission):
    """The share of a cavity's Lorentzian line, of width 1."""
    edge = np.arctan(4)
    return quad(
        lambda angle: abs(transmission(np.tan(angle) / 2)) ** 2 / np.pi,
        -np.pi / 2,
        np.pi / 2,
        points=[-edge, edge],
        limit=5000,
        full_output=True,
    )[0]


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("photons", [1, 3])
def test_a_number_state_loses_each_photon_alone(name, photons):
    light, share = symlo.emitter(*kerr_cavity(photons, 0)), passed(FILTERS[name])
    best = symlo.optimize(light, transmission=FILTERS[name])
    assert best.eta == pytest.approx(share ** (photons / 2), abs=2e-4)
    assert best.proven or (name, photons) == ("flat", 3)
    seen = symlo.homodyne(light, best)
    assert seen.overlap == pytest.approx(best.eta, abs=1e-12)
    expected = binom.pmf(np.arange(photons + 1), photons, share)
    np.testing.assert_allclose(seen.photon_probabilities, expected, atol=4e-4)


def test_a_filter_cavity_is_the_same_as_one_in_the_emitter():
    """A lossless cavity that reflects the light, with the amplitude (iω + κ/2)/(iω − κ/2)."""
    (_, lowering, top), kappa = dicke(4), 6.0
    spin, a = np.kron(lowering, np.eye(5)), np.kron(np.eye(5), kerr_cavity(4, 0, kappa)[1])
    both = symlo.emitter(0.5j * (spin.T @ a - a.T @ spin), spin + a, np.kron(top, np.eye(5)[0]))
    expected, light = symlo.optimize(both, within="gaussian"), symlo.emitter(*dicke(4))

    def reflected(w):
        return (1j * w + kappa / 2) / (1j * w - kappa / 2)

    found = symlo.optimize(light, within="gaussian", transmission=reflected)
    assert (found.eta, found.free_eta) == pytest.approx((expected.eta, expected.free_eta), abs=3e-4)
    np.testing.assert_allclose(found.settings, expected.settings, atol=1e-2)
    mine, theirs = symlo.tolerances(light, found), symlo.tolerances(both, expected)
    assert (mine.delay, mine.detuning) == pytest.approx((theirs.delay, theirs.detuning), rel=5e-3)

    chances = symlo.homodyne(both, expected.lo).photon_probabilities
    seen = symlo.homodyne(light, expected.lo, transmission=reflected)
    np.testing.assert_allclose(seen.photon_probabilities, chances, atol=5e-4)


def test_the_lo_comes_after_the_delay_and_the_result_keeps_the_filter(tmp_path):
    """The filter takes rad/s, whatever the unit of the bins."""
    bins = symlo.Grid(even_bins(500, 14), unit="ns")
    light = symlo.emitter(*kerr_cavity(2, 0, 1e9), bins)
    best = symlo.optimize(light, transmission=lambda w: np.exp(50e-9j * w) / (1 - 1j * w / 3e9))
    t = np.linspace(0.2, 8, 40)
    expected = (np.exp(-t / 2) - np.exp(-3 * t)) / (1 + 1 / 6 - 4 / 7) ** 0.5
    np.testing.assert_allclose(np.abs(best.lo(50 + t)), expected, atol=5e-3)
    symlo.save(tmp_path / "best.npz", best)
    for copy in (symlo.load(tmp_path / "best.npz"), pickle.loads(pickle.dumps(best))):
        assert abs(symlo.homodyne(light, copy).overlap) == pytest.approx(best.eta, abs=1e-9)
    assert abs(symlo.homodyne(light, best, transmission=1).overlap) < 1e-9
    other = symlo.emitter(*kerr_cavity(2, 0, 1e9), symlo.Grid(even_bins(700, 15), unit="ns"))
    assert abs(symlo.homodyne(other, best).overlap) == pytest.approx(6 / 7, abs=2e-4)


def test_vectors_stay_on_the_states_own_bins():
    light, cavity = symlo.emitter(*kerr_cavity(2, 0)), FILTERS["cavity"]
    f = np.exp(-light.grid / 2) * light.grid.weights**0.5
    seen = symlo.homodyne(light, f, transmission=cavity)
    assert abs(seen.overlap) == pytest.approx((3 / 3.5) ** 2, abs=3e-4)
    best = symlo.optimize(light, within=f[:, None], transmission=cavity)
    assert best.eta == pytest.approx(abs(seen.overlap), abs=1e-12)
    assert abs(symlo.homodyne(light, best).overlap) == pytest.approx(best.eta, abs=1e-9)
    for start in (f, [f], best):
        again = symlo.optimize(light, transmission=cavity, starts=start)
        assert again.eta == pytest.approx(6 / 7, abs=2e-4)


def test_a_sampled_state_and_a_mixture():
    def pulses(width):
        bins = symlo.Grid(np.linspace(-9, 9, 41), unit="s")
        return symlo.from_function(lambda *t: np.exp(-sum(x**2 for x in t) / 2 / width**2), 3, bins)

    def blurred(w):
        return np.exp(-(w**2) / 2 + 0.3j * w)

    best = symlo.optimize(pulses(1), transmission=blurred)
    assert (best.eta, best.proven) == (pytest.approx(2**-0.75, abs=1e-4), True)
    mixture = symlo.Mixture([pulses(1), pulses(1.5)], [0.4, 0.6])
    overlaps = [symlo.homodyne(x, best.lo, transmission=blurred).overlap for x in mixture.states]
    found = symlo.homodyne(mixture, best).overlap
    assert abs(found) ** 2 == pytest.approx(np.abs(overlaps) ** 2 @ [0.4, 0.6], abs=2e-4)
    assert symlo.optimize(mixture, transmission=blurred).eta > abs(found)


def test_an_objective_counts_what_the_filter_takes():
    light = symlo.emitter(*kerr_cavity(2, 0), even_bins(150, 10))
    best = symlo.optimize(light, transmission=FILTERS["cavity"], objective=[0, 1, 2], starts=1)
    assert best.value == pytest.approx(2 * 6 / 7, abs=2e-3)
    assert best.upper_bound >= best.value


@pytest.mark.parametrize(
    ("transmission", "message"),
    [
        (symlo.bandpass(1550e-9, 1e-9), "counted from the carrier"),
        (lambda w: 1.1 + 0 * w, "gain"),
        (lambda w: 1.0 * (abs(w) < 0.002), "lasts far longer"),
        (lambda w: np.exp(0.3j * w**2), "too quickly"),
    ],
)
def test_a_filter_that_cannot_be_followed_is_refused(transmission, message):
    with pytest.raises(ValueError, match=message):
        symlo.optimize(symlo.emitter(*kerr_cavity(2, 0)), transmission=transmission)
