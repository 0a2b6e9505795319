"""LOs from a set, against SciPy's BFGS from many starts on dense arrays."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import assert_close, dense_contract, dense_transform, random_array
from party_oracles import best_over, best_product, chirped_triplet, joint_overlap, random_joint

import symlo
from symlo import Family, Shaper

X = np.linspace(-4.5, 4.5, 24)
STEP = X[1] - X[0]
DENSE = chirped_triplet(X)
JSA = symlo.SymmetricTensor.from_dense(DENSE, X)
FREE = symlo.optimize(JSA)


def laser(x):
    return np.exp(-(x**2) / 5 + 0.1j * x**2)


def pulse(x, centre, width, delay, chirp):
    offset = x - centre
    return np.exp(-((offset / width) ** 2) / 2 + 1j * offset * (delay + chirp * offset / 2))


def in_pixels(edges):
    """The state over each pixel's unit light, and the amplitude of the laser in each."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    x, weights = (edges[:-1, None] + halves * (1 + nodes)).ravel(), (abs(halves) * weights).ravel()
    norms = np.sqrt((weights * abs(laser(x)) ** 2).reshape(-1, 12).sum(axis=1))
    columns = (weights * laser(x))[:, None] * np.eye(len(norms)).repeat(12, axis=0) / norms
    # The samples' scale is that of the same function on an even grid.
    both = chirped_triplet(np.r_[X, x])
    psi = both[24:, 24:, 24:] / np.linalg.norm(both[:24, :24, :24]) / STEP**1.5
    return dense_transform(psi, columns), norms


def assert_consistent(best, spectrum):
    """The settings make the mode, the mode has the overlap, and the free optimum stands above."""
    assert_close(spectrum / np.linalg.norm(spectrum), best.mode, 1e-9)
    assert dense_contract(DENSE, best.mode, 0) == pytest.approx(best.eta, abs=1e-12)
    assert best.eta <= best.upper_bound <= FREE.upper_bound + 1e-11
    assert best.free_eta == pytest.approx(FREE.eta, abs=1e-12)
    assert best.converged


@pytest.mark.parametrize("method", ["auto", "sphere", "homotopy"])
def test_a_span_of_skewed_dependent_columns(rng, method):
    columns = np.exp(-((X[:, None] - [-2, -1, 0.5, 1]) ** 2)) * [1e-9, 1j, 1, 1e9]
    basis = np.column_stack([columns, columns[:, 1] + columns[:, 2], 0 * X])
    best = symlo.optimize(JSA, within=basis, method=method, starts=None if method == "auto" else 1)
    core = dense_transform(DENSE, np.linalg.qr(columns)[0])
    assert best.eta == pytest.approx(best_product(core, rng) * np.linalg.norm(core), abs=1e-10)
    assert best.proven
    assert_consistent(best, basis @ best.settings)


@pytest.mark.parametrize("descending", [False, True])
def test_a_full_shaper_is_a_span_and_is_proven(rng, descending):
    edges = np.array([-3.3, -2, -1.1, -0.3, 0.4, 1.5, 3.7])[:: -1 if descending else 1]
    best = symlo.optimize(JSA, within=Shaper(laser(X) if descending else laser, edges))
    core, norms = in_pixels(edges)
    assert best.eta == pytest.approx(best_product(core, rng) * np.linalg.norm(core), abs=1e-5)
    assert best.proven
    assert abs(best.settings).max() == pytest.approx(1)
    made = norms * best.settings / np.linalg.norm(norms * best.settings)
    assert dense_contract(core, made, 0) == pytest.approx(best.eta, abs=1e-5)
    assert dense_contract(DENSE, best.mode, 0) == pytest.approx(best.eta, abs=1e-7)

    x = np.linspace(-9, 9, 36001) + 1e-7
    passed = ((x[:, None] - edges[1:]) * (x[:, None] - edges[:-1]) < 0) @ best.settings * laser(x)
    assert best.throughput == pytest.approx(
        np.mean(abs(passed) ** 2) / np.mean(abs(laser(x)) ** 2), 1e-3
    )


def test_phase_alone_has_the_best_of_its_local_optima(rng):
    edges = np.linspace(X[0] - STEP / 2, X[-1] + STEP / 2, 9)
    best = symlo.optimize(JSA, within=Shaper(laser, edges, phase_only=True))
    starts = rng.uniform(-3, 3, (8, 8))
    core, norms = in_pixels(edges)
    expected = best_over(core, lambda phases: norms * np.exp(1j * phases), starts) * np.linalg.norm(
        core
    )
    made = norms * best.settings / np.linalg.norm(norms)
    assert_allclose([expected, dense_contract(core, made, 0)], best.eta, atol=1e-5)
    assert_allclose(abs(best.settings), 1)
    assert best.upper_bound <= symlo.optimize(JSA, within=Shaper(laser, edges)).upper_bound
    assert best.throughput == pytest.approx(1, abs=1e-4)


def test_phases_converge_where_the_laser_or_the_state_is_dark():
    x = np.linspace(-9, 9, 60)
    jsa = symlo.hopdc(3, x, 0.3, pump_bandwidth=1, filter=np.exp(-x * x / 2 + 0.2j * x**3))
    for width in (0.4, 30):
        light = np.exp(-((x / width) ** 2) / 2)
        best = symlo.optimize(jsa, within=Shaper(light, np.linspace(-9, 9, 641), phase_only=True))
        assert best.converged
        assert len(best.runs) < 300
        assert (
            best.eta
            >= abs(jsa.overlap(light * np.exp(0.2j * x**3) / np.linalg.norm(light))) - 1e-12
        )


def test_the_bound_on_phases_is_true_and_can_be_tight(rng):
    f = random_array(rng, 6, True)
    jsa = symlo.SymmetricTensor(f, 1, 6)
    best = symlo.optimize(jsa, within=Shaper(np.ones(6), np.arange(7) - 0.5, phase_only=True))
    assert best.eta == pytest.approx(abs(f).sum() / np.linalg.norm(f) / 6**0.5)
    assert (best.proven, best.bound_method) == (True, "moduli")


def real_mask_overlap(best, edges):
    """On a grid that is fine enough to hold the pixels as they are."""
    x = np.arange(-4.68, 4.7, 0.06) + 0.03
    f = (
        laser(x)
        * np.append(best.settings, 0)[np.where(abs(x) < edges[-1], np.digitize(x, edges) - 1, -1)]
    )
    return abs(dense_contract(chirped_triplet(x), f / np.linalg.norm(f), 0))


@pytest.mark.parametrize("pitch", [0.06, 0.18, 0.42, 0.84])
def test_real_pixels_give_the_realised_overlap(pitch):
    edges = pitch * np.arange(-int(4.3 / pitch), int(4.3 / pitch) + 1)
    best = symlo.optimize(JSA, within=Shaper(laser, edges))
    assert (
        best.eta == best.realised_eta == pytest.approx(real_mask_overlap(best, edges), abs=1.5e-3)
    )
    assert best.proven


def test_light_beyond_the_grid_counts_as_a_miss():
    edges = np.linspace(-2, 2, 5) * (X[-1] + STEP / 2)
    wide, narrow = (Shaper(lambda x: 1, own, phase_only=True) for own in (edges, edges[1:-1]))
    etas = [symlo.optimize(JSA, within=shaper).eta for shaper in (wide, narrow)]
    assert etas[0] == pytest.approx(etas[1] / 2**1.5, rel=1e-8)


def test_the_best_gaussian_pulse(rng):
    best = symlo.optimize(JSA, within="gaussian")
    starts = [0, 1, 0, 0] + rng.standard_normal((5, 4)) / 3
    assert best.eta == pytest.approx(best_over(DENSE, lambda p: pulse(X, *p), starts), abs=1e-9)
    spectrum = pulse(X, *best.settings)
    assert_consistent(best, spectrum * np.vdot(spectrum, best.mode))


def test_a_gaussian_source_has_a_gaussian_lo_at_any_photon_number():
    x = np.linspace(-7, 7, 60)
    jsa = symlo.gaussian(200, x, 0.02, form="products")
    best = symlo.optimize(jsa, within="gaussian", bound=None)
    assert best.eta == pytest.approx(best.free_eta, abs=1e-9)
    assert_allclose(best.settings[[0, 2, 3]], 0, atol=1e-6)


def test_a_family_in_si_units_with_a_false_peak_at_its_start():
    """Two pulses, of which the later is the stronger. The amplitude changes nothing."""
    omega = 1.2e15 + 1e13 * np.linspace(-5, 5, 61)

    def fn(grid, amplitude, delay, gdd):
        offset = grid - 1.2e15
        return amplitude * np.exp(
            -((offset / 1e13) ** 2) / 2 + 1j * grid * delay + 0.5j * gdd * offset**2
        )

    factors = [fn(omega, 1, 0, 0), fn(omega, 1, 7e-13, 3e-27)]
    best = symlo.optimize(symlo.ProductSum([3, 4], factors, 4, omega), within=Family(fn, [2, 0, 0]))
    assert best.eta == pytest.approx(0.8, abs=1e-9)
    assert_allclose(best.settings, [2, 7e-13, 3e-27], rtol=1e-5)
    assert best.proven


def test_a_family_may_be_undefined_away_from_its_start(rng):
    def fn(x, variance, delay):
        if abs(delay) > 2:
            raise ValueError("the stage ends here")
        return pulse(x, 0, np.sqrt(variance), delay, 0)

    best = symlo.optimize(JSA, within=Family(fn, [0.01, -1]))
    expected = best_over(DENSE, lambda p: pulse(X, 0, *p, 0), [[1, 1]])
    assert best.eta == pytest.approx(expected, abs=1e-9)


def test_sets_for_parties_and_mixtures(rng):
    dense, basis = random_joint(rng, (1, 2), (4, 5)), random_array(rng, (5, 2), True)
    joint = symlo.JointTensor.from_dense(dense, (1, 2))
    q = np.linalg.qr(basis)[0].conj()
    core = np.einsum("ijk,ja,kb->iab", dense, q, q)
    expected = best_product(core, rng) * np.linalg.norm(core) / np.linalg.norm(dense)
    best = symlo.optimize(joint, within=(None, basis))
    assert best.eta == pytest.approx(expected, abs=1e-10)
    assert expected <= best.upper_bound < best.free_eta
    assert best.settings[0] is None
    assert_close(basis @ best.settings[1], best.modes[1])

    shares = np.linalg.norm(dense, axis=(1, 2)) ** 2
    outside = np.linalg.qr(basis, "complete")[0][:, -1]
    mixture = symlo.Mixture([*dense, np.outer(outside, outside)], [*shares, shares.sum()])
    assert symlo.optimize(mixture, within=basis).eta == pytest.approx(expected / 2**0.5, abs=1e-10)

    phases = Shaper(np.ones(4), np.arange(5) - 0.5, phase_only=True)
    best = symlo.optimize(joint, within=(phases, basis))
    angles = np.linspace(0, np.pi, 300)[:, None] + 0 * np.arange(300)
    g = np.stack([np.cos(angles / 2), np.sin(angles / 2) * np.exp(2j * angles.T)], -1)
    scan = abs(np.einsum("iab,xya,xyb->ixy", core, g, g)).sum(axis=0).max() / 2 / joint.norm()
    assert scan <= best.eta < scan + 1e-4
    assert joint_overlap(dense, (1, 2), best.modes) == pytest.approx(best.eigenvalue)


def test_a_span_of_a_sum_of_many_photon_products(rng):
    factors = np.linalg.qr(random_array(rng, (12, 12), True))[0].T
    jsa = symlo.ProductSum([4, 3], factors[:2], 300)
    best = symlo.optimize(
        jsa, within=np.column_stack([*factors[2:], factors[1] + 0.1 * factors[0]])
    )
    assert best.eta == pytest.approx(0.6 / 1.01**150, rel=1e-10)
    assert (best.proven, best.free_eta) == (True, pytest.approx(0.8))


def test_a_constrained_result_is_saved_whole_and_shows_in_a_notebook(tmp_path):
    best = symlo.optimize(JSA, within=Shaper(laser, np.linspace(-4, 4, 7)))
    symlo.save(tmp_path / "best.npz", best)
    back = symlo.load(tmp_path / "best.npz")
    assert np.array_equal(back.settings, best.settings)
    assert np.array_equal(back.parties[0].edges, best.parties[0].edges)
    assert back._repr_html_() == best._repr_html_()
    assert all(f"{x:.8g}" in best._repr_html_() for x in (best.eta, best.free_eta, best.throughput))


@pytest.mark.parametrize(
    ("within", "error", "cause"),
    [
        (lambda: Shaper(laser, [1500, 1550, 1600]), ValueError, "miss the grid"),
        (lambda: Shaper(laser, [0, 2, 1]), ValueError, "edges must be strictly monotonic"),
        (lambda: Shaper(laser, [0]), ValueError, "two boundaries"),
        (lambda: Shaper(lambda x: x < 0, [1, 2, 3]), ValueError, "no light"),
        (lambda: Shaper(lambda x: x * np.nan, [1, 2]), ValueError, "laser.*NaN"),
        (lambda: Shaper(np.ones(5), [1, 2]), ValueError, "grid's shape"),
        (lambda: Family(lambda x, a: np.log(a) * x, [-1]), ValueError, "NaN"),
        (lambda: Family(lambda x, a: a * x, [0]), ValueError, "zero"),
        (lambda: Family(lambda x, a: x[1:], [0]), ValueError, "shape"),
        (lambda: Family(laser, []), ValueError, "start"),
        (lambda: Family("gaussian", [1]), TypeError, "function"),
        (lambda: np.zeros((24, 2)), ValueError, "zero"),
        (lambda: np.ones((2, 24)), ValueError, r"\(24, m\)"),
        (lambda: "sech", ValueError, "gaussian"),
        (lambda: np.ones_like, ValueError, "does not fade"),
        (lambda: Family(lambda x, t: np.exp(1j * t * x), [0]), ValueError, "does not fade"),
    ],
)
def test_bad_sets(within, error, cause):
    with pytest.raises(error, match=cause):
        symlo.optimize(JSA, within=within())


def test_sets_that_do_not_fit_the_state_or_the_method():
    with pytest.raises(ValueError, match="no LO of this set has any overlap"):
        symlo.optimize(np.diag([1.0, 2, 0]), within=np.eye(3)[:, 2:])
    with pytest.raises(ValueError, match="each of the 2 parties"):
        symlo.optimize(symlo.JointTensor(np.eye(2)), within="gaussian")
    with pytest.raises(ValueError, match="method='auto'"):
        symlo.optimize(JSA, within="gaussian", method="homotopy")
    with pytest.warns(symlo.AccuracyWarning, match="nearly dependent"):
        symlo.optimize(JSA, within=np.column_stack([laser(X), laser(X + 1e-10)]))


@pytest.mark.filterwarnings("ignore:the columns of within:symlo.AccuracyWarning")
@pytest.mark.parametrize("k", [10, 20, 26, 30, 36, 42, 47, 50, 52, 70])
def test_nearly_dependent_columns_get_no_false_bound(rng, k):
    a, b = np.array([1.0, 1, 0, 1]), np.array([1.0, -1, 1, 0])
    columns = np.column_stack([a, a + 2.0**-k * b])
    # The difference is exact, so this is the span of the very numbers that were given.
    basis = np.linalg.qr(np.column_stack([a, (columns[:, 1] - a) * 2.0**k]))[0]
    for _ in range(6):
        dense = random_joint(rng, (2,), (4,))
        eta = np.linalg.norm(dense_transform(dense, basis), 2) / np.linalg.norm(dense)
        best = symlo.optimize(dense, within=columns)
        assert best.upper_bound >= eta
        assert best.proven or k > 20
        assert not best.proven or best.eta >= eta - 1e-8


@pytest.mark.parametrize("k", [47, 50])
def test_a_direction_that_rounding_hides_is_reported(rng, k):
    for a, b in [([1.0, 1, 0, 1], [1.0, -1, 1, 0]), rng.uniform([[1], [-2]], 2, (2, 24))]:
        with pytest.warns(symlo.AccuracyWarning, match="nearly dependent"):
            best = symlo.optimize(
                np.diag(np.arange(len(a)) + 1.0), within=np.c_[a, np.add(a, np.divide(b, 2**k))]
            )
        assert not best.proven


def test_a_tiny_overlap_is_proven_only_to_a_share_of_itself(tmp_path):
    jsa = symlo.ProductSum([1e-12, 1e-9, 1], np.eye(3), 3).to_packed()
    lesser = symlo.optimize(jsa, within=np.eye(3, 2), starts=[1, 0, 0])
    assert (lesser.eta, lesser.proven) == (pytest.approx(1e-12, abs=0, rel=1e-6), False)
    symlo.save(tmp_path / "old.npz", dataclasses.replace(lesser, proven=True))
    assert not symlo.load(tmp_path / "old.npz").proven
    faint = symlo.ProductSum([1e-4, 1], np.eye(2), 3).to_packed()
    assert symlo.optimize(faint, within=np.eye(2, 1)).proven


def two_pulses(x, centre, width, delay, other):
    return pulse(x, centre, width, delay, 0) + 0.5 * pulse(x, -centre, width, other, 0)


@pytest.mark.coarse_grid
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "within", [Family(pulse, [2, 0.5, -2, 0]), Family(two_pulses, [1, 1, 0, 2]), "gaussian"]
)
def test_a_family_goes_on_from_the_lo_that_it_is_given(within, seed):
    best = symlo.optimize(JSA, within=within, starts=12)
    again = symlo.optimize(JSA, within=within, starts=best.mode, seed=seed)
    assert again.runs[0].history[0]["eta"] == pytest.approx(best.eta, abs=1e-6)
    assert again.eta == pytest.approx(best.eta, abs=1e-10)
    assert abs(np.vdot(again.mode, best.mode)) == pytest.approx(1, abs=1e-8)


def test_the_steps_of_a_mask_or_a_span_are_no_fault_of_the_jsa():
    """Any warning fails this test."""
    x = np.linspace(-5, 5, 100)
    jsa, edges = symlo.gaussian(2, x, 0.5), np.linspace(-5.05, 5.05, 11)
    assert symlo.optimize(jsa, within=Shaper(laser, edges)).proven
    assert symlo.optimize(jsa, within=np.eye(10).repeat(10, axis=0)).proven
    assert symlo.optimize(
        jsa, within=Family(lambda x, t: (abs(x) < 1) * np.exp(1j * t * x), [0])
    ).converged
    with pytest.warns(symlo.GridWarning, match="cuts the JSA off"):
        symlo.optimize(symlo.gaussian(2, x / 4, 0.5), within=np.eye(10).repeat(10, axis=0))


def test_a_pixel_in_the_lasers_faint_wing_is_used():
    """The laser has under 1e-4 of its peak amplitude where much of the state lies."""
    x = np.arange(-20, 21) / 4
    jsa = symlo.from_function(lambda w: np.exp(-(w**2) / 2), 1, x)
    shaper = Shaper(lambda w: np.exp(-(w**2) / 2 - 3 * (w + 5)), np.arange(-20.5, 21) / 4)
    best = symlo.optimize(jsa, within=shaper)
    # Within each pixel the LO has the laser's slope, so it overlaps the state as exp(−3ω) does 1.
    assert best.eta == pytest.approx((np.tanh(3 / 8) / (3 / 8)) ** 0.5, abs=1e-3)
