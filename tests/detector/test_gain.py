"""Pairs at real gain, against split steps, Fock space and closed forms."""

import pickle
from functools import cache

import numpy as np
import pytest
from gain_oracles import GUIDE_G, C, SplitSteps
from laboratory import NIOBATE, SILICA, index
from matplotlib.figure import Figure
from oracles import random_array

import symlo
from symlo import bandpass, pulse

CENTRE = 2 * np.pi * C / 1550e-9
G = GUIDE_G | {"pump": pulse(775e-9, 0.8e-12), "conversion": 1e3, "pump_energy": 300e-12}


@cache
def guide_g(picojoules):
    return symlo.downconversion((1, 1), **G | {"pump_energy": 1e-12 * picojoules})


def lossy(n, decibels):
    return lambda wavelength: n + 1j * decibels * np.log(10) / 0.08 * wavelength / (4 * np.pi)


@pytest.mark.parametrize(
    ("picojoules", "first_order", "true", "most"),
    [(80, -5.69, -5.85, 5.899), (200, -9.00, -8.94, 9.808), (450, -13.49, -7.35, 16.042)],
)
def test_the_known_values_of_one_guide(picojoules, first_order, true, most):
    pair = guide_g(picojoules)
    matched, best = symlo.optimize(pair), symlo.optimize(pair, objective="squeezing")
    assert symlo.squeezing(pair, matched)[0] == pytest.approx(true, abs=0.005)
    bare = symlo.JointTensor(pair.amplitudes, grids=pair.grids)
    assert symlo.squeezing(bare, matched, pair.norm())[0] == pytest.approx(first_order, abs=0.005)
    assert (best.value, best.proven) == (pytest.approx(most, abs=0.001), True)
    assert symlo.squeezing(pair, best)[0] == pytest.approx(-best.value, abs=1e-8)
    assert best.eta == pytest.approx(abs(pair.overlap(best.modes)) / pair.norm())
    scaled = symlo.squeezing(guide_g(80), matched, pair.norm())
    assert scaled == pytest.approx(symlo.squeezing(pair, matched))


BANDS = 1540e-9, 1560e-9
FIBRE = {"length": 8.0, "signal_index": index(SILICA), "pump_index": index(SILICA), "gamma": 0.04}
FIBRE |= {"pump_photons": 2, "poling": "matched", "pump_energy": 1e-11}
LOSSES = {"signal_index": (lossy(1.75, 3), lossy(1.85, 1)), "pump_index": lossy(1.8, 2)}
CASES = {
    "loss": ((1, 1), G | LOSSES, 8e-12, 48),
    "profile": (
        (1, 1),
        G | {"profile": lambda z: np.exp(-((z / 1.6e-3 - 2.5) ** 2) / 2), "pump_energy": 2e-9},
        8e-12,
        64,
    ),
    "chirp": ((1, 1), G | {"pump": pulse(775e-9, 0.5e-12, gdd=2e-25)}, 12e-12, 96),
    "filters": (
        (1, 1),
        G | {"filter": (bandpass(1550e-9, 6e-9, order=3), bandpass(1550.5e-9, 4e-9))},
        8e-12,
        64,
    ),
    "identical": (
        2,
        {"wavelength": 1550e-9, "length": 5e-3, "signal_index": index(NIOBATE), "poling": "matched"}
        | {"pump_index": index(NIOBATE), "pump": pulse(775e-9, 0.3e-12), "conversion": 3e4}
        | {"pump_energy": 20e-12, "filter": bandpass(1550e-9, 20e-9)},
        5e-12,
        128,
    ),
    "Kerr": (
        (1, 1),
        FIBRE
        | {"wavelength": BANDS, "pump": pulse(2 / sum(1 / x for x in BANDS), 2e-12)}
        | {"filter": tuple(bandpass(x, 3e-9) for x in BANDS)},
        20e-12,
        96,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_guide_agrees_with_split_steps(name):
    photons, given, span, points = CASES[name]
    pair, truth = (
        symlo.downconversion(photons, **given),
        SplitSteps(photons, given, span, points, 200),
    )
    best, passing = symlo.optimize(pair, objective="squeezing"), bandpass(1550e-9, 30e-9)
    assert best.proven
    for lo in best, symlo.optimize(pair):
        assert symlo.squeezing(pair, lo) == pytest.approx(truth.squeezing(lo.lo), abs=0.005)
    behind = symlo.squeezing(pair, best, transmission=passing)
    assert behind == pytest.approx(truth.squeezing(best.lo, passing), abs=0.005)
    if name in ("profile", "chirp"):
        assert best.value == pytest.approx(truth.best_squeezing(), abs=0.005)
    if name == "profile":  # No tail of its spectrum lies beyond the split steps' mesh.
        assert symlo.mean_photons(pair) == pytest.approx(
            [np.trace(truth.excess).real / 2] * 2, rel=1e-3
        )


def test_the_mean_photon_number_of_a_weak_source_is_its_size_squared():
    grid = CENTRE + np.linspace(-8e12, 8e12, 50)
    # This grid has lost the tails, which a power meter has not.
    narrow = symlo.downconversion((1, 1), grid, **G | {"pump_energy": 1e-18})
    assert narrow.norm() < 0.995 * guide_g(1e-6).norm()
    for pair in guide_g(1e-6), narrow:
        assert symlo.mean_photons(pair) == pytest.approx([guide_g(1e-6).norm() ** 2] * 2, rel=3e-4)
    assert symlo.mean_photons([[1]], 0.7) == pytest.approx(np.sinh(0.7 * 2**0.5) ** 2)


def test_a_second_reading_does_not_integrate_again(monkeypatch):
    pair = symlo.downconversion((1, 1), **G)
    best = symlo.optimize(pair, objective="squeezing")
    monkeypatch.setattr("symlo._sources.emission.kept.integrated", None)
    assert symlo.homodyne(pair, symlo.optimize(pair), party=0, efficiency=0.5).mean_photons > 1
    assert symlo.homodyne(pair.heralded(1), best.lo[0]).mean_photons > 1


def test_the_gain_may_spread_the_lo_beyond_the_grid():
    pair = symlo.downconversion((1, 1), CENTRE + np.linspace(-3e12, 3e12, 30), **G)
    best = symlo.optimize(pair, objective="squeezing")
    assert best.value == pytest.approx(
        symlo.optimize(guide_g(300), objective="squeezing").value, abs=1e-3
    )
    assert best.grids[0].max() > pair.grids[0].max()
    assert best.eta == pytest.approx(abs(symlo.homodyne(pair, best).overlap))
    symlo.plot.summary(pair, best, Figure().subplots(2, 3))


EDGES = CENTRE + np.linspace(-9e12, 9e12, 25)
LASER = pulse(1550e-9, 0.2e-12)


@pytest.mark.parametrize(
    ("within", "is_linear"),
    [
        (symlo.Shaper(LASER, EDGES), True),
        (symlo.Shaper(LASER, EDGES, phase_only=True), False),
        ("gaussian", False),
        (pulse(1550e-9, 0.6e-12), False),
    ],
    ids=["shaper", "phases", "gaussian", "laser"],
)
def test_sets_behind_loss(within, is_linear):
    pair, passing = guide_g(200), bandpass(1550e-9, 20e-9)
    given = {"objective": "squeezing", "transmission": passing, "efficiency": (0.9, 0.8)}
    best = symlo.optimize(pair, within=(within, within), starts=None if is_linear else 3, **given)
    assert symlo.squeezing(pair, best)[0] == pytest.approx(-best.value, abs=1e-4)
    assert 1 < best.value <= best.upper_bound <= symlo.optimize(pair, **given).upper_bound + 1e-4
    assert best.proven == is_linear


@pytest.mark.parametrize("parties", [1, 2])
def test_no_lo_beats_the_bound_and_the_best_one_reaches_it(rng, parties, tmp_path):
    def draw():
        matrix = random_array(rng, (4, 4), True)
        return symlo.JointTensor(matrix) if parties == 2 else matrix + matrix.T

    state, passing = symlo.Mixture([draw(), draw()], [3, 1]), (rng.uniform(0.5, 1, 4),) * parties
    spans = tuple(random_array(rng, (4, 3), True) for _ in range(parties))
    for within in None, spans:
        best = symlo.optimize(
            state, objective="squeezing", epsilon=0.8, within=within, transmission=passing
        )
        symlo.save(tmp_path / "best.npz", best)
        assert best.proven
        assert symlo.squeezing(state, symlo.load(tmp_path / "best.npz"))[0] == pytest.approx(
            -best.value
        )
        for _ in range(30):
            step = 0.05 * random_array(rng, (parties, 3), True)
            near = [f + span @ x for f, span, x in zip(best.modes, spans, step, strict=True)]
            assert -symlo.squeezing(state, near, 0.8, transmission=passing)[0] < best.upper_bound


def test_one_detector_against_qutip(rng):
    import qutip

    matrix, f, size = random_array(rng, (2, 2), True), random_array(rng, 2, True), 22
    matrix, f = (matrix + matrix.T) / np.linalg.norm(matrix + matrix.T), f / np.linalg.norm(f)
    turn = np.array([f.conj(), [-f[1], f[0]]])
    a = [qutip.expand_operator(qutip.destroy(size), [size] * 2, k) for k in (0, 1)]
    pairs = sum(x * a[i].dag() * a[j].dag() for (i, j), x in np.ndenumerate(turn @ matrix @ turn.T))
    pairs *= (epsilon := 0.2 + 0.25j) / 2**0.5
    rho = ((pairs - pairs.dag()).expm() * qutip.basis([size] * 2)).ptrace(0)
    rho = qutip.mesolve(
        0 * rho,
        rho,
        [0, -np.log(0.8)],
        [qutip.destroy(size)],
        options={"atol": 1e-11, "rtol": 1e-10},
    ).states[-1]
    seen, x = symlo.homodyne(matrix, f, epsilon=epsilon, efficiency=0.8), np.array([-0.7, 0.2, 1.1])
    assert seen.photon_probabilities[:8] == pytest.approx(rho.diag()[:8].real, abs=1e-7)
    assert seen.photon_probabilities.sum() == pytest.approx(1, abs=1e-13)
    assert seen.coherence == pytest.approx(rho[2, 0], abs=1e-7)
    assert seen.wigner(x, x[:, None]) == pytest.approx(qutip.wigner(rho, x, x), abs=1e-6)
    assert (seen.negativity, seen.mean_photons) == pytest.approx(
        (0, qutip.expect(qutip.num(size), rho)), abs=1e-7
    )
    quadrature = qutip.destroy(size) * np.exp(-0.4j)
    variance = qutip.variance(quadrature + quadrature.dag(), rho) / 2
    assert seen.quadrature(0, 0.4) == pytest.approx((2 * np.pi * variance) ** -0.5, abs=1e-6)
    assert seen.sample(200_000, 0.4, seed=1).var() == pytest.approx(variance, rel=0.02)


@pytest.mark.parametrize("shape", [(60, 60), (40, 90), 70])
@pytest.mark.parametrize("epsilon", [1e-9, 0.4, 25])
def test_a_bare_pair_needs_no_full_svd(rng, shape, epsilon, monkeypatch):
    matrix = random_array(rng, np.broadcast_to(shape, 2).tolist(), True)
    matrix = matrix + matrix.T if shape == 70 else matrix
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    los = [f / np.linalg.norm(f) for f in (left[:, :9].sum(axis=1), right[:5].sum(axis=0))]
    los = los[:1] if shape == 70 else los
    r = epsilon * values / np.linalg.norm(values) * (2**0.5 if shape == 70 else 1)
    u, v = left.conj().T @ los[0], right @ los[-1].conj()
    mean, link = np.sinh(r) ** 2 @ (abs(u) ** 2 + abs(v) ** 2), abs(np.vdot(u, np.sinh(2 * r) * v))
    if epsilon < 1:
        real_svd = np.linalg.svd
        monkeypatch.setattr(
            np.linalg, "svd", lambda x, **k: real_svd(x, **k) if len(x) < 15 else None
        )
    found = symlo.squeezing(matrix if shape == 70 else symlo.JointTensor(matrix), los, epsilon)
    assert found == pytest.approx(
        10 / np.log(10) * np.log1p(mean + np.array([-link, link])), rel=1e-6
    )


def test_readings_of_a_true_pair_survive_files_and_pickles(tmp_path):
    pair = guide_g(200)
    best = symlo.optimize(pair, objective="squeezing")
    arm, both = symlo.homodyne(pair, best, party=0), symlo.homodyne(pair, best)
    n = arm.mean_photons
    assert arm.photon_probabilities[:5] == pytest.approx(
        n ** np.arange(5) / (1 + n) ** np.arange(1, 6)
    )
    for seen in arm, both:
        symlo.save(tmp_path / "seen.npz", seen)
        for same in symlo.load(tmp_path / "seen.npz"), pickle.loads(pickle.dumps(seen)):
            assert (repr(same), same.shots(5)) == (repr(seen), seen.shots(5))
            assert seen is both or same.wigner(0.3, 1) == seen.wigner(0.3, 1)
    symlo.save(tmp_path / "pair.npz", pair)
    with pytest.raises(ValueError, match=r"time ordering.*built again"):
        symlo.squeezing(symlo.load(tmp_path / "pair.npz"), best)
    symlo.save(tmp_path / "pair.npz", weak := guide_g(1))
    again = symlo.squeezing(symlo.load(tmp_path / "pair.npz"), best)
    assert again == pytest.approx(symlo.squeezing(weak, best), abs=0.005)


def test_a_ring_is_refused_where_time_ordering_matters():
    given = {"wavelength": 1550e-9, "linewidth": 1e9, "pump_linewidth": 2e9}
    ring = symlo.resonator(2, pump=pulse(775e-9, 1e-9), **given)
    best = symlo.optimize(ring)
    assert symlo.squeezing(ring, best, 0.05)[0] == pytest.approx(
        -0.05 * 12.284 * best.eta, rel=1e-3
    )
    with pytest.raises(ValueError, match=r"time ordering.*not for a ring"):
        symlo.squeezing(ring, best, 0.5)
    assert symlo.plot.pulse(best, Figure().subplots()).get_xlabel() in ("time (ps)", "time (ns)")


def test_a_source_that_has_changed_is_refused():
    duration = [0.8e-12]
    pair = symlo.downconversion((1, 1), **G | {"pump": lambda w: pulse(775e-9, duration[0])(w)})
    best, duration[0] = symlo.optimize(pair), 0.4e-12
    with pytest.raises(ValueError, match="has changed since"):
        symlo.squeezing(pair, best)
    duration[0] = 0.8e-12
    pair.amplitudes[...] *= np.exp(1j * np.arange(pair.dims[1]))
    with pytest.raises(ValueError, match="amplitudes have been changed"):
        symlo.squeezing(pair, best)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pump_energy": 1e-7}, "too large"),
        ({"conversion": 3e9, "pump_energy": 3e-16}, "depletion"),
    ],
)
def test_a_gain_that_no_pump_sustains_is_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        symlo.optimize(symlo.downconversion((1, 1), **G | changes), objective="squeezing")


def test_the_summary_draws_what_the_detector_shows():
    photons, given, *_ = CASES["identical"]
    pair = symlo.downconversion(photons, **given | {"pump_energy": 5e-12})
    best = symlo.optimize(pair, objective="squeezing")
    x, density = symlo.plot.summary(pair, best, Figure().subplots(2, 3))[1, 2].lines[0].get_data()
    variance = density @ x**2 / density.sum()
    assert 10 * np.log10(2 * variance) == pytest.approx(-best.value, abs=0.01)
    x, density = (
        symlo.plot.summary(guide_g(80), None, Figure().subplots(2, 3))[1, 2].lines[0].get_data()
    )
    assert x[density.argmax()] == pytest.approx(0, abs=1e-9)
