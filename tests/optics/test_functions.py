"""Any source, grid, LO and transmission, against a dense integral over continuous frequency."""

import math
import pickle
from functools import cache

import numpy as np
import pytest
from function_oracles import CENTRE, Dense, gaussian, guide, shaped
from laboratory import C

import symlo

UNIT = 4e12  # Each source is a few of these wide, in rad/s.


def in_guide(indices, passed, gdd=0, edges=()):
    pump = symlo.pulse(775e-9, 300e-15, gdd=gdd)
    photons = 2 if indices[0] == indices[1] else (1, 1)
    given = {"wavelength": 1550e-9, "length": 2e-3, "pump_index": 1.85, "poling": "matched"}
    given |= {"signal_index": indices[0] if photons == 2 else indices, "filter": passed}
    psi = guide(indices, 1.85, 2e-3, pump, passed)
    walls = np.union1d(CENTRE + UNIT * np.linspace(-8, 8, 41), edges)
    return photons, lambda: symlo.downconversion(photons, pump=pump, **given), psi, walls


def ring():
    pump, width = symlo.pulse(775e-9, 500e-15), UNIT / 2
    given = {"wavelength": 1550e-9, "linewidth": width, "pump_linewidth": 2 * width, "pump": pump}

    def psi(x, y):
        a, b = (x - CENTRE) / width, (y - CENTRE) / width
        return pump(x + y) / (1 - 1j * (a + b)) / (1 - 2j * a) / (1 - 2j * b)

    walls = CENTRE + width * np.r_[-20:-3, np.arange(-3, 3, 0.5), 3:21] * 1.5
    return 2, lambda: symlo.resonator(2, **given), psi, walls


def triplet(*omega):
    x = [(w - CENTRE) / UNIT for w in omega]
    return np.exp(-(0.2 - 0.2j) * sum(x) ** 2 - sum(y * y for y in x) / 3 + 0.8j * sum(x))


def two_bands(x, y):
    def photon(w, side):
        return gaussian(CENTRE + 5 * side * UNIT, 0.4 * UNIT, side / UNIT)(w)

    pair = photon(x, 1) * photon(y, -1) + photon(x, -1) * photon(y, 1)
    return (pair + photon(x, 1) * photon(y, 1)) * gaussian(2 * CENTRE, 9 * UNIT)(x + y)


HALF = CENTRE * 12e-9 / (2 * 1550e-9)
SOURCES = {
    "pair": in_guide((1.8, 1.8), symlo.bandpass(1550e-9, 12e-9), gdd=3e-26),
    "steep": in_guide((1.8, 1.8), symlo.bandpass(1550e-9, 20e-9, order=4)),
    "flat top": in_guide(
        (1.8, 1.8), symlo.bandpass(1550e-9, 12e-9, order=np.inf), edges=CENTRE + HALF * np.r_[-1, 1]
    ),
    "two parties": in_guide((1.78, 1.95), symlo.bandpass(1550e-9, 12e-9)),
    "ring": ring(),
    "triplet": (3, None, triplet, CENTRE + UNIT * np.linspace(-6, 6, 9)),
    "two bands": (2, None, two_bands, CENTRE + UNIT * np.linspace(-8, 8, 33)),
}


def own_grid(kind, rng):
    count, reach = int(rng.integers(70, 100)), UNIT * rng.uniform(6.5, 7.5)
    even = np.linspace(-1, 1, count)
    if kind == "Gauss":
        nodes, weights = np.polynomial.legendre.leggauss(count + 30)
        return symlo.Grid(CENTRE + reach * nodes, reach * weights)
    if kind == "stretched":
        return symlo.Grid(CENTRE + reach * np.sinh(even) / np.sinh(1), unit="rad/s")
    if kind == "nm":
        return symlo.Grid(1550 * (1 + even * reach / CENTRE), unit="nm")
    if kind == "THz":
        return symlo.Grid((CENTRE - reach * even) / (2e12 * np.pi), unit="THz")
    if kind == "bands":
        return CENTRE + UNIT * np.r_[-7.4:-2.6:30j, 2.6:7.4:35j]
    jitter = rng.uniform(-1, 1, count) * 10 ** rng.uniform(-2.5, -0.5) if kind == "irregular" else 0
    return CENTRE + reach * (even + jitter * 2 / count)


def to_omega(grid):
    """From a grid's points to ω, and back."""
    unit = getattr(grid, "unit", None)
    if unit == "nm":
        return (lambda x: 2e9 * np.pi * C / x,) * 2
    scale = 2e12 * np.pi if unit == "THz" else 1
    return (lambda x: x * scale), (lambda w: w / scale)


@cache
def truth_of(name):
    photons, _, psi, walls = SOURCES[name]
    return Dense(psi, int(np.sum(photons)), walls, 14 if name == "triplet" else 10)


@cache
def automatic(name):
    return SOURCES[name][1]()


def drawn_state(rng):
    name = rng.choice(list(SOURCES))
    photons, make, psi, _ = SOURCES[name]
    if name in ("flat top", "ring", "two parties") or (make and rng.random() < 0.5):
        return name, "auto", automatic(name)
    kinds = ["even", "Gauss", "stretched", "nm", "THz", "irregular"]
    grid = own_grid(kind := "bands" if name == "two bands" else rng.choice(kinds), rng)
    omega = to_omega(grid)[0]

    def samples(*points):  # A density over wavelength has dω/dλ ∝ 1/λ² in it.
        return psi(*map(omega, points)) / (np.prod(points, axis=0) if kind == "nm" else 1)

    return name, kind, symlo.from_function(samples, photons, grid)


def drawn_transmission(rng, period):
    near = 1550e-9 + rng.uniform(-1e-9, 1e-9)
    long, delay = fibre(rng.uniform(10, 60)), period * rng.choice([-3, 1, 2.5])
    band = symlo.bandpass(near, rng.uniform(8e-9, 30e-9), order=rng.choice([1, 3, np.inf]))
    narrow = symlo.bandpass(near, rng.uniform(0.2e-9, 2e-9), order=rng.choice([1, np.inf]))
    choices = {
        "none": None,
        "long fibre": long,
        "delay": lambda w: 0.9 * np.exp(1j * delay * (w - CENTRE)),
        "band": band,
        "narrow": lambda w: narrow(w) + narrow(w - 5 * UNIT) / 2,
        "fibre and band": lambda w: long(w) * band(w),
        "etalon": lambda w: 0.5 / (1 - 0.5 * np.exp(1j * delay * w)),
    }
    return (kind := rng.choice(list(choices))), choices[kind]


def drawn_laser(rng, period):
    return symlo.pulse(
        1550e-9 + rng.uniform(-3e-9, 3e-9),
        10 ** rng.uniform(-13.3, -12),
        gdd=rng.choice([0, 2e-26, -6e-25]),
        delay=rng.choice([0, 0.2 / UNIT, period, -2.5 * period]),
        shape=rng.choice(["gaussian", "sech"]),
    )


def drawn_set(rng, grid, period):
    """The set, and a function that makes the LO from what a result says to set."""
    laser, kind = drawn_laser(rng, period), rng.choice(KINDS)
    if kind == "free":
        return kind, None, lambda party: party.lo
    if kind == "laser":
        return kind, laser, lambda party: lambda w: laser(w) * np.exp(1j * party.delay * w)
    if kind == "gaussian":
        return kind, "gaussian", lambda party: gaussian(*party.settings)
    if kind == "family":
        family = symlo.Family(lambda w, *p: gaussian(CENTRE, *p)(w), [UNIT, 0])
        return kind, family, lambda party: gaussian(CENTRE, *party.settings)
    edges = CENTRE + UNIT * np.linspace(-1, 1.1, rng.choice([6, 40, 300])) * rng.uniform(2, 12)
    options = {"phase_only": rng.random() < 0.4, "delay_line": rng.random() < 0.4}
    shaper = symlo.Shaper(laser, to_omega(grid)[1](edges), **options)
    return kind, shaper, lambda party: shaped(laser, edges, party.settings, party.delay)


KINDS = ["free", "laser", "gaussian", "family", "shaper", "shaper"]


def check(seed):
    rng = np.random.default_rng(seed)
    name, kind, jsa = drawn_state(rng)
    truth = truth_of(name)
    if name == "two parties" and rng.random() < 0.5:
        jsa = jsa.heralded(1)
    period = 2 * np.pi / np.abs(np.diff(to_omega(jsa.grids[0])[0](jsa.grids[0]))).min()
    way, t = drawn_transmission(rng, min(period, 30 / UNIT * np.pi))
    period = min(period, 30 / UNIT * np.pi)
    sets, within, makers = zip(*(drawn_set(rng, grid, period) for grid in jsa.grids), strict=True)
    laser = drawn_laser(rng, period)
    print(name, kind, jsa.dims, way, sets, within)

    def true_eta(los):
        seen = [truth.seen(lo, t) for lo in los]
        return truth.eta(*(v for v, n in zip(seen, jsa.photons, strict=True) for _ in range(n)))

    try:
        plain = abs(symlo.homodyne(jsa, laser, transmission=t).overlap)
        best = symlo.optimize(
            jsa, within=within, transmission=t, starts=8 if "family" in sets else None
        )
    except ValueError as error:
        return kind, str(error)
    parties = best.parties
    found = {
        "a laser": (plain, true_eta([laser] * len(parties))),
        "the settings": (best.eta, true_eta([m(p) for m, p in zip(makers, parties, strict=True)])),
        "the function": (best.eta, true_eta([party.lo for party in parties])),
        "the result": (best.eta, abs(symlo.homodyne(jsa, best).overlap)),
    }
    for what, (ours, true) in found.items():
        assert ours == pytest.approx(true, abs=1e-3), what
    assert best.eta <= min(best.upper_bound, best.free_eta + 1e-4)
    assert plain <= best.free_eta + 1e-4
    return kind, max(abs(ours - true) for ours, true in found.values())


def assert_right_or_refused(seed):
    kind, outcome = check(seed)
    if isinstance(outcome, str):
        assert ("too irregular" if kind == "irregular" else "passes none") in outcome
        assert kind in ("irregular", "bands")


@pytest.mark.parametrize("seed", range(24))
def test_a_result_is_that_of_the_functions(seed):
    assert_right_or_refused(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24, 200))
def test_many_more_results_are(seed):
    assert_right_or_refused(seed)


def readme_triplets():
    infrared = [1450e-9, 1500e-9, 1550e-9, 1600e-9], [2.140535, 2.139024, 2.13756, 2.136133]
    green = [500e-9, 510e-9, 520e-9, 530e-9], [2.24858, 2.243513, 2.238802, 2.23441]
    return symlo.downconversion(
        3, wavelength=1548e-9, length=1e-3, signal_index=infrared, pump_index=green,
        poling="matched", pump=symlo.pulse(516e-9, 200e-15),
        filter=symlo.bandpass(1548e-9, 12e-9, order=4),
    )  # fmt: skip


@pytest.mark.parametrize(
    ("duration", "eta"), [(150e-15, 0.2746), (100e-15, 0.1573), (50e-15, 0.0574)]
)
def test_a_plain_laser_in_every_form(duration, eta):
    """The values come from a separate dense integral."""
    jsa, laser = readme_triplets(), symlo.pulse(1548e-9, duration, delay=499.6e-15)
    metres = np.linspace(1330e-9, 1850e-9, 3000)
    omega = 2 * np.pi * C / metres
    table = omega, laser(omega)
    for lo in laser, (laser,), table, (metres, table[1]), symlo.SpectrumTable(*table):
        assert abs(symlo.homodyne(jsa, lo).overlap) == pytest.approx(eta, abs=1e-4)
    for within in symlo.pulse(1548e-9, duration, delay=-3e-9), (omega, abs(table[1])):
        best = symlo.optimize(jsa, within=within)
        assert (best.eta, best.settings) == (pytest.approx(eta, abs=1e-4), None)
        assert best.delay == pytest.approx(499.6e-15 + 3e-9 * callable(within), abs=1e-15)
        assert abs(symlo.homodyne(jsa, best.mode).overlap) == pytest.approx(eta, abs=1e-4)


@pytest.mark.parametrize("name", ["pair", "steep", "flat top", "ring", "two parties"])
def test_a_vector_that_runs_past_an_automatic_window_is_refused(name):
    jsa, laser = automatic(name), symlo.pulse(1550e-9, 8e-15)
    best = symlo.optimize(jsa)
    vectors = [
        abs(laser(x)) * x.weights**0.5 * np.exp(1j * np.angle(f))
        for x, f in zip(jsa.grids, best.modes, strict=True)
    ]
    with pytest.raises(
        ValueError, match=r"light at an end of the automatic grid.*Pass the function"
    ):
        symlo.homodyne(jsa, vectors, epsilon=0.01)
    with pytest.raises(ValueError, match="light at an end"):
        symlo.optimize(jsa, within=[v[:, None] for v in vectors])
    assert symlo.homodyne(jsa, best.modes).overlap == pytest.approx(best.eta)
    for mode in symlo.hosvd(jsa, party=0).modes.T:
        assert (
            0 <= symlo.homodyne(jsa, mode, party=0, conditional=True).photon_probabilities[1] <= 1
        )


@pytest.mark.parametrize(
    ("grid", "cause"),
    [
        (np.delete(np.linspace(-6, 6, 60), 31), "too irregular"),
        (np.linspace(-6, 6, 60) + 0.01 * np.cos(np.arange(60) ** 2), "too irregular"),
        (np.linspace(-6, 6, 9), "too coarse"),
    ],
)
@pytest.mark.coarse_grid
def test_a_function_needs_a_grid_that_tells_what_lies_between_its_points(grid, cause):
    jsa, lo = symlo.gaussian(2, grid, 0.5), gaussian(0, 1)
    for within in (
        lo,
        "gaussian",
        symlo.Shaper(lo, [-3, 0, 3]),
        symlo.Family(lambda x, a: lo(a * x), [1]),
    ):
        with pytest.raises(ValueError, match=cause):
            symlo.optimize(jsa, within=within)
    with pytest.raises(ValueError, match=cause):
        symlo.homodyne(jsa, lo)
    with pytest.raises(ValueError, match=cause):
        symlo.optimize(jsa, transmission=gaussian(0, 0.1))


@pytest.mark.parametrize(("points", "counts"), [(50, 100), (100, 20), (100, 1000)])
def test_a_measured_jsa_takes_functions_in_spite_of_its_noise(points, counts):
    x = CENTRE + UNIT * np.linspace(-5, 5, points)
    power = abs(SOURCES["pair"][2](x[:, None], x)) ** 2
    measured = np.random.default_rng(1).poisson(counts * power / power.max()) ** 0.5
    jsa, lo = symlo.JointTensor.from_samples(measured, (x, x)), gaussian(CENTRE, UNIT)
    f = lo(x) / np.linalg.norm(lo(x))
    expected = abs(f @ measured @ f) / np.linalg.norm(measured)
    assert abs(symlo.homodyne(jsa, (lo, lo)).overlap) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("points", [40, 100])
def test_an_edge_or_a_random_tensor_is_not_taken_for_noise(points):
    x = np.linspace(-4, 4, points)
    step = symlo.gaussian(2, x, 0.5).transform(np.diag(1 + (x > 0.3) / 2))
    amplitudes = np.random.default_rng(0).standard_normal(len(step.amplitudes))
    for entries in step.amplitudes, amplitudes:
        with pytest.raises(ValueError, match="too coarse"):
            symlo.homodyne(symlo.SymmetricTensor(entries, 2, points, x), gaussian(0, 1))


@pytest.mark.parametrize("rows", [2001, 100_001])
def test_a_noisy_trace_costs_no_more_than_its_noise_is_worth(rows):
    """The trace also has a line that is only a few rows wide."""
    w = CENTRE + UNIT * np.linspace(-9, 9, rows)
    noise = 1 + 0.02 * np.random.default_rng(0).standard_normal(rows)
    shape = gaussian(CENTRE, 1.5 * UNIT)(w).real * noise
    line = (rows / 200) ** 0.5 * gaussian(CENTRE + UNIT / 3, 3 * (w[1] - w[0]))(w).real
    trace, passed = symlo.SpectrumTable(w, shape + line), symlo.SpectrumTable(w, shape / 1.2)
    truth = truth_of("pair")
    for lo, t in (trace, None), (gaussian(CENTRE, UNIT), passed):
        best = symlo.optimize(automatic("pair"), within=lo, transmission=t)
        seen = truth.seen(shaped(lo, w[[0, -1]], [1], best.delay), t, 8000)
        assert best.eta == pytest.approx(truth.eta(seen, seen), abs=3e-4)
        assert len(pickle.dumps(best)) < 4e6


def test_a_laser_is_delayed_to_its_stronger_pulse_however_far_apart_they_are():
    jsa, single = automatic("pair"), gaussian(CENTRE, UNIT)
    alone = symlo.optimize(jsa, within=single)
    best = symlo.optimize(jsa, within=lambda w: single(w) * (1 + 2 * np.exp(4e-11j * (w - CENTRE))))
    assert best.eta == pytest.approx(alone.eta * 4 / 5, abs=1e-6)
    assert best.delay == pytest.approx(alone.delay - 4e-11, abs=1e-15)


def test_a_flat_top_pump_gets_a_grid_that_serves_functions():
    pump, passed = symlo.bandpass(775e-9, 1e-9, order=np.inf), symlo.bandpass(1550e-9, 12e-9)
    given = {"wavelength": 1550e-9, "length": 2e-3, "pump_index": 1.85, "signal_index": 1.8}
    jsa = symlo.downconversion(2, poling="matched", pump=pump, filter=passed, **given)
    truth = Dense(
        guide((1.8, 1.8), 1.85, 2e-3, pump, passed), 2, CENTRE + UNIT * np.linspace(-5, 5, 151)
    )
    narrow = symlo.bandpass(1551e-9, 1e-9)
    best = symlo.optimize(jsa, transmission=narrow)
    assert best.eta == pytest.approx(truth.eta(*[truth.seen(best.lo, narrow, 500)] * 2), abs=1e-3)


def fibre(length):
    return lambda w: np.exp(-0.5j * 21.7e-27 * length * (w - CENTRE) ** 2)


@pytest.mark.parametrize("within", [None, "gaussian", "laser", "shaper"])
def test_a_result_keeps_its_functions(within, tmp_path):
    """They hold after the user's own have changed, in a file, in a pickle and on another grid."""
    laser, length = symlo.pulse(1550e-9, 2e-13, gdd=-4e-25), [20.0]
    within = {
        "laser": laser,
        "shaper": symlo.Shaper(laser, CENTRE + UNIT * np.linspace(-3, 3, 50)),
    }.get(within, within)
    jsa, narrow = automatic("pair"), symlo.bandpass(1550e-9, 3e-9, order=np.inf)
    best = symlo.optimize(
        jsa, within=within, efficiency=0.4, transmission=lambda w: fibre(length[0])(w) * narrow(w)
    )
    length[0] = 0
    symlo.save(tmp_path / "best.npz", best)
    other = symlo.from_function(SOURCES["pair"][2], 2, CENTRE + UNIT * np.linspace(9, -8, 150))
    x = CENTRE + UNIT * np.linspace(-12, 12, 200_001)
    for same in best, symlo.load(tmp_path / "best.npz"), pickle.loads(pickle.dumps(best)):
        # Each edge of the filter costs this sum up to a step.
        assert np.sum(abs(same.lo(x)) ** 2) * (x[1] - x[0]) == pytest.approx(1, abs=4e-4)
        for state in jsa, other:
            seen = symlo.homodyne(state, same, conditional=True)
            assert seen.photon_probabilities[2] == pytest.approx((0.4 * best.eta) ** 2, rel=1e-3)


def test_a_result_does_not_guess_its_transmission_for_another_spectrum():
    x, lo = np.linspace(-4, 4, 30), gaussian(0, 8)
    best = symlo.optimize(symlo.gaussian(1, x, 0), within=lo, transmission=gaussian(0, 9))
    wide = symlo.from_function(gaussian(0, 4), 1, 4 * x)
    with pytest.raises(ValueError, match="give transmission= again"):
        symlo.homodyne(wide, best)
    true = (2 * 4 * 8 / (4**2 + 8**2 + (4 * 8 / 9) ** 2)) ** 0.5
    assert abs(symlo.homodyne(wide, best, transmission=gaussian(0, 9)).overlap) == pytest.approx(
        true, 1e-4
    )


@pytest.mark.parametrize("within", [None, "laser"])
def test_tolerances_behind_a_fibre_are_those_of_the_function(within):
    laser = symlo.pulse(1550e-9, 3e-13, gdd=-6e-25) if within else None
    truth, t = truth_of("pair"), fibre(30)
    best = symlo.optimize(automatic("pair"), within=laser, transmission=t)
    allowed, lo = symlo.tolerances(automatic("pair"), best), best.lo
    errors = {
        "delay": lambda size: lambda w: lo(w) * np.exp(1j * size * (w - CENTRE)),
        "gdd": lambda size: lambda w: lo(w) * np.exp(0.5j * size * (w - CENTRE) ** 2),
        "detuning": lambda size: lambda w: lo(w - size),
    }
    for name, erring in errors.items():
        etas = [
            truth.eta(*[truth.seen(erring(sign * getattr(allowed, name)), t, 500)] * 2)
            for sign in (1, -1)
        ]
        assert (min(etas) / best.eta) ** 2 == pytest.approx(0.9, abs=1e-3), name


def test_a_laser_that_is_known_only_where_it_was_measured():
    from scipy.interpolate import interp1d

    jsa, laser = automatic("pair"), symlo.pulse(1550e-9, 1e-13)
    expected = symlo.homodyne(jsa, laser).overlap
    for reach in 25, 8:
        rows = CENTRE + UNIT * np.linspace(-reach, reach, 2000)
        for measured in (
            interp1d(rows, laser(rows), bounds_error=raises) for raises in (True, False)
        ):
            if reach == 25:
                assert symlo.homodyne(jsa, measured).overlap == pytest.approx(expected, abs=1e-5)
                continue
            with pytest.raises(ValueError, match="undefined where it still has light"):
                symlo.homodyne(jsa, measured)


def test_a_family_of_vectors_on_the_grid_and_one_with_moving_edges():
    x = np.linspace(-6, 6, 41)
    jsa = symlo.from_function(gaussian(0, 1), 1, x)
    first, second = gaussian(1, 1)(x), gaussian(-1, 1)(x)
    best = symlo.optimize(jsa, within=symlo.Family(lambda _, a: first + a * second, [0.2]))
    assert best.settings == pytest.approx([1], abs=1e-5)
    best = symlo.optimize(jsa, within=symlo.Family(lambda w, a: abs(w) < a, [0.7]), starts=3)
    # The overlap of a flat top of half-width a is π^¼·erf(a/√2)/√a, which is largest at a = 1.4.
    assert best.eta == pytest.approx(np.pi**0.25 * math.erf(1.4 / 2**0.5) / 1.4**0.5, abs=1e-3)


def test_a_state_keeps_what_it_knows_in_any_basis():
    jsa = automatic("pair")
    core, parts = jsa.transform(np.eye(jsa.dim, 5)), symlo.decompose(jsa, 2)
    for derived in (
        core,
        pickle.loads(pickle.dumps(core)),
        symlo.hosvd(jsa, 3).core(),
        parts.to_product_sum(),
    ):
        assert derived.conditional == (True,)
    assert symlo.hosvd(automatic("two parties"), 3, party=1).core().conditional == (True, True)
    assert symlo.SymmetricTensor(jsa.amplitudes, 2, jsa.dim, jsa.grid).conditional == (False,)
