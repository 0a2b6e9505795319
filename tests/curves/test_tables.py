"""Tables given in Python: rounded indices, and amplitudes with steps and phases."""

import warnings

import numpy as np
import pytest
from laboratory import KTP, NIOBATE, SILICA, SOURCES, C, index, ktp_y, ktp_z
from scipy.interpolate import make_interp_spline

import symlo

N, TRIPLET = index(SILICA), SOURCES["triplet in silica"][1]
CENTRE = 2 * np.pi * C / 1596e-9


def overlap(given=TRIPLET, **changes):
    return symlo.optimize(symlo.downconversion(**given | changes), starts=1, bound=None).eta


def rounded(low, high, step, decimals, n=N):
    wavelengths = np.arange(low, high + step / 2, step) * 1e-9
    return wavelengths, np.round(n(wavelengths), decimals)


@pytest.mark.parametrize("material", [SILICA, NIOBATE])
@pytest.mark.parametrize(("step", "decimals"), [(5, 4), (10, 4), (2, 5), (50, 6), (50, 14)])
def test_the_curve_agrees_with_its_rows_and_beats_a_spline_through_them(material, step, decimals):
    wavelengths, values = rounded(450, 2000, step, decimals, n := index(material))
    table, at = symlo.IndexTable(wavelengths, values), np.linspace(700e-9, 1700e-9, 301)
    assert abs(table(wavelengths) - values).max() < max(0.8 * 10.0**-decimals, 2e-11)
    spline, group = (
        make_interp_spline(wavelengths, values, 5),
        n(at) - (n(at * 1.0001) - n(at * 0.9999)) / 2e-4,
    )
    assert abs(table(at) - n(at)).max() < 0.7 * abs(spline(at) - n(at)).max()
    assert (
        abs(table.group_index(at) - group).max()
        < abs(spline(at) - at * spline(at, 1) - group).max() / 5
    )


@pytest.mark.parametrize(
    ("material", "step", "decimals"),
    [(material, *table) for material in (SILICA, NIOBATE) for table in [(5, 4), (10, 4), (2, 5)]]
    + [(SILICA, 50, 14), (NIOBATE, 50, 6)],
)
def test_the_curve_is_closer_to_the_truth_than_its_rows(material, step, decimals):
    table = symlo.IndexTable(*rounded(450, 2000, step, decimals, n := index(material)))
    at = np.linspace(700e-9, 1700e-9, 301)
    assert abs(table(at) - n(at)).max() < max(0.4 * 10.0**-decimals, 1e-8)
    slopes = (n(at * 1.0001) - n(at * 0.9999)) / 2e-4
    assert abs(table.group_index(at) - n(at) + slopes).max() < max(3 * 10.0**-decimals, 1e-6)


def test_a_solvers_noise_is_smoothed_too(rng):
    wavelengths = np.linspace(1200e-9, 1900e-9, 141)
    table = symlo.IndexTable(wavelengths, N(wavelengths) + 1e-6 * rng.standard_normal(141))
    assert table.group_index(1596e-9) == pytest.approx(1.462919, abs=1e-5)


def test_a_resonance_is_followed_and_spoils_nothing_beside_it():
    def n(wavelength):
        x = (wavelength - 2700e-9) / 30e-9
        return N(wavelength) + 0.01 * x * np.exp(-x * x)

    table, at = symlo.IndexTable(*rounded(500, 3500, 5, 5, n)), np.linspace(500e-9, 3500e-9, 7001)
    assert abs(table(at) - n(at)).max() < 2e-5
    assert table.group_index(1596e-9) == pytest.approx(1.462919, abs=1e-5)


@pytest.mark.parametrize("form", ["packed", "products"])
def test_four_decimals_give_the_true_overlap(form):
    table = rounded(450, 2000, 5, 4)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the digits of")
        assert overlap(signal_index=table, pump_index=table, form=form) == pytest.approx(
            0.47231, abs=1e-3
        )


def test_rows_one_bit_apart_are_one():
    wavelengths = np.r_[
        np.linspace(1400e-9, 1600e-9, 21), np.linspace(np.nextafter(1600e-9, 1), 1800e-9, 21)
    ]
    values = N(wavelengths) + 1e-12 * (np.arange(42) > 20)
    assert overlap(signal_index=(wavelengths, values)) == pytest.approx(0.47231, abs=1e-4)


def test_the_warning_tells_how_far_the_digits_leave_the_overlap_open():
    """Each offset rounds the same curve in another way, and changes nothing else."""
    errors, said = [], []
    for offset in np.arange(8) * 1.25e-5:
        table = rounded(520, 545, 5, 4, lambda x, offset=offset: N(x) + offset)
        with pytest.warns(
            symlo.AccuracyWarning, match="digits of pump_index.*uncertain by about"
        ) as caught:
            errors.append(overlap(pump_index=table) - 0.47231)
        said.append(float(str(caught[0].message).split("about ")[1].split(":")[0]))
    assert 1 / 3 < np.mean(said) / np.sqrt(np.mean(np.square(errors))) < 3


def test_digits_that_suffice_draw_no_warning():
    assert overlap(
        signal_index=rounded(1300, 1900, 20, 6), pump_index=rounded(480, 600, 5, 6)
    ) == pytest.approx(0.47231, abs=3e-4)
    assert overlap(pump_index=([500e-9, 600e-9], [1.5, 1.5])) == pytest.approx(
        overlap(pump_index=1.5), abs=1e-9
    )


def test_parties_and_grids_of_the_user_are_checked_too():
    tables = tuple(rounded(1500, 1600, 25, 3, n) for n in (ktp_y, ktp_z))
    grid = 2 * np.pi * C / 1550e-9 + np.linspace(-1.5e13, 1.5e13, 90)
    with pytest.warns(symlo.AccuracyWarning, match="digits of signal_index"):
        symlo.downconversion((1, 1), grid, **KTP | {"signal_index": tables})


def test_a_loss_that_the_table_does_not_cover_is_named(tmp_path):
    (path := tmp_path / "n.csv").write_text("wl,n\n1.2,1.45\n2,1.45\nwl,k\n1.2,1e-6\n1.3,1e-6\n")
    with pytest.raises(ValueError, match=r"k only for 1200 to 1300 nm.*1596 nm.*column='x,n'"):
        overlap(signal_index=symlo.load_index(path))
    expected = pytest.approx(overlap(signal_index=1.45), abs=1e-9)
    assert overlap(signal_index=symlo.load_index(path, column="x,n")) == expected


def test_an_index_with_gain_is_refused():
    with pytest.raises(ValueError, match="conjugate of an index that is written n − ik"):
        overlap(signal_index=lambda wavelength: N(wavelength) - 1e-6j)


def chirped(gdd, count):
    pump, x = symlo.pulse(532e-9, 100e-15, gdd=gdd), 3 * CENTRE + np.linspace(-6e13, 6e13, count)
    return pump, (x, pump(x))


def test_a_chirp_is_interpolated_as_a_phase():
    pump, table = chirped(8e-27, 21)
    assert overlap(pump=table) == pytest.approx(overlap(pump=pump), abs=1e-4)
    at = np.linspace(*table[0][[0, -1]], 999)
    assert abs(symlo.SpectrumTable(*table)(at) - pump(at)).max() < 2e-3


@pytest.mark.parametrize("gdd", [3e-26, 1e-25])
def test_a_phase_that_the_rows_cannot_follow_is_named(gdd):
    with pytest.raises(ValueError, match=r"phase of the table .* is undersampled"):
        symlo.SpectrumTable(*chirped(gdd, 21)[1])


@pytest.mark.parametrize("turn", [0, 1])
def test_a_change_of_sign_is_no_phase(turn):
    def amplitude(x):
        return np.sinc(x) * np.exp(turn * (0.3j * x * x + 1j))

    x, at = np.linspace(-4.03, 4, 60), np.linspace(-4, 4, 999)
    assert abs(symlo.SpectrumTable(x, amplitude(x))(at) - amplitude(at)).max() < 2e-3


def test_a_step_does_not_ring_and_a_peak_between_rows_is_kept():
    x, at = np.arange(-10.0, 10) + 0.5, np.linspace(-11, 11, 2001)
    values = symlo.SpectrumTable(x, 0.9 * (abs(x) < 5))(at)
    assert (values.min(), values.max()) == (0, pytest.approx(0.9, abs=1e-15))
    assert symlo.SpectrumTable(x, np.exp(-x * x / 18))(0) == pytest.approx(1, abs=2e-4)


def test_a_table_in_decibels_is_refused():
    x = CENTRE + np.linspace(-8e13, 8e13, 99)
    with pytest.raises(ValueError, match=r"seems to be in dB.*10\*\*\(values/20\)"):
        overlap(filter=(x, 20 * np.log10(TRIPLET["filter"](x))))
    assert overlap(filter=(x, -3 * TRIPLET["filter"](x))) == pytest.approx(0.47231, abs=1e-4)


@pytest.mark.parametrize("unit", ["rad/s", "nm"])
def test_a_shaper_takes_the_tables_that_a_pump_does(unit, tmp_path):
    laser, metres = symlo.pulse(1596e-9, 80e-15, gdd=1e-27), np.linspace(1450e-9, 1780e-9, 200)
    jsa, omega = symlo.downconversion(**TRIPLET), 2 * np.pi * C / metres
    edges = 2 * np.pi * np.linspace(178e12, 198e12, 600)
    if unit == "nm":
        nm = 2e9 * np.pi * C / jsa.grid
        grid = symlo.Grid(nm, jsa.grid.weights * nm / jsa.grid, "nm")
        jsa, edges = (
            symlo.SymmetricTensor(jsa.amplitudes, 3, jsa.dim, grid),
            2e9 * np.pi * C / edges,
        )
    tables = (metres, laser(omega)), (omega, laser(omega)), symlo.SpectrumTable(omega, laser(omega))
    results = [
        symlo.optimize(jsa, within=symlo.Shaper(x, edges), starts=1, bound=None)
        for x in (laser, *tables)
    ]
    assert [best.throughput for best in results] == pytest.approx(
        [results[0].throughput] * 4, rel=1e-4
    )
    if unit == "rad/s":
        masks = [symlo.export(tmp_path / "lo.csv", results[0], laser=x) for x in (laser, *tables)]
        assert [mask.throughput for mask in masks] == pytest.approx(
            [masks[0].throughput] * 4, rel=1e-3
        )


def test_a_filter_may_end_open_where_there_is_no_light():
    metres, grid = np.linspace(1000e-9, 2500e-9, 1501), symlo.downconversion(**TRIPLET).grid
    leaky = np.maximum(TRIPLET["filter"](2 * np.pi * C / metres), 0.5 * (metres > 2400e-9))
    assert overlap(filter=(metres, leaky), grid=grid) == pytest.approx(0.47231, abs=1e-4)
