"""A shaper's file, read back as a device would read it, with the overlap computed again."""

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


def pulse(width, gdd=0.1, delay=0):
    def laser(omega):
        x = (omega - CENTRE) / UNIT
        return np.exp(-((x / width) ** 2) / 2 + 1j * gdd * x**2 + 1j * delay * x)

    return laser


def read_back(path, laser, delay):
    """The overlap of the LO that the device makes, and the share of the light that it passes."""
    frequency, attenuation, phase, port = np.loadtxt(path, delimiter="\t").T
    omega = frequency * THZ
    light = laser(omega)
    field = light * port * 10 ** (-attenuation / 20) * np.exp(1j * (phase + omega * delay))
    cells = np.rint(((omega - CENTRE) / UNIT - FINE[0]) / (FINE[1] - FINE[0])).astype(int)
    inside, rows = (cells >= 0) & (cells < len(FINE)), (FINE[1] - FINE[0]) * UNIT / THZ * 1e3
    f = np.zeros(len(FINE), complex)
    np.add.at(f, cells[inside], field[inside] / rows**0.5 / np.linalg.norm(field))
    everywhere = laser(CENTRE + 1e-3 * THZ * np.arange(-20_000, 20_000))
    return abs(dense_contract(DENSE, f, 0)), np.sum(abs(field) ** 2) / np.sum(abs(everywhere) ** 2)


def test_a_waveshaper_file_makes_the_lo_from_the_laser(tmp_path):
    path, laser = tmp_path / "lo.wsp", pulse(2, delay=-1.5)
    mask = symlo.export(path, BEST, laser=laser)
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
    assert 191.25 <= frequency[0] < frequency[-1] <= 196.275
    runs = np.diff(np.flatnonzero(np.diff(port, prepend=0, append=0)))[::2]
    assert runs.min() >= 10
    light = abs(laser(frequency * THZ) * mask.transmission) ** 2
    slope = np.gradient(np.unwrap(phase), frequency * THZ)
    assert mask.delay == pytest.approx(2.4 / UNIT, rel=0.2)
    assert abs(np.average(slope, weights=light)) < 0.02 * mask.delay


def test_the_phase_can_be_reversed_and_detunings_get_their_centre(tmp_path):
    plain = symlo.export(tmp_path / "a.wsp", BEST, laser=pulse(2))
    detuned = symlo.optimize(symlo.SymmetricTensor(JSA.amplitudes, 3, 31, UNIT * X))
    for laser in (pulse(2), lambda detuning: pulse(2)(CENTRE + detuning)):
        other = symlo.export(
            tmp_path / "b.wsp", detuned, laser=laser, centre=CENTRE, conjugate=True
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
    mask = symlo.export(tmp_path / "lo.wsp", best, laser=laser, jsa=JSA)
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
        mask = symlo.export(tmp_path / "lo.wsp", BEST, jsa=jsa, **options)
    eta = read_back(tmp_path / "lo.wsp", options["laser"], mask.delay)[0]
    assert eta < 0.98 * BEST.eta
    assert mask.eta == pytest.approx(eta, abs=0.002 if jsa else 0.02)
    assert f"is {'' if jsa else 'about '}{mask.eta:.4f}" in str(caught[0].message)


def test_an_lo_beside_every_usual_band_is_written_with_a_warning(tmp_path):
    best = symlo.optimize(symlo.SymmetricTensor(JSA.amplitudes, 3, 31, JSA.grid + 2.5 * THZ))
    with pytest.warns(symlo.SymloWarning, match="usual WaveShaper.*overlap that is left"):
        assert symlo.export(tmp_path / "lo.wsp", best).frequencies.max() > 198 * THZ
    with pytest.warns(symlo.SymloWarning, match="band cuts"):
        symlo.export(tmp_path / "lo.wsp", best, band="C")
    assert np.loadtxt(tmp_path / "lo.wsp")[-1, 0] == 196.275


def test_faint_wings_outside_the_band_are_left_out(tmp_path):
    best = symlo.optimize(symlo.SymmetricTensor(JSA.amplitudes, 3, 31, JSA.grid + 0.7 * THZ))
    assert best.grid.max() > 196.4 * THZ
    assert symlo.export(tmp_path / "lo.wsp", best).eta == pytest.approx(best.eta, abs=5e-4)
    assert np.loadtxt(tmp_path / "lo.wsp")[-1, 0] == 196.275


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
        ("lo.txt", JSA.grid, {}, ".csv or .wsp"),
        ("lo.wsp", JSA.grid, {"band": "L"}, "no light"),
        ("lo.csv", JSA.grid, {"band": "L"}, "no light"),
        ("lo.wsp", JSA.grid, {"band": [191, 196]}, "rad/s"),
        ("lo.wsp", JSA.grid, {"laser": lambda omega: 0 * omega}, "no light"),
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
