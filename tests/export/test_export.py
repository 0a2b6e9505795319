"""A shaper's file, read back as a device would read it, with the overlap computed again."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import dense_contract
from party_oracles import chirped_triplet

import symlo

THZ = 2e12 * np.pi
CENTRE, UNIT, DELAY = 193.7 * THZ, 0.45 * THZ, 0.9 / (0.45 * THZ)
X, FINE = np.linspace(-4.5, 4.5, 31), np.linspace(-4.6, 4.6, 139)
JSA = symlo.SymmetricTensor.from_dense(chirped_triplet(X), CENTRE + UNIT * X)
DENSE, BEST = chirped_triplet(FINE), symlo.optimize(JSA)
C_ENDS = np.array([191.250, 196.274]) * THZ  # A device that has exactly the rows of the C band
BANDS = {"C": (191_250, 196_274), "L": (186_350, 191_000), "C+L": (187_275, 196_274)}  # GHz


def pulse(width, gdd=0.1, delay=0):
    def laser(omega):
        x = (omega - CENTRE) / UNIT
        return np.exp(-((x / width) ** 2) / 2 + 1j * gdd * x**2 + 1j * delay * x)

    return laser


def upload(path, band):
    """The frequencies and the transmission of a WaveShaper that transmitted all until this file."""
    first, last = BANDS.get(band, band)
    device = dict.fromkeys(range(first, last + 1), 1 + 0j)
    for line in path.read_text().splitlines():
        frequency, attenuation, phase, port = map(float, line.split("\t"))
        row = round(1000 * frequency)
        assert row in device
        assert port == 0 or (port == 1 and 0 <= attenuation <= 40)
        device[row] = port * 10 ** (-attenuation / 20) * np.exp(1j * phase)
    for _, run in itertools.groupby(device, lambda row: device[row] == 0):
        rows = list(run)
        assert rows[-1] - rows[0] >= 10
    return np.array(list(device)) * THZ / 1000, np.array(list(device.values()))


def read_back(path, laser, delay, band="C", shift=0):
    """The overlap of the LO that the device makes, and the share of the light that it passes.

    The state and the laser both lie `shift` higher in frequency than `JSA` and `laser` do.
    """
    omega, transmission = upload(path, band)
    omega -= shift
    field = laser(omega) * transmission * np.exp(1j * omega * delay)
    cells = np.rint(((omega - CENTRE) / UNIT - FINE[0]) / (FINE[1] - FINE[0])).astype(int)
    inside, rows = (cells >= 0) & (cells < len(FINE)), (FINE[1] - FINE[0]) * UNIT / THZ * 1e3
    f = np.zeros(len(FINE), complex)
    np.add.at(f, cells[inside], field[inside] / rows**0.5 / np.linalg.norm(field))
    everywhere = laser(CENTRE + 1e-3 * THZ * np.arange(-20_000, 20_000))
    return abs(dense_contract(DENSE, f, 0)), np.sum(abs(field) ** 2) / np.sum(abs(everywhere) ** 2)


def test_a_waveshaper_file_makes_the_lo_from_the_laser(tmp_path):
    path, laser = tmp_path / "lo.wsp", pulse(2, delay=-1.5)
    mask = symlo.export(path, BEST, laser=laser, band=C_ENDS)
    eta, throughput = read_back(path, laser, mask.delay)
    assert eta == pytest.approx(BEST.eta, abs=2e-3)
    assert mask.eta == pytest.approx(eta, abs=2e-3)
    assert mask.throughput == pytest.approx(throughput, rel=1e-2)

    text = path.read_text()
    assert re.fullmatch(r"(\d{3}\.\d{3}\t\d+\.\d+\t\d\.\d+\t[01]\n)+", text)
    frequency, attenuation, phase, port = np.loadtxt(path).T
    assert_allclose(np.diff(frequency), 0.001, atol=1e-9)
    assert (attenuation.min(), attenuation[port == 1].max()) == (0, 30)
    assert phase.max() < 2 * np.pi
    light = abs(laser(frequency * THZ) * mask.transmission) ** 2
    slope = np.gradient(np.unwrap(phase), frequency * THZ)
    assert mask.delay == pytest.approx(2.4 / UNIT, rel=0.2)
    assert abs(np.average(slope, weights=light)) < 0.02 * mask.delay


def shifted(shift):
    return symlo.SymmetricTensor(JSA.amplitudes, 3, 31, JSA.grid + shift)


@pytest.mark.filterwarnings("ignore:the file sets only the rows")
@pytest.mark.parametrize("attenuation", [None, 40, 70])
@pytest.mark.parametrize(
    ("given", "band", "terahertz"),
    [
        ("C", "C", 0),
        ("L", "L", -5),
        ("C+L", "C+L", 0),
        ([196.46 * THZ, 191.1 * THZ], (191_100, 196_460), 0),
        ("C", "C", 0.7),  # The LO's faint wings lie beyond the band.
        ("C", "C", 1.74),  # The band costs about 0.1% of η, too little for a warning.
        ("C+L", "C+L", -2.5),
    ],
)
def test_nothing_is_left_of_the_devices_old_setting(tmp_path, given, band, terahertz, attenuation):
    path, laser, shift = tmp_path / "lo.wsp", pulse(6), terahertz * THZ
    jsa = shifted(shift)
    options = {"band": given, "attenuation": attenuation, "jsa": jsa}
    mask = symlo.export(path, symlo.optimize(jsa), laser=lambda x: laser(x - shift), **options)
    assert mask.band == (band if band in BANDS else None)
    omega, transmission = upload(path, band)
    assert_allclose(mask.frequencies, omega, rtol=1e-14)
    assert_allclose(mask.transmission, transmission, rtol=2e-5)
    eta, throughput = read_back(path, laser, mask.delay, band, shift)
    assert eta == pytest.approx(BEST.eta, abs=4e-3)
    assert mask.eta == pytest.approx(eta, abs=1e-3)
    assert mask.throughput == pytest.approx(throughput, rel=2e-3)


def test_a_node_is_bridged_by_the_deepest_attenuation(tmp_path):
    odd = X * np.exp(-(X**2) / 2)
    best = symlo.optimize(symlo.SymmetricTensor.from_dense(np.outer(odd, odd), JSA.grid))
    mask = symlo.export(tmp_path / "lo.wsp", best, band=C_ENDS)
    omega, transmission = upload(tmp_path / "lo.wsp", "C")
    assert abs(transmission[np.argmin(abs(omega - CENTRE))]) == pytest.approx(10**-1.5)
    assert mask.eta == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("dark_rows", [0, 1, 9, 10, 11, 12])
def test_a_blocked_run_at_an_end_of_the_band_is_wide_enough(tmp_path, dark_rows):
    laser, edges = pulse(2), THZ * np.linspace(192.4175, 194.9825, 20)
    best = symlo.optimize(JSA, within=symlo.Shaper(laser, edges, phase_only=True))
    band = 192_418 - dark_rows, 194_982 + dark_rows
    mask = symlo.export(tmp_path / "lo.wsp", best, laser=laser, band=np.array(band) * THZ / 1000)
    transmission = upload(tmp_path / "lo.wsp", band)[1]
    assert_allclose(mask.transmission, transmission, rtol=2e-5)
    ends = 1 if dark_rows == 0 else 10**-1.5 if dark_rows <= 10 else 0
    assert_allclose(abs(transmission[[0, -1]]), ends, rtol=2e-5)


@pytest.mark.coarse_grid  # The state has steps on purpose.
@pytest.mark.parametrize("width", [4, 10, 30])
def test_dark_pixels_and_lone_bright_ones(tmp_path, width):
    """The pixels are `width` GHz wide, and the state is one that they can make."""
    sizes = np.array([0, 1, 1, 1, 0, 1, 1, 1, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 1, 0])
    rows, f = 193_000 + np.arange(width * len(sizes)), sizes.repeat(width)
    jsa = symlo.SymmetricTensor.from_dense(np.outer(f, f), rows * THZ / 1000)
    edges = (192_999.5 + width * np.arange(len(sizes) + 1)) * THZ / 1000
    best = symlo.optimize(jsa, within=symlo.Shaper(np.ones_like, edges))
    with pytest.warns(symlo.SymloWarning, match="40 dB or the device's resolution"):
        mask = symlo.export(
            tmp_path / "lo.wsp", best, laser=np.ones_like, attenuation=50, band=C_ENDS
        )
    transmission = upload(tmp_path / "lo.wsp", "C")[1]
    assert_allclose(mask.transmission, transmission, rtol=2e-5)
    sizes[13] = width >= 10  # The device cannot pass a narrower line.
    assert_allclose(abs(transmission[rows - 191_250]), sizes.repeat(width), atol=0.0101)


def test_the_laser_need_not_be_known_across_the_band(tmp_path):
    def measured(omega):
        if abs(omega - CENTRE).max() > 5 * UNIT:
            raise ValueError("the table ends")
        return pulse(2)(omega)

    mask = symlo.export(tmp_path / "lo.wsp", BEST, laser=measured, band="C+L")
    assert mask.eta == pytest.approx(BEST.eta, abs=2e-3)


def test_pixels_on_a_grid_of_detunings_get_their_centre(tmp_path):
    def laser(detuning):
        return pulse(1.6)(CENTRE + detuning)

    edges = UNIT * 0.9 * np.arange(-4.5, 5)
    detuned = symlo.SymmetricTensor(JSA.amplitudes, 3, 31, UNIT * X)
    best = symlo.optimize(detuned, within=symlo.Shaper(laser, edges, phase_only=True))
    mask = symlo.export(tmp_path / "lo.csv", best, laser=laser, centre=CENTRE)
    assert_allclose(mask.frequencies, CENTRE + UNIT * 0.9 * np.arange(-4, 5), rtol=1e-14)
    assert_allclose(mask.transmission, best.settings, atol=1e-9)
    mask = symlo.export(tmp_path / "lo.wsp", best, laser=laser, centre=CENTRE, band=C_ENDS)
    eta = read_back(tmp_path / "lo.wsp", pulse(1.6), mask.delay)[0]
    assert eta == pytest.approx(best.realised_eta, abs=3e-3)


def test_the_phase_can_be_reversed_and_detunings_get_their_centre(tmp_path):
    plain = symlo.export(tmp_path / "a.wsp", BEST, laser=pulse(2), band=C_ENDS)
    detuned = symlo.optimize(symlo.SymmetricTensor(JSA.amplitudes, 3, 31, UNIT * X))
    for laser in (pulse(2), lambda detuning: pulse(2)(CENTRE + detuning)):
        other = symlo.export(
            tmp_path / "b.wsp", detuned, laser=laser, centre=CENTRE, conjugate=True, band=C_ENDS
        )
        assert_allclose(other.transmission, plain.transmission.conj(), atol=1e-8)


@pytest.mark.parametrize("laser", [None, pulse(1.5), pulse(1.5)(JSA.grid)])
def test_a_table_holds_the_lo_over_the_laser(tmp_path, laser):
    symlo.export(tmp_path / "lo.csv", BEST, laser=laser)
    table = np.genfromtxt(tmp_path / "lo.csv", delimiter=",", names=True)
    omega = table["frequency_THz"] * THZ
    assert_allclose(omega, JSA.grid, rtol=1e-14)
    assert_allclose(table["wavelength_nm"] * table["frequency_THz"], 299792.458)
    f = table["amplitude"] * np.exp(1j * (table["phase_rad"] + omega * table["delay_fs"] * 1e-15))
    f *= 1 if laser is None else pulse(1.5)(omega)
    assert abs(JSA.overlap(f / np.linalg.norm(f))) == pytest.approx(BEST.eta, abs=1e-4)
    assert table["amplitude"].max() == pytest.approx(1)


@pytest.mark.parametrize("phase_only", [False, True])
def test_pixels_are_written_as_they_are(tmp_path, phase_only):
    laser, edges = pulse(1.6), CENTRE + UNIT * 0.9 * np.arange(-4.5, 5)
    best = symlo.optimize(JSA, within=symlo.Shaper(laser, edges, phase_only=phase_only))
    mask = symlo.export(tmp_path / "lo.csv", best, laser=laser)
    assert_allclose(mask.transmission, best.settings, atol=1e-9)
    assert (mask.delay, mask.throughput) == (0, pytest.approx(best.throughput))
    mask = symlo.export(tmp_path / "lo.wsp", best, laser=laser, jsa=JSA, band=C_ENDS)
    eta = read_back(tmp_path / "lo.wsp", laser, mask.delay)[0]
    assert best.realised_eta == pytest.approx(eta, abs=3e-3)
    assert mask.eta == pytest.approx(eta, abs=6e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"laser": pulse(0.25)}, "laser lacks light"),
        ({"laser": lambda omega: pulse(2)(omega) * (omega < CENTRE + UNIT)}, "laser lacks light"),
        ({"laser": pulse(0.6), "attenuation": 6}, "range of 6 dB"),
        ({"laser": pulse(2), "band": [193.3 * THZ, 200 * THZ]}, "band cuts it off. The"),
    ],
)
@pytest.mark.parametrize("jsa", [None, JSA])
def test_a_mask_that_cannot_make_the_lo_says_what_is_left(tmp_path, options, cause, jsa):
    with pytest.warns(symlo.SymloWarning, match=cause) as caught:
        mask = symlo.export(tmp_path / "lo.wsp", BEST, jsa=jsa, **{"band": C_ENDS} | options)
    band = (193_300, 200_000) if "band" in options else "C"
    eta = read_back(tmp_path / "lo.wsp", options["laser"], mask.delay, band)[0]
    assert eta < 0.98 * BEST.eta
    assert mask.eta == pytest.approx(eta, abs=0.002 if jsa else 0.02)
    assert f"is {'' if jsa else 'about '}{mask.eta:.4f}" in str(caught[0].message)


def test_a_named_band_says_what_a_longer_device_would_cost(tmp_path):
    path, laser, rows = tmp_path / "lo.wsp", pulse(3.5), (191_050, 196_475)
    with pytest.warns(symlo.SymloWarning, match="A series.*your device's own ends") as caught:
        mask = symlo.export(path, BEST, laser=laser, band="C")
    told = float(re.search(r"to (0\.\d+)", str(caught[0].message))[1])
    assert told == pytest.approx(read_back(path, laser, mask.delay, rows)[0], abs=2e-3)
    assert told < mask.eta - 0.02
    mask = symlo.export(path, BEST, laser=laser, band=np.array(rows) * THZ / 1000)
    assert read_back(path, laser, mask.delay, rows)[0] == pytest.approx(BEST.eta, abs=2e-3)
    symlo.export(path, BEST, laser=pulse(1.5), band="C")  # This laser has no light there.


@pytest.mark.parametrize("gdd", [0.1, 1.5])
def test_a_result_remembers_its_laser(gdd, tmp_path):
    laser, edges = pulse(2, gdd), CENTRE + UNIT * np.linspace(-4.5, 4.5, 41)
    symlo.save(tmp_path / "best.npz", symlo.optimize(JSA, within=symlo.Shaper(laser, edges)))
    best = symlo.load(tmp_path / "best.npz")
    mask = symlo.export(tmp_path / "lo.wsp", best, band=C_ENDS, jsa=JSA)
    assert read_back(tmp_path / "lo.wsp", laser, mask.delay)[0] == pytest.approx(best.eta, abs=2e-3)
    assert_allclose(symlo.export(tmp_path / "lo.csv", best).transmission, best.settings, atol=1e-6)
    itself = symlo.export(tmp_path / "lo.csv", best, laser=1)
    wanted = abs(best.lo(itself.frequencies))
    assert_allclose(abs(itself.transmission), wanted / wanted.max(), atol=0.03)


def test_a_table_has_as_many_rows_as_the_lo_needs(tmp_path):
    def fibre(omega):
        return np.exp(5j * ((omega - CENTRE) / UNIT) ** 2)

    mask = symlo.export(tmp_path / "lo.csv", symlo.optimize(JSA, transmission=fibre))
    omega, phases = CENTRE + UNIT * FINE, np.unwrap(np.angle(mask.transmission))
    sizes, phases = (
        np.interp(omega, mask.frequencies, x) for x in (abs(mask.transmission), phases)
    )
    f = sizes * np.exp(1j * (phases + omega * mask.delay)) / fibre(omega)
    assert_allclose(
        [abs(dense_contract(DENSE, f / np.linalg.norm(f), 0)), mask.eta], BEST.eta, atol=1e-3
    )


def test_each_party_has_its_own_file(tmp_path):
    grids = JSA.grid, JSA.grid[::-1] - 0.3 * THZ
    best = symlo.optimize(symlo.JointTensor.from_samples(chirped_triplet(X), grids, (1, 2)))
    with pytest.raises(ValueError, match="party="):
        symlo.export(tmp_path / "lo.csv", best)
    assert_allclose(symlo.export(tmp_path / "lo.csv", best, party=1).frequencies, grids[1][::-1])


def on(grid):
    return symlo.optimize(symlo.SymmetricTensor(JSA.amplitudes, 3, 31, grid), bound=None, starts=1)


@pytest.mark.parametrize(
    ("name", "grid", "options", "cause"),
    [
        ("lo.wsp", X, {}, "not an optical frequency"),
        ("lo.csv", 1550 + X, {}, "not an optical frequency"),
        ("lo.wsp", UNIT * X, {}, "give centre="),
        ("lo.wsp", X, {"centre": CENTRE}, "not an optical frequency"),
        ("lo.wsp", symlo.Grid(JSA.grid / 6.28, unit="Hz"), {}, "not an optical frequency"),
        ("lo.wsp", None, {}, "has none"),
        ("lo.wsp", JSA.grid, {}, "needs the device's band"),
        ("lo.txt", JSA.grid, {}, ".csv or .wsp"),
        ("lo.wsp", JSA.grid, {"band": "L"}, "no light"),
        ("lo.csv", JSA.grid, {"band": "L"}, "no light"),
        ("lo.csv", JSA.grid, {"band": "L", "laser": pulse(2)}, "no light"),
        ("lo.wsp", JSA.grid, {"band": [193.7 * THZ, 193.705 * THZ]}, "narrower than"),
        ("lo.wsp", JSA.grid, {"band": [193.7001 * THZ, 193.7002 * THZ]}, "narrower than"),
        ("lo.wsp", JSA.grid, {"band": [191, 196]}, "rad/s"),
        ("lo.wsp", JSA.grid, {"laser": lambda omega: 0 * omega, "band": "C"}, "no light"),
    ],
)
def test_a_refusal_leaves_an_earlier_file_alone(tmp_path, name, grid, options, cause):
    (tmp_path / name).write_text("earlier")
    with pytest.raises(ValueError, match=cause):
        symlo.export(tmp_path / name, on(grid), **options)
    assert (tmp_path / name).read_text() == "earlier"


def test_save_points_to_export(tmp_path):
    with pytest.raises(ValueError, match=r"symlo\.export"):
        symlo.save(tmp_path / "lo.wsp", BEST)
