"""Real heralds, and the photons that a source's filter or loss takes."""

import pickle
from functools import cache

import numpy as np
import pytest
from gain_oracles import GUIDE_G, C, heralded_in_fock_space
from laboratory import SOURCES, ktp_pair, ktp_y, ktp_z
from matplotlib.figure import Figure
from oracles import random_array

import symlo
from symlo import JointTensor, Mixture, bandpass, homodyne, optimize, pulse

CENTRE = 2 * np.pi * C / 1550e-9
LO = pulse(1550e-9, 1e-12, delay=0.667e-12)


@cache
def guide_g(energy, width=3e-9):
    size = {"conversion": 1e3, "pump_energy": energy} if energy else {}
    passed = None, width and bandpass(1550e-9, width)
    return symlo.downconversion(
        (1, 1), pump=pulse(775e-9, 0.8e-12), filter=passed, **GUIDE_G, **size
    )


@pytest.mark.parametrize(
    ("clicks", "chance", "expected"),
    [
        (1, 7.673e-3, [0.17591, 0.69935, 0.11011, 0.01309]),
        (2, 2.940e-5, [0.03293, 0.26247, 0.55436, 0.12728]),
    ],
)
def test_known_values_in_files_and_pickles_too(clicks, chance, expected, tmp_path):
    state = guide_g(20e-12).heralded(1, clicks=clicks, efficiency=0.1)
    symlo.save(tmp_path / "state.npz", state)
    for same in state, symlo.load(tmp_path / "state.npz"), pickle.loads(pickle.dumps(state)):
        assert (same.photons, same.chance) == ((clicks,), pytest.approx(chance, rel=2e-4))
        seen = homodyne(same, LO, efficiency=0.8)
        assert seen.photon_probabilities[:4] == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("party", [0, 1])
@pytest.mark.parametrize(("clicks", "efficiency", "dark"), [(1, 1, 0), (2, 0.4, 0), (3, 0.7, 0.02)])
def test_against_fock_space(rng, party, clicks, efficiency, dark):
    matrix, f = random_array(rng, (2, 2), True), random_array(rng, 2, True)
    _, expected = heralded_in_fock_space(matrix, 0.2, f, clicks, efficiency, dark, 10)
    pair = JointTensor(matrix if party else matrix.T)
    state = pair.heralded(party, clicks=clicks, efficiency=efficiency, dark=dark)
    seen = homodyne(state, f, epsilon=0.2)
    assert seen.photon_probabilities[:6] == pytest.approx(expected[:6], abs=1e-7)
    assert seen.overlap == pytest.approx(expected[clicks] ** 0.5, abs=1e-6)
    best = optimize(state, epsilon=0.2)
    reached = heralded_in_fock_space(matrix, 0.2, best.mode, clicks, efficiency, dark, 10)[1]
    assert best.eta**2 == pytest.approx(reached[clicks], abs=1e-7)
    tried = (
        homodyne(state, g, epsilon=0.2).overlap.real for g in random_array(rng, (100, 2), True)
    )
    assert max(tried) <= best.eta <= best.upper_bound


@pytest.mark.parametrize("width", [None, 3e-9])
@pytest.mark.parametrize("energy", [1e-40, 1e-19])
def test_a_weak_pump_joins_the_normalised_source(energy, width):
    pair, plain = guide_g(energy, width), guide_g(None, width).heralded(1)
    photon = pair.heralded(1, efficiency=0.3)
    assert photon.chance == pytest.approx(0.3 * pair.norm() ** 2, rel=1e-4)
    assert optimize(photon).eta == pytest.approx(optimize(plain).eta, abs=2e-5)
    assert plain.chance is None
    # Two photons in the Schmidt modes i and j come with the weight λ_i·λ_j, or twice that if i = j.
    weights = symlo.hosvd(plain).weights
    expected = 2 * weights[0] ** 2 / (1 + weights @ weights)
    for source in pair, guide_g(None, width):
        assert optimize(source.heralded(1, clicks=2)).eta ** 2 == pytest.approx(expected, abs=5e-5)


def test_dark_counts_herald_the_vacuum():
    pair = guide_g(1e-18)
    photon = pair.heralded(1, efficiency=0.5, dark=1.5 * pair.norm() ** 2)
    expected = homodyne(pair.heralded(1), LO).photon_probabilities[1] / 4
    assert homodyne(photon, LO).photon_probabilities[1] == pytest.approx(expected, rel=1e-4)
    with pytest.raises(ValueError, match=r"dark counts.*true size"):
        optimize(guide_g(None).heralded(1, dark=1e-6))


@pytest.mark.parametrize("objective", ["overlap", "negativity", [0, -1, 1]])
@pytest.mark.parametrize("within", [None, "gaussian", "shaper", "laser"])
def test_the_best_lo_of_two_photons_gives_what_it_promises(objective, within, tmp_path):
    laser = pulse(1550e-9, 0.6e-12, gdd=3e-26)
    shaper = symlo.Shaper(laser, CENTRE + np.linspace(-8e12, 8e12, 31))
    within = {"shaper": shaper, "laser": laser}.get(within, within)
    state, passing = guide_g(20e-12).heralded(1, clicks=2, efficiency=0.3), bandpass(1550e-9, 15e-9)
    best = optimize(state, objective=objective, within=within, transmission=passing, efficiency=0.9)

    def value(lo):
        if objective == "overlap":
            return homodyne(state, lo, transmission=passing).photon_probabilities[2] ** 0.5
        seen = homodyne(state, lo, transmission=passing, efficiency=0.9)
        return (
            seen.negativity
            if objective == "negativity"
            else seen.photon_probabilities[:3] @ objective
        )

    assert value(best.lo) == pytest.approx(best.value, abs=1e-5)
    assert homodyne(state, best).overlap == pytest.approx(best.eta, abs=1e-5)
    assert (best.order, best.converged) == (2, True)
    for late in -3e-14, 3e-14:
        assert (
            value(lambda w, late=late: best.lo(w) * np.exp(1j * late * w))
            < best.value
            <= best.upper_bound
        )
    if within is shaper:
        mask = symlo.export(tmp_path / "mask.csv", best, jsa=state)
        assert mask.eta == pytest.approx(best.eta, abs=2e-3)


def test_tolerances_bounds_and_plots_follow_the_real_herald():
    state = guide_g(20e-12).heralded(1, clicks=2)
    best = optimize(state)
    delay = symlo.tolerances(state, best, drop=0.2).delay
    late = [
        homodyne(state, lambda w, x=x: best.lo(w) * np.exp(1j * x * w)) for x in (delay, -delay)
    ]
    assert min(x.photon_probabilities[2] for x in late) == pytest.approx(
        0.8 * best.eta**2, rel=1e-3
    )
    assert best.eta <= symlo.upper_bound(state) <= 1
    panel = symlo.plot.summary(state, best, Figure().subplots(2, 3))[1, 2]
    assert "ideal 2-photon state" in panel.get_legend_handles_labels()[1]


def test_a_mixture_weighs_its_sources_by_their_sizes(tmp_path):
    grids = [CENTRE + np.linspace(-1.2e13, 1.2e13, 60)] * 2
    given = GUIDE_G | {"conversion": 1e3, "filter": (None, bandpass(1550e-9, 3e-9))}
    pairs = [
        symlo.downconversion(
            (1, 1), grids, pump=pulse(775e-9, duration), pump_energy=energy, **given
        )
        for duration, energy in ((0.8e-12, 20e-12), (2e-12, 2e-12))
    ]
    photons, shares = [pair.heralded(1, efficiency=0.5) for pair in pairs], np.array([0.25, 0.75])
    weights = shares * [photon.chance for photon in photons]
    expected = weights @ [homodyne(x, LO).photon_probabilities[:3] for x in photons] / weights.sum()
    both = Mixture(pairs, shares)
    symlo.save(tmp_path / "both.npz", Mixture(photons, shares))
    for state in both.heralded(1, efficiency=0.5), symlo.load(tmp_path / "both.npz"):
        assert state.chance == pytest.approx(weights.sum())
        assert homodyne(state, LO).photon_probabilities[:3] == pytest.approx(expected)
        assert optimize(state).eta ** 2 >= expected[1]
    sizes = shares * [pair.norm() ** 2 for pair in pairs]
    symlo.save(tmp_path / "both.npz", both)
    for state in both, symlo.load(tmp_path / "both.npz"), Mixture([both], [1]):
        assert state.norm() ** 2 == pytest.approx(sizes.sum())
        assert state.probabilities == pytest.approx(sizes / sizes.sum())
    means = [homodyne(pair, LO, party=0).mean_photons for pair in pairs]
    assert homodyne(both, LO, party=0).mean_photons == pytest.approx(shares @ means)
    with pytest.raises(ValueError, match="true size and others are normalised"):
        Mixture([pairs[0], JointTensor(pairs[1].amplitudes, grids=pairs[1].grids)], [1, 1])


def test_heralds_in_a_row(rng):
    dense = random_array(rng, (3, 4, 5), True)
    photon = JointTensor(dense).heralded(2).heralded(0)
    rho = np.einsum("aib,ajb->ij", dense, dense.conj()) / np.linalg.norm(dense) ** 2
    assert optimize(photon).eta ** 2 == pytest.approx(np.linalg.eigvalsh(rho)[-1])
    with pytest.raises(ValueError, match="only one party"):
        photon.heralded(0)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"clicks": 0}, "clicks"),
        ({"clicks": 21}, "at most 20"),
        ({"efficiency": 0}, "above 0"),
        ({"dark": 100}, "in each pulse"),
        ({"clicks": 2}, "need a second emission"),
    ],
)
def test_bad_heralds(given, cause):
    with pytest.raises(ValueError, match=cause):
        JointTensor(np.ones((2, 2, 2))).heralded(0, **given)


def test_several_pairs_are_not_taken_for_one_emission():
    with pytest.raises(ValueError, match=r"2 separate pairs.*clicks=2") as caught:
        symlo.downconversion((2, 2), pump=pulse(775e-9, 0.8e-12), **GUIDE_G)
    assert "pump_photons" not in str(caught.value)


def lossy(index, decibels, length):
    return lambda x: index(x) + 1j * decibels * np.log(10) / 10 / length * x / (4 * np.pi)


@pytest.mark.parametrize(("has_filter", "expected"), [(False, 0.759485), (True, 0.356074)])
def test_a_heralded_photon_from_a_lossy_guide(has_filter, expected):
    narrow, indices = bandpass(1550e-9, 1e-9), tuple(lossy(n, 3, 2e-3) for n in (ktp_y, ktp_z))
    given = {"length": 2e-3, "pump": pulse(775e-9, 2e-12), "signal_index": indices}
    given |= {"filter": (narrow if has_filter else None, narrow)}
    for size in {}, {"conversion": 100, "pump_energy": 1e-16}:
        photon = ktp_pair(**given, **size).heralded(1)
        assert homodyne(photon, optimize(photon)).photon_probabilities[1] == pytest.approx(
            expected, abs=1e-4
        )
        best = optimize(photon, objective=[0, 1])
        assert best.value == pytest.approx(expected, abs=1e-4)
        assert best.proven or size


def toy(photons, decibels, **changes):
    def index(x):
        return 2.2 + 1e-24 * (2 * np.pi * C / x - CENTRE) ** 2 / 2 * x / (2 * np.pi)

    given = {"wavelength": 1550e-9, "length": 0.01, "pump_index": 2.205, "poling": "matched"}
    given |= {"signal_index": lossy(index, decibels, 0.01), "filter": bandpass(1550e-9, 20e-9)}
    return symlo.downconversion(
        photons, pump=pulse(1550e-9 / np.sum(photons), 1e-13), **given | changes
    )


@pytest.mark.parametrize(
    ("photons", "decibels", "expected"),
    [
        (2, 0, [0.42398, 0.35725, 0.21877]),
        (2, 3, [0.55264, 0.32042, 0.12694]),
        (3, 3, [0.47359, 0.37224, 0.12278, 0.03139]),
    ],
)
def test_identical_photons_behind_their_filter_and_loss(photons, decibels, expected):
    jsa = toy(photons, decibels)
    best = optimize(jsa, bound=None)
    assert homodyne(jsa, best).photon_probabilities == pytest.approx(expected, abs=1e-4)
    # With ε, the same emissions are counted against those in which every photon passes.
    weak = homodyne(jsa, best, epsilon=1e-4).photon_probabilities[1 : photons + 1]
    assert weak == pytest.approx(
        1e-8 * best.eta**2 * np.divide(expected[1:], expected[-1]), rel=5e-4
    )


def test_four_photons_of_an_apodised_guide_against_a_dense_sum():
    def profile(z):
        return np.exp(-((z / 1e-3 - 5) ** 2) / 2)

    given = {"profile": profile, "pump_index": 2.2, "filter": (passed := bandpass(1550e-9, 60e-9))}
    jsa = toy(4, 0, **given)
    best, x = optimize(jsa, bound=None), np.linspace(-9.5e13, 9.5e13, 45)
    mesh = np.meshgrid(*[x] * 4, sparse=True)
    mismatch = sum(y * y for y in mesh) * 0.5e-24
    psi = pulse(1550e-9 / 4, 1e-13)(4 * CENTRE + sum(mesh)) * np.exp(
        5e-3j * mismatch - (1e-3 * mismatch) ** 2 / 2
    )
    g, moments = (best.lo(CENTRE + x) * passed(CENTRE + x)).conj() * (x[1] - x[0]) ** 0.5, []
    for ways in 1, 4, 6, 4, 1:
        moments.append(ways * np.linalg.norm(psi) ** 2)
        psi = psi @ g if psi.ndim else psi
    expected = (
        np.polynomial.Polynomial(moments)(np.polynomial.Polynomial([-1, 1])).coef / moments[0]
    )
    assert homodyne(jsa, best).photon_probabilities == pytest.approx(expected, abs=2e-4)


def test_one_click_of_two_filtered_photons():
    """Behind a grey filter, each photon fires the herald alone, so every emission counts alike."""
    wide = bandpass(1550e-9, 40e-9)
    grey, plain = (toy((1, 2), 0, filter=(wide, f)) for f in (lambda w: 0.5 * wide(w), wide))
    lo = optimize(plain.heralded(1)).lo

    def chance(state, **herald):
        return homodyne(state.heralded(1, **herald), lo).photon_probabilities[1]

    assert chance(grey) == pytest.approx(chance(plain, efficiency=0.25), abs=1e-5)
    assert chance(plain) + 0.02 < chance(plain, clicks=2)


def test_a_norm_that_diverges_is_refused_when_it_is_read(tmp_path):
    make, given, eta = SOURCES["twelve photons"]
    jsa = make(**given)
    best = optimize(jsa, bound=None)
    symlo.save(tmp_path / "seen.npz", seen := homodyne(jsa, best))
    for same in seen, symlo.load(tmp_path / "seen.npz"):
        assert same.overlap == pytest.approx(eta, abs=2e-4)
        assert "overlap" in same._repr_html_()
        with pytest.raises(ValueError, match="falls too slowly"):
            same.wigner(0, 0)
    assert homodyne(jsa, best, epsilon=1e-5).shots(5) == pytest.approx(
        25 / 4 / (1e-5 * best.eta) ** 2
    )
    assert (
        "conditional" in symlo.plot.summary(jsa, best, Figure().subplots(2, 3))[1, 1].get_xlabel()
    )


def test_samples_have_fresh_noise_unless_they_are_seeded():
    seen = homodyne([1], [1])
    assert (seen.sample(5) != seen.sample(5)).all()
    assert (seen.sample(5, seed=3) == seen.sample(5, seed=3)).all()
