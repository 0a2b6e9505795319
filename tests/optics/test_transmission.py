"""Loss between the source and the detector, and states that are conditional on a filter."""

import dataclasses
import pickle

import numpy as np
import pytest
from detector_oracles import lossy_statistics, times_each_photon
from laboratory import KTP, C, ktp_pair, ktp_y, ktp_z
from matplotlib.figure import Figure
from oracles import amplitudes_of, assert_close, dense_contract, random_array, random_dense
from party_oracles import joint_overlap, random_joint

import symlo
from symlo import JointTensor, Mixture, SymmetricTensor
from symlo._tensor.packed import blocks, scaling
from symlo._tensor.packed.indexing import index_tuples

X = np.linspace(-6, 6, 36)
JSA = symlo.gaussian(3, X, 0.6)
DENSE = JSA.to_dense()


def passing(x):
    return 0.9 * np.exp(-((x - 0.4) ** 2) / 5 + 0.3j * x + 0.1j * x * x)


T = passing(X)
PASSED = times_each_photon(DENSE, [T] * 3)


@pytest.mark.parametrize(("order", "dim"), [(1, 50), (2, 9), (5, 6), (30, 3), (4, 1)])
def test_the_products_of_any_range(rng, monkeypatch, order, dim):
    monkeypatch.setattr(scaling, "_RUN", 7)
    factors = random_array(rng, dim, True)
    expected = factors[index_tuples(order, dim)].prod(axis=1)
    for begin, end in (0, len(expected)), (len(expected) // 3, len(expected) * 5 // 6):
        found = np.full(end - begin, np.nan + 0j)
        for part, run in scaling.products(order, factors, begin, end):
            found[part] = run
        np.testing.assert_allclose(found, expected[begin:end], rtol=1e-13)


def mapped(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "available_bytes", lambda: 0)
    return symlo.gaussian(3, X, 0.6, file=tmp_path / "large.npz")


FORMS = {
    "packed": lambda *_: JSA,
    "products": lambda *_: symlo.gaussian(3, X, 0.6, form="products"),
    "stored factors": lambda *_: symlo.gaussian(3, X, 0.6, form="products").transform(np.eye(36)),
    "one party": lambda *_: JointTensor(JSA.amplitudes * 1e-200, [3], [X]),
    "copies": lambda *_: Mixture([JSA, JSA], [1, 2]),
    "too large to copy": mapped,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_solved_and_proven_behind_a_transmission(form, tmp_path, monkeypatch):
    jsa = FORMS[form](tmp_path, monkeypatch)
    best, expected = symlo.optimize(jsa, transmission=T), symlo.optimize(PASSED)
    assert best.proven
    assert best.eta == best.value == pytest.approx(expected.eigenvalue, abs=1e-11)
    assert best.eta <= best.upper_bound <= best.eta + 1e-8
    assert best.eigenvalue == pytest.approx(best.eta * jsa.norm(), rel=1e-11)
    assert dense_contract(PASSED, best.mode, 0) == pytest.approx(best.eta, abs=1e-11)
    assert best.runs[0].eta == pytest.approx(best.runs[0].history[-1]["eta"]) == best.eta
    seen = symlo.homodyne(jsa, best, transmission=T, efficiency=0.8)
    assert_close(
        seen.photon_probabilities, lossy_statistics(DENSE, 0.8**0.5 * T.conj() * best.mode), 1e-10
    )
    assert seen.overlap == pytest.approx(best.eta, abs=1e-11)
    assert [path.name for path in tmp_path.iterdir()] in ([], ["large.npz"])


@pytest.mark.parametrize("source", ["hopdc", "convolution"])
def test_series_of_waves_keep_their_form(source):
    given = {
        "hopdc": {"dispersion": 0.25, "pump_bandwidth": 1.0, "filter": np.exp(-X * X / 3)},
        "convolution": {"pump": lambda s: np.exp(-s * s), "signal": np.exp(-X * X / 3)},
    }[source]
    packed, products = (
        getattr(symlo, source)(3, X, **given, form=f) for f in ("packed", "products")
    )
    one, other = (symlo.optimize(jsa, transmission=passing) for jsa in (packed, products))
    assert other.proven
    assert other.eta == pytest.approx(one.eta, abs=1e-10)


def test_a_number_scales_the_overlap_at_any_size():
    many = symlo.gaussian(300, np.linspace(-7, 7, 60), 0.02, form="products")
    free, best = symlo.optimize(many), symlo.optimize(many, transmission=0.3)
    assert best.eta == pytest.approx(free.eta * 0.3**300, rel=1e-10, abs=0)
    assert best.proven
    with pytest.raises(ValueError, match="underflows"):
        symlo.optimize(many, transmission=0.01)


def test_every_way_to_give_it():
    fine = np.linspace(-7, 7, 2001)
    table = fine, passing(fine)
    ways = passing, T, list(T), (T,), (passing,), table, (table,), list(map(list, table))
    etas = [symlo.optimize(JSA, transmission=way).eta for way in ways]
    assert etas == pytest.approx([etas[0]] * len(ways), abs=1e-9)
    real = np.column_stack([fine, abs(table[1])])
    assert symlo.optimize(JSA, transmission=real).eta == pytest.approx(etas[0], abs=1e-9)
    assert symlo.optimize(JSA, transmission=1).transmission is None


def test_functions_and_tables_are_over_omega_whatever_the_grid_is_in():
    nm = symlo.Grid(1550 + 2 * X, unit="nm")
    jsa, band = SymmetricTensor(JSA.amplitudes, 3, 36, nm), symlo.bandpass(1551e-9, 6e-9)
    metres = np.linspace(1530e-9, 1570e-9, 801)
    ways = band, (metres, band(2 * np.pi * C / metres)), band(2 * np.pi * C / (nm * 1e-9))
    etas = [symlo.optimize(jsa, transmission=way).eta for way in ways]
    assert etas == pytest.approx([etas[2]] * 3, abs=1e-7)


def test_a_table_has_no_gain_between_its_rows_and_says_where_it_ends():
    step = np.arange(-8.0, 9), np.arange(-8, 9) > -3
    assert abs(symlo.optimize(JSA, transmission=step).transmission).max() == 1
    with pytest.raises(ValueError, match=r"covers only -7 to 5\.5, and is cut off"):
        symlo.optimize(JSA, transmission=([-7, 5.5], [0.5, 0.5]))


def test_parties_have_one_each(rng):
    dense = random_joint(rng, (1, 2), (5, 5), decay=0.6)
    joint, ts = JointTensor.from_dense(dense, (1, 2)), rng.random((2, 5)) * [[1], [1j]]
    for given, (a, b) in (
        ((*ts,), ts),
        ((None, 0.5), (np.ones(5), np.full(5, 0.5))),
        (ts[0], ts[[0, 0]]),
    ):
        passed = times_each_photon(dense, [a, b, b]) / np.linalg.norm(dense)
        best = symlo.optimize(joint, transmission=given)
        assert best.proven
        assert best.eta == pytest.approx(joint_overlap(passed, (1, 2), best.modes), abs=1e-12)
        expected = symlo.optimize(JointTensor.from_dense(passed, (1, 2))).eigenvalue
        assert best.eta == pytest.approx(expected, abs=1e-12)
        seen = symlo.homodyne(joint, best, party=1, transmission=given).photon_probabilities
        rows = [np.vdot(x, x).real * lossy_statistics(x, b.conj() * best.modes[1]) for x in dense]
        assert_close(seen, sum(rows) / np.vdot(dense, dense).real, 1e-12)


@pytest.mark.parametrize("form", ["packed", "products"])
def test_each_state_of_a_mixture_passes_with_its_own_chance(form):
    states = [symlo.gaussian(3, X, r, form=form) for r in (0.6, -0.2)]
    passed = [times_each_photon(symlo.gaussian(3, X, r).to_dense(), [T] * 3) for r in (0.6, -0.2)]
    shares = np.array([0.3, 0.7]) * [np.vdot(x, x).real for x in passed]
    best = symlo.optimize(Mixture(states, [3, 7]), transmission=passing)
    expected = symlo.optimize(Mixture(passed, shares)).eta * shares.sum() ** 0.5
    assert best.proven
    assert best.eta == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    "within",
    [
        np.vander(X, 3) * np.exp(-X * X / 2)[:, None],
        "gaussian",
        symlo.Shaper(lambda x: np.exp(-x * x / 4), np.linspace(-6, 6, 13), phase_only=True),
    ],
    ids=["span", "gaussian", "phases"],
)
def test_sets_lie_behind_it_too(within):
    best = symlo.optimize(JSA, within=within, transmission=passing)
    tensor = SymmetricTensor(amplitudes_of(PASSED), 3, 36, X)
    expected, norm = symlo.optimize(tensor, within=within), np.linalg.norm(PASSED)
    assert best.proven == expected.proven
    for name in "eta", "free_eta", "upper_bound", "realised_eta":
        assert (getattr(best, name) or 0) == pytest.approx(
            (getattr(expected, name) or 0) * norm, abs=1e-7
        )


@pytest.mark.parametrize(("order", "dim"), [(1, 4), (2, 3), (5, 3), (13, 2)])
def test_the_statistics_of_any_lo(rng, order, dim):
    dense, f = random_dense(rng, order, dim, True), random_array(rng, dim, True)
    t = rng.random(dim) * np.exp(7j * rng.random(dim))
    seen, g = symlo.homodyne(dense, f, transmission=t), t.conj() * f / np.linalg.norm(f)
    assert_close(seen.photon_probabilities, lossy_statistics(dense, g), 1e-12)
    weak = symlo.homodyne(dense, f, transmission=t, epsilon=0.01, efficiency=0.5)
    fringe = 0.01 * dense_contract(dense, g, 0) / np.linalg.norm(dense) * 0.5 ** (order / 2)
    assert weak.coherence == pytest.approx(fringe / 1.0001, rel=1e-11)
    assert list(symlo.homodyne(dense, f, transmission=0).photon_probabilities) == [1] + [0] * order


def test_the_filter_stays_while_the_lo_errs():
    best = symlo.optimize(JSA, transmission=passing)
    found = symlo.tolerances(JSA, best, transmission=passing)
    expected = symlo.tolerances(SymmetricTensor(amplitudes_of(PASSED), 3, 36, X), best.mode)
    assert vars(found) == pytest.approx(vars(expected), rel=1e-7)
    assert found.detuning != pytest.approx(symlo.tolerances(JSA, best.mode).detuning, rel=0.01)


def test_a_result_remembers_it(tmp_path):
    best = symlo.optimize(JSA, transmission=passing, efficiency=0.7)
    symlo.save(tmp_path / "best.npz", best)
    again = symlo.load(tmp_path / "best.npz")
    assert (again.efficiency, again.value, again.proven) == (0.7, best.eta, True)
    assert_close(again.transmission, T)
    told = symlo.homodyne(JSA, best.mode, transmission=T, efficiency=0.7).photon_probabilities
    assert_close(symlo.homodyne(JSA, again).photon_probabilities, told)
    plain = symlo.homodyne(JSA, again, transmission=1, efficiency=1).photon_probabilities
    assert_close(plain, symlo.homodyne(JSA, best.mode).photon_probabilities, 1e-8)
    allowed = vars(symlo.tolerances(JSA, best.mode, transmission=T))
    assert vars(symlo.tolerances(JSA, again)) == pytest.approx(allowed, rel=1e-6)
    bars = symlo.plot.summary(JSA, again, Figure().subplots(2, 3))[1, 1].patches
    assert bars[-1].get_height() == pytest.approx(best.eta**2 * 0.7**3)


def test_a_filter_that_the_grid_does_not_resolve():
    def narrow(x):
        return np.exp(-((x / 0.15) ** 2))

    finest = symlo.gaussian(3, np.linspace(-6, 6, 600), 0.6, form="products")
    best = symlo.optimize(JSA, transmission=narrow)
    true = symlo.optimize(finest, transmission=narrow(finest.grid))
    assert best.proven
    assert best.eta == pytest.approx(true.eta, rel=1e-8)
    assert symlo.homodyne(JSA, true, transmission=narrow).overlap == pytest.approx(
        best.eta, rel=1e-7
    )
    assert symlo.homodyne(finest, best).overlap == pytest.approx(best.eta, rel=1e-7)
    smooth = [np.exp(-(x**2) / 2) for x in (X, finest.grid)]
    expected = symlo.homodyne(finest, smooth[1], transmission=narrow(finest.grid)).overlap
    assert symlo.homodyne(JSA, smooth[0], transmission=narrow).overlap == pytest.approx(
        expected, rel=1e-7
    )
    with pytest.raises(ValueError, match=r"LO between them matters\. Pass the function"):
        symlo.homodyne(JSA, best.mode, transmission=narrow)


def test_the_window_must_hold_the_light_that_is_lost_too():
    with pytest.warns(symlo.GridWarning, match="cuts the JSA off"):
        symlo.optimize(symlo.gaussian(3, X / 4, 0.6), transmission=lambda x: np.exp(-9 * x * x))


NARROW = symlo.bandpass(1550e-9, 1e-9)
SHORT = {"length": 2e-3, "pump": symlo.pulse(775e-9, 2e-12)}


def test_a_heralded_photon_behind_a_filter(tmp_path):
    photon = ktp_pair(filter=(None, NARROW), **SHORT).heralded(1)
    assert photon.conditional == (False,)
    seen = symlo.homodyne(photon, symlo.optimize(photon))
    assert seen.photon_probabilities[1] == pytest.approx(0.932, abs=5e-4)
    best = symlo.optimize(photon, transmission=NARROW)
    seen = symlo.homodyne(photon, best, transmission=NARROW)
    assert (seen.photon_probabilities[1], seen.wigner(0, 0)) == pytest.approx(
        (0.437, 0.04), abs=5e-4
    )
    assert (best.proven, seen.conditional) == (True, False)
    mask = symlo.export(tmp_path / "lo.csv", best, jsa=photon)
    assert mask.eta == pytest.approx(best.eta, rel=0.01)

    selected = ktp_pair(filter=NARROW, **SHORT).heralded(1)
    best = symlo.optimize(selected)
    seen, given = (symlo.homodyne(selected, best, conditional=x) for x in (False, True))
    assert seen.photon_probabilities[1] == pytest.approx(0.437017, abs=2e-5)
    assert given.photon_probabilities[1] == pytest.approx(0.985, abs=5e-4)
    assert (seen.conditional, given.conditional) == (False, True)


def test_nothing_on_a_party_that_is_not_looked_at_selects():
    pair, bare = (ktp_pair(filter=(None, f), **SHORT) for f in (NARROW, None))
    assert pair.conditional == (False, True)
    lo = symlo.optimize(pair).lo[0]
    expected = symlo.homodyne(bare, lo, party=0).photon_probabilities
    assert symlo.homodyne(pair, lo, party=0).photon_probabilities == pytest.approx(
        expected, abs=1e-4
    )
    behind = symlo.homodyne(bare, lo, party=0, transmission=(None, NARROW))
    assert behind.photon_probabilities == pytest.approx(expected)
    assert symlo.homodyne(pair.heralded(1), lo).photon_probabilities[1] > 2 * expected[1]


FLAT = symlo.bandpass(1550e-9, 10e-9, order=np.inf)
GUIDE = KTP | {"signal_index": ktp_y, "length": 1e-3, "filter": FLAT}
FILTERED = {
    "packed": lambda _: symlo.downconversion(2, **GUIDE),
    "products": lambda _: symlo.downconversion(2, **GUIDE, form="products").to_packed(),
    "file": lambda path: symlo.downconversion(2, **GUIDE, file=path),
    "hopdc": lambda _: symlo.hopdc(2, X, 0.2, filter=np.exp(-X * X / 2), form="products"),
    "waveguide": lambda _: symlo.waveguide(
        2, X * 1e12, length=0.01, signal_gvd=1e-25, filter=lambda x: abs(x) < 6.1e12
    ),
    "mixture": lambda _: Mixture(
        [symlo.hopdc(2, X, 0.2), symlo.hopdc(2, X, 0.2, filter=lambda x: 0.5)], [1, 1]
    ),
}


@pytest.mark.parametrize("make", FILTERED.values(), ids=FILTERED)
def test_the_condition_follows_the_state(make, tmp_path):
    symlo.save(tmp_path / "state.npz", jsa := make(tmp_path / "built.npz"))
    for same in jsa, symlo.load(tmp_path / "state.npz"), pickle.loads(pickle.dumps(jsa)):
        assert same.conditional == (True,)
        f = symlo.hosvd(same).modes[:, 0]
        seen = symlo.homodyne(same, f, conditional=True)
        weak = symlo.homodyne(same, f, epsilon=1e-3)
        assert weak.shots(5) < np.inf
        assert np.isfinite(weak.quadrature(0.5))
        if same is not jsa:
            with pytest.raises(ValueError, match=r"passed its source's filter.*build it again"):
                symlo.homodyne(same, f).wigner(0, 0)
    symlo.save(tmp_path / "seen.npz", seen)
    seen = symlo.load(tmp_path / "seen.npz")
    for plot in symlo.plot.photon_numbers, symlo.plot.quadrature, symlo.plot.wigner:
        assert "conditional" in plot(seen, Figure().subplots()).get_xlabel()


def test_another_state_on_the_same_grid_is_not_conditional():
    grid = symlo.downconversion(2, **GUIDE).grid
    chirp = {"filter": lambda w: np.exp(1e-25j * (w - grid[0]) ** 2)}
    others = [
        symlo.downconversion(2, grid, **GUIDE | {"filter": None}),
        symlo.downconversion(2, grid, **GUIDE | chirp),
        symlo.from_function(lambda x, y: x + y, 2, grid),
        symlo.resonator(
            2, grid, wavelength=1550e-9, linewidth=1e12, pump_linewidth=1e12, pump=KTP["pump"]
        ),
    ]
    assert [jsa.conditional for jsa in others] == [(False,)] * 4


def lossy(index, per_metre):
    return lambda wavelength: index(wavelength) + 1j * per_metre * wavelength / (4 * np.pi)


@pytest.mark.parametrize(("own", "herald", "pump"), [(30, 0, 0), (100, 100, 0), (200, 0, 300)])
def test_a_lossy_guide_gives_its_mean_survival(own, herald, pump):
    """A photon born at z is heralded and survives with chances that are plain exponentials."""
    indices = {
        "signal_index": (lossy(ktp_y, own), lossy(ktp_z, herald)),
        "pump_index": lossy(ktp_y, pump),
    }
    wide = symlo.bandpass(1550e-9, 30e-9)
    photon = ktp_pair(filter=(None, wide), **indices).heralded(1)
    best, z = symlo.optimize(photon), (np.arange(10_000) + 0.5) * 1e-6
    expected = np.average(
        np.exp(-own * (0.01 - z)), weights=np.exp(-pump * z - herald * (0.01 - z))
    )
    assert best._parties[0]._made_by.survival == pytest.approx(expected, rel=1e-4)

    # The herald's filter leaves two births at z and z′ coherent over a short distance.
    centre, z = 2 * np.pi * 299_792_458 / 1550e-9, (np.arange(500) + 0.5) * 2e-5
    x, s = np.linspace(-4e13, 4e13, 801)[:, None], np.linspace(-8e12, 8e12, 41)

    def k(index, omega):
        return index(2 * np.pi * 299_792_458 / omega) * omega / 299_792_458

    mismatch = k(ktp_y, 2 * centre + s) - k(ktp_y, centre + s - x) - k(ktp_z, centre + x)
    mismatch -= mismatch[400, 20]
    weights = abs(wide(centre + x) * KTP["pump"](2 * centre + s)) ** 2
    kernel = np.array([np.sum(weights * np.cos(mismatch * d)) for d in z - z[0]])
    apart = abs(np.subtract.outer(np.arange(500), np.arange(500)))
    born, left = np.exp((herald - pump) * z / 2), np.exp(-own * (0.01 - z) / 2)
    heralded = born @ (kernel[apart] * np.exp(-own * 1e-5 * apart)) @ born
    survived = born * left @ kernel[apart] @ (born * left) / heralded
    seen = symlo.homodyne(photon, best)
    assert seen.photon_probabilities[1] == pytest.approx(survived * best.eta**2, rel=1e-3)


@pytest.mark.parametrize(
    ("transmission", "error", "words"),
    [
        (1.001, ValueError, "reaches 1.001 .* above 1"),
        (80, ValueError, "percent or dB"),
        (lambda x: -3 - x * x, ValueError, "above 1"),
        (([-9, 0, 9], [0, 1.2, 0]), ValueError, "reaches 1.2"),
        (np.nan, ValueError, "NaN"),
        (lambda x: np.sqrt(x), ValueError, "NaN"),
        (np.ones(35), ValueError, r"shape \(36,\)"),
        ((0.5, 0.5), ValueError, "one for each party"),
        (([100, 200], [1, 1]), ValueError, "frequencies of the grid"),
        (0, ValueError, "passes none"),
        (symlo.bandpass(1550e-9, 1e-9), ValueError, "passes none"),
        ("filter.csv", TypeError, "numbers"),
    ],
)
def test_bad_input(transmission, error, words):
    with pytest.raises(error, match=words):
        symlo.optimize(JSA, transmission=transmission)


def test_a_function_needs_a_grid():
    with pytest.raises(ValueError, match="no grid"):
        symlo.homodyne(DENSE, X, transmission=passing)


def test_the_bound_behind_a_transmission_allows_for_the_errors_of_the_whole_source():
    """A form's error may lie wholly in the little light that passes."""
    x = np.linspace(-4, 4, 36)
    jsa = symlo.hopdc(3, x, 0.25, pump_bandwidth=2, filter=np.exp(-x * x / 2), form="products")
    best = symlo.optimize(jsa, transmission=np.eye(36)[23])
    # So little passes that the allowances which are shares of eta do not cover that error.
    assert 0 < best.eta < 2e-4
    assert best.upper_bound - best.eta >= jsa._traits.rounding > 0


@pytest.mark.parametrize(("share", "is_proven"), [(5e-7, True), (2e-6, False)])
def test_a_tiny_overlap_is_proven_only_to_a_millionth_of_itself(share, is_proven, tmp_path):
    best = symlo.optimize(np.eye(2), transmission=0.01)
    claimed = dataclasses.replace(best, upper_bound=best.eta * (1 + share))
    symlo.save(tmp_path / "best.npz", claimed)
    assert symlo.load(tmp_path / "best.npz").proven == is_proven
