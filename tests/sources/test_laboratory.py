"""Laboratory sources, against a dense integral over z and against converged overlaps."""

import pickle

import numpy as np
import pytest
from laboratory import (
    NIOBATE,
    SILICA,
    SOURCES,
    C,
    dense_integral,
    guide,
    index,
    ktp_pair,
    ktp_y,
    ktp_z,
)
from numpy.testing import assert_allclose
from oracles import assert_close
from test_mpi import launch, needs_mpi
from test_products import check_against

import symlo
from symlo._state.identical import TensorState

pytestmark = pytest.mark.filterwarnings("error::symlo.GridWarning")
_, TRIPLET, ETA = SOURCES["triplet in silica"]
_, RING, _ = SOURCES["ring of three"]
CENTRE, LENGTH, N = 2 * np.pi * C / 1596e-9, 4e-3, index(SILICA)
MISMATCH = 3 * CENTRE / C * (N(532e-9) - N(1596e-9))
EVEN = CENTRE + np.linspace(-3e13, 2.5e13, 6)
SLOW = {"long guide", "ring of eight"}


def overlap(jsa):
    return symlo.optimize(jsa, starts=1, bound=None).eta


def triplet(grid="auto", **changes):
    return symlo.downconversion(grid=grid, **TRIPLET | changes)


def table(low, high, n=N):
    wavelengths = np.linspace(low, high, 15) * 1e-9
    return wavelengths, n(wavelengths)


@pytest.mark.parametrize("name", [name for name in SOURCES if name not in SLOW])
def test_one_start_reaches_the_converged_overlap(name):
    make, keywords, eta = SOURCES[name]
    assert_allclose(overlap(make(**keywords)), eta, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.parametrize("form", ["auto", "products"])
def test_the_default_solve_reaches_and_bounds_it(name, form):
    make, keywords, eta = SOURCES[name]
    best = symlo.optimize(make(**keywords, form=form), budget=0.1)
    assert_allclose(best.eta, eta, atol=1e-4)
    assert best.eta <= best.upper_bound < 1


WALLS = np.append(np.arange(0, 1, np.pi / MISMATCH / 4e-4), 1)
GUIDES = {
    "matched": ({}, lambda z: np.exp(-1j * MISMATCH * z)),
    "period": ({"poling": 31e-6}, lambda z: np.exp(-2j * np.pi * z / 31e-6)),
    "loss and taper": (
        {"signal_index": lambda x: N(x) + 1e-4j * (x / 1596e-9) ** 9, "profile": lambda z: z},
        lambda z: z * np.exp(-1j * MISMATCH * z),
    ),
    "domains": (
        {
            "length": 4e-4,
            "poling": None,
            "profile": (4e-4 * WALLS, (-1) ** np.arange(len(WALLS) - 1)),
        },
        lambda z: np.sign(np.sin(MISMATCH * z)),
    ),
    "square wave": (
        {"length": 4e-4, "poling": None, "profile": lambda z: np.sign(np.sin(MISMATCH * z))},
        lambda z: np.sign(np.sin(MISMATCH * z)),
    ),
}


@pytest.mark.parametrize(
    ("name", "grid"),
    [
        *((name, EVEN) for name in GUIDES),
        ("period", EVEN[::-1]),
        ("matched", EVEN[[0, 1, 3, 4, 5]]),
    ],
)
def test_both_forms_are_the_integral_over_z(name, grid, rng):
    changes, g = GUIDES[name]
    given = TRIPLET | {"length": LENGTH, "pump": symlo.pulse(532e-9, 6e-14, gdd=1e-27)} | changes
    photon = grid, 1596e-9, given["signal_index"], given["filter"]
    walls = (0, 1) if given["poling"] else WALLS
    dense = dense_integral([photon] * 3, given["length"], given["pump"], N, g, walls)
    assert_close(triplet(grid, **given, form="packed").to_dense(), dense, 1e-9)
    check_against(triplet(grid, **given, form="products"), dense, rng, 1e-9)


def test_parties_are_the_integral_over_z():
    lengths, indices = (1500e-9, 1650e-9), (index(NIOBATE), lambda x: index(NIOBATE)(x) * 1.01)
    grids = [
        2 * np.pi * C / x + np.linspace(-1e13, 1e13, n)
        for x, n in zip(lengths, (4, 5), strict=True)
    ]
    filters, pumped = (
        (np.ones_like, symlo.bandpass(1650e-9, 30e-9)),
        1 / (1 / 1500e-9 + 2 / 1650e-9),
    )
    pump = symlo.pulse(pumped, 1e-13)
    mismatch = (
        2
        * np.pi
        * (
            indices[0](pumped) / pumped
            - indices[0](1500e-9) / 1500e-9
            - 2 * indices[1](1650e-9) / 1650e-9
        )
    )
    first, second = zip(grids, lengths, indices, filters, strict=True)
    dense = dense_integral(
        [first, second, second], 1e-3, pump, indices[0], lambda z: np.exp(-1j * mismatch * z)
    )
    given = {"wavelength": lengths, "signal_index": indices, "filter": (None, filters[1])}
    given |= {"length": 1e-3, "pump": pump, "pump_index": indices[0], "poling": "matched"}
    jsa = symlo.downconversion((1, 2), grids, **given)
    assert_close(jsa.to_dense(), dense, 1e-9)
    with pytest.raises(ValueError, match="only packed"):
        symlo.downconversion((1, 2), grids, **given, form="products")


def test_two_alike_parties_have_the_overlap_of_two_identical_photons():
    _, given, eta = SOURCES["pair in niobate"]
    assert_allclose(
        symlo.optimize(symlo.downconversion(**given | {"photons": (1, 1)})).eta, eta, atol=1e-4
    )


def test_an_unfiltered_type_two_source_with_no_dispersion_converges():
    given = SOURCES["pair in niobate"][1] | {"photons": (1, 1), "filter": None, "length": 1e-2}
    given |= {"signal_index": (1.8, 1.9), "pump_index": 1.85, "pump": symlo.pulse(775e-9, 1e-12)}
    best = symlo.optimize(symlo.downconversion(**given))
    x = np.linspace(-6e13, 6e13, 601)  # The far tails change only the norm, which is known.
    rate, width = 0.05 * 1e-2 / C / 2, 1e-24 / (8 * np.log(2))
    dense = np.exp(-width * (x[:, None] + x) ** 2) * np.sinc(rate * (x[:, None] - x) / np.pi)
    norm = np.sqrt(np.sqrt(np.pi / 2 / width) * np.pi / rate / 2) / (x[1] - x[0])
    assert_allclose(best.eta, np.linalg.norm(dense, 2) / norm, atol=3e-4)


def test_a_resonator_follows_its_formula(rng):
    x = np.linspace(-2e10, 3e10, 5)
    s, line = x[:, None, None] + x[:, None] + x, 1 / (1 - 2j * x / 1e10)
    dense = np.exp(-((s * 5e-11) ** 2) / 8 / np.log(2)) / (1 - 2j * s / 3e10)
    dense *= np.einsum("i,j,k->ijk", line, line, line)
    jsa = symlo.resonator(grid=CENTRE + x, **RING, form="products")
    check_against(jsa, dense / np.linalg.norm(dense), rng, 1e-9)


@pytest.mark.parametrize("grid", [np.linspace(-2, 2, 5), np.array([-2, -1.5, 0, 1, 1.2])])
def test_a_model_of_ones_own(grid, rng, tmp_path):
    rows = np.array([np.exp(-(grid**2)), 3 * np.exp(1j * grid**3)])

    def pump(s):
        return np.array([np.exp(-(s**2) / 4), 0.01 / (3 + 1j * s)])

    index = np.indices((5,) * 4)
    dense = np.sum(pump(grid[index].sum(0)) * rows[:, index].prod(1), axis=0)
    dense *= np.sqrt(np.gradient(grid))[index].prod(0)
    dense /= np.linalg.norm(dense)
    stored = symlo.convolution(4, grid, pump=pump, signal=rows, file=tmp_path / "packed.npz")
    assert_close(stored.to_dense(), dense)
    jsa = symlo.convolution(4, grid, pump=pump, signal=rows, form="products")
    check_against(jsa, dense, rng, 1e-10)
    symlo.save(tmp_path / "sum.npz", jsa)
    for copy in (symlo.load(tmp_path / "sum.npz"), pickle.loads(pickle.dumps(jsa))):
        assert np.array_equal(copy.contract(rows[0]), jsa.contract(rows[0]))


def test_many_terms_count_photons_by_their_moments(monkeypatch):
    packed, products = (triplet(EVEN, form=form) for form in ("packed", "products"))
    monkeypatch.setattr("symlo._tensor.products.tensor._MOST_PAIRED", 1)
    f = np.exp(1j * np.arange(6))
    each = (symlo.homodyne(jsa, f, conditional=True) for jsa in (packed, products))
    assert_close(*(seen.photon_probabilities for seen in each), 1e-9)


def test_many_photons_agree_between_the_forms():
    given = SOURCES["twelve photons"][1] | {
        "photons": 40,
        "pump": symlo.pulse(75e-9, 1e-13),
        "pump_index": 1.5,
    }
    grid = 2 * np.pi * C / 3e-6 + np.linspace(-6e12, 6e12, 4)
    packed, products = (
        symlo.downconversion(grid=grid, **given, form=f) for f in ("packed", "products")
    )
    assert_close(products.density_matrix(), packed.density_matrix(), 1e-9)
    f = symlo.hosvd(packed).modes[:, 0]
    counts = [
        symlo.homodyne(jsa, f, conditional=True).photon_probabilities for jsa in (packed, products)
    ]
    assert_close(*counts, 1e-9)


@pytest.mark.slow
def test_the_best_pump_is_the_same_in_both_forms():
    responses = (triplet(EVEN, pump=lambda w: 1, form=form) for form in ("packed", "products"))
    with pytest.warns(symlo.GridWarning):
        packed, products = map(symlo.best_pump, responses)
    assert_allclose(abs(np.vdot(packed.pump, products.pump)), 1, atol=1e-8)
    assert_allclose(packed.optimum.eta, products.optimum.eta, atol=1e-6)


@pytest.mark.slow
@needs_mpi
def test_ranks_build_the_same_sources():
    code = """
import numpy as np, symlo
from laboratory import SOURCES
calls = [(make, given) for make, given, _ in map(SOURCES.get, ["chirped pump", "ring of two"])]
for make, given in [*calls, (symlo.from_function, {"fn": np.add, "order": 2, "grid": [1, 2, 4]})]:
    mine, whole = getattr(symlo.mpi, make.__name__)(**given), make(**given, form="packed")
    assert np.allclose(mine.local_amplitudes, whole.amplitudes[mine.local_range], atol=1e-13)
    assert np.array_equal(mine.grid, whole.grid)
"""
    job = launch(2, "-c", code)
    assert job.returncode == 0, job.stderr


def test_tables_serve_as_functions_do():
    frequencies = 3 * CENTRE + np.linspace(-1e14, 1e14, 200)
    wavelengths = np.linspace(1400e-9, 1800e-9, 200)
    tables = {"signal_index": table(1450, 1750), "pump_index": np.transpose(table(545, 520))}
    tables["pump"] = frequencies, TRIPLET["pump"](frequencies)
    tables["filter"] = wavelengths, TRIPLET["filter"](2 * np.pi * C / wavelengths)
    assert_allclose(overlap(triplet(**tables)), ETA, atol=1e-4)


@pytest.mark.parametrize("shape", ["gaussian", "sech"])
def test_a_pulse_has_its_duration_and_a_filter_its_width(shape):
    x = np.linspace(-2e14, 2e14, 801)
    spectrum = symlo.pulse(1596e-9, 1e-13, shape=shape)(CENTRE + x)
    assert_allclose((spectrum @ np.cos(x * 5e-14) / spectrum.sum()) ** 2, 0.5, atol=1e-6)
    half = CENTRE * (1 + 20 / 1596 * np.array([-1, 1]))
    assert_allclose(symlo.bandpass(1596e-9, 40e-9, order=1.5)(half) ** 2, 0.5)
    flat = symlo.bandpass(1596e-9, 40e-9, order=np.inf)
    assert [*flat(half + 1e6), *flat(half - 1e6)] == [1, 0, 0, 1]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("form", ["packed", "products"])
def test_waveguide_at_the_exit_is_the_integral_over_z(sign, form):
    def taylor(centre, *terms):
        def n(wavelength):
            w = 2 * np.pi * C / wavelength
            return np.polyval(terms, w - centre) * C / w

        return n

    signal, pump = (
        taylor(CENTRE, sign * 1.5e-25, 5e-9, 1e6),
        taylor(3 * CENTRE, -5e-26, 5.002e-9, 3e6 + 40),
    )

    def alpha(w):
        return np.exp((w - 3 * CENTRE) ** 2 * (0.5e-27j - 0.5 / 4e13**2))

    dense = dense_integral([(EVEN, 1596e-9, signal, np.ones_like)] * 3, 0.02, alpha, pump)
    given = {
        "signal_gvd": sign * 3e-25,
        "pump_gvd": -1e-25,
        "group_delay": 2e-12,
        "phase_mismatch": 40,
    }
    given |= {"pump_bandwidth": 4e13, "pump_gdd": 1e-27, "form": form}
    jsa = symlo.waveguide(3, EVEN - CENTRE, length=0.02, **given)
    assert_close((jsa if form == "packed" else jsa.to_packed()).to_dense(), dense, 1e-8)


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ({"wavelength": 1596}, ValueError, "in m, not nm"),
        ({"pump": symlo.pulse(800e-9, 1e-13)}, ValueError, "pump lies at (800|799.9).* 532 nm"),
        ({"pump": lambda w: np.exp(-((w / 1e13) ** 2))}, ValueError, "pump (lies|is zero)"),
        ({"pump": None}, TypeError, "continuous pump"),
        ({"pump": symlo.pulse(532e-9, 1e-8)}, ValueError, "continuous or very long pump"),
        ({"filter": symlo.bandpass(1300e-9, 1e-8)}, ValueError, "filter (lies|is zero)"),
        ({"filter": 3}, TypeError, "function, or a table"),
        ({"signal_index": table(1200, 1500)}, ValueError, "signal_index covers only 1200 to 1500"),
        ({"signal_index": table(1580, 1610)}, ValueError, "signal_index covers only 1580 to 1610"),
        ({"signal_index": table(1580, 1610), "grid": EVEN}, ValueError, "signal_index covers only"),
        ({"pump_index": table(531, 533)}, ValueError, "pump_index covers only 531 to 533"),
        ({"signal_index": ([1500, 1700], [1.4, 1.4])}, ValueError, "wavelengths in m"),
        ({"signal_index": ([1e-6, 1e-6, 2e-6], [1, 2, 3])}, ValueError, "two rows"),
        ({"signal_index": lambda x: np.nan}, ValueError, "signal_index must be finite"),
        ({"poling": 30.9}, ValueError, "period in m"),
        ({"poling": "yes"}, ValueError, "matched"),
        ({"profile": lambda z: 0}, ValueError, "profile is zero"),
        ({"profile": ([0, 5, 10], [1, -1])}, ValueError, "between 0 and the length"),
        ({"length": -1}, ValueError, "length must be positive"),
        ({"grid": np.linspace(1500, 1700, 9)}, ValueError, "absolute angular frequencies"),
        ({"grid": EVEN - CENTRE}, ValueError, "absolute angular frequencies"),
        ({"grid": EVEN / 2 / np.pi}, ValueError, "absolute angular frequencies"),
        ({"grid": "best"}, ValueError, "unknown grid"),
        ({"filter": ([1580e-9, 1610e-9], [1, 1])}, ValueError, "filter covers only .* cut off"),
        ({"pump": ([531e-9, 532e-9, 533e-9], [0.7, 1, 0.7])}, ValueError, "pump covers only"),
        ({"photons": 10**5}, ValueError, "at most 20000 photons"),
        ({"photons": (1, 2), "wavelength": (1e-6,) * 3}, ValueError, "each of 2 parties"),
    ],
)
def test_bad_input_is_named(changes, error, cause):
    with pytest.raises(error, match=cause):
        triplet(**changes)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"poling": None}, "far from phase matching.* 30.86"),
        ({"poling": 29e-6, "profile": lambda z: z}, "far from phase matching"),
        ({"pump": symlo.pulse(540e-9, 1e-13)}, "pump lies at (540|539.9)"),
        ({"signal_index": lambda x: N(x / 1e6)}, "wavelength in m"),
    ],
)
def test_doubtful_input_is_named(changes, cause):
    with pytest.warns(symlo.SymloWarning) as caught:
        triplet(EVEN, **changes)
    with pytest.raises(symlo.SymloWarning, match=cause):
        raise caught[0].message


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: symlo.pulse(532e-9, 100), "in s"),
        (lambda: symlo.pulse(532e-9, np.inf), "continuous"),
        (lambda: symlo.pulse(532e-9, 1e-13, gdd=2000), "in s²"),
        (lambda: symlo.bandpass(1596e-9, 40), "in m"),
        (lambda: symlo.resonator(**RING | {"linewidth": 1.5}), "in rad/s"),
        (lambda: symlo.resonator(**RING | {"pump": symlo.pulse(533e-9, 5e-12)}), "532 nm"),
        (lambda: symlo.convolution(2, [0, 1], pump=np.cos, signal=np.eye(2)), "1 terms"),
    ],
)
def test_other_units_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.slow
def test_the_hints_find_an_optimum_at_the_end_of_a_long_guide():
    jsa = triplet(length=0.1, form="products")
    ends = symlo.optimize(jsa, starts=TensorState(jsa).hints()[0], bound=None)
    assert ends.eta > overlap(jsa) + 1e-3


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("kind", [tuple, list])
def test_one_table_or_one_grid_serves_every_party(count, kind):
    lengths, n = np.linspace(1500e-9, 1600e-9, 11), index(SILICA)
    grid = 2 * np.pi * C / 1550e-9 + np.linspace(-1e13, 1e13, 8)
    shared = {
        "signal_index": kind([kind(lengths), n(lengths)]),
        "filter": kind([lengths, kind(np.exp(-(((lengths - 1550e-9) / 15e-9) ** 2)))]),
        "grid": kind(grid),
    }
    source = {"wavelength": 1550e-9, "length": 1e-3, "pump_index": n, "poling": "matched"}
    source |= {"photons": (1,) * count, "pump": symlo.pulse(1550e-9 / count, 2e-13)}
    each = symlo.downconversion(**source, **{name: (x,) * count for name, x in shared.items()})
    assert np.array_equal(symlo.downconversion(**source, **shared).amplitudes, each.amplitudes)


def test_domains_that_are_poled_again_get_advice_that_works():
    source, keywords = guide(2, 1550e-9, 2e-3, 150e-15, 60e-9, NIOBATE)
    n = index(NIOBATE)
    walls = np.arange(0, 2e-3, 775e-9 / (n(775e-9) - n(1550e-9)) / 2)
    domains = keywords | {"profile": (walls, (-1.0) ** np.arange(len(walls)))}
    with pytest.warns(symlo.SymloWarning, match="leave poling out") as caught:
        source(**domains)
    assert "matched" not in str(caught[0].message)
    best = symlo.optimize(source(**domains | {"poling": None}))
    assert best.eta == pytest.approx(SOURCES["pair in niobate"][2], abs=1e-3)


@pytest.mark.parametrize("order", [3, 5])
def test_a_poling_of_higher_order_is_that_of_its_domains(order):
    def k(index, wavelength):
        return 2 * np.pi * index(wavelength) / wavelength

    period = order * 2 * np.pi / abs(k(ktp_y, 775e-9) - k(ktp_y, 1550e-9) - k(ktp_z, 1550e-9))
    walls = period / 2 * np.arange(81)
    given = {"length": walls[-1], "filter": symlo.bandpass(1550e-9, 3e-9)}
    domains = ktp_pair(poling=None, profile=(walls, (-1.0) ** np.arange(80)), **given)
    eta = symlo.optimize(ktp_pair(poling=period, **given)).eta
    assert eta == pytest.approx(symlo.optimize(domains).eta, abs=3e-4)


def test_a_state_that_is_built_into_a_file_has_its_true_size(tmp_path):
    make, given, _ = SOURCES["pair in niobate"]
    given = given | {"conversion": 1e4, "pump_energy": 1e-13}
    kept, mapped = make(**given), make(**given, file=tmp_path / "pair.npz")
    assert symlo.load(tmp_path / "pair.npz").norm() == pytest.approx(kept.norm(), rel=1e-12)
    assert kept.norm() < 0.1
    best = symlo.optimize(kept)
    assert symlo.squeezing(mapped, best) == pytest.approx(symlo.squeezing(kept, best))


def test_an_automatic_grid_always_serves_functions():
    pair = ktp_pair(length=0.03, pump=symlo.pulse(775e-9, 2e-13), filter=None)
    best = symlo.optimize(pair)
    assert abs(symlo.homodyne(pair, best.lo).overlap) == pytest.approx(best.eta, abs=2e-4)
