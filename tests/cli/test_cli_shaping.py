"""Parties, lasers and shapers on the command line, and their pictures."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from party_oracles import chirped_triplet, random_joint
from test_cli import answer, refusal, run  # noqa: F401
from test_export import BEST, CENTRE, JSA, UNIT, X, read_back, upload

import symlo

# ruff: noqa: F811
TWO_PI_C = 2 * np.pi * 299792458
LASER = symlo.pulse(TWO_PI_C / CENTRE, 300e-15)


@pytest.fixture
def source(run):
    symlo.save("source.npz", JSA)
    return "solve source.npz"


def write_spectrum(path, header, convert):
    """Per nm, as an analyser has it."""
    nm = np.linspace(1520, 1580, 1201)
    power = abs(LASER(TWO_PI_C / nm / 1e-9)) ** 2 / nm**2
    rows = np.column_stack([nm, convert(power / power.max())])
    np.savetxt(path, rows, delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    ("header", "convert"),
    [
        ("wavelength (nm),power", lambda p: p),
        ("lambda_nm,level [dBm]", lambda p: 10 * np.log10(p) - 7),
        ("nm,field amplitude", np.sqrt),
    ],
)
def test_a_measured_spectrum_gives_the_amplitude_per_frequency(tmp_path, header, convert):
    write_spectrum(tmp_path / "laser.csv", header, convert)
    values = symlo.load_spectrum(tmp_path / "laser.csv")(JSA.grid)
    assert_allclose(values / values[15], LASER(JSA.grid), atol=1e-4)


@pytest.mark.parametrize("laser", ["--laser-duration 300fs", "--laser-spectrum laser.csv"])
@pytest.mark.parametrize("flags", ["", "--pixels 31 --phase-only"])
def test_from_a_laser_to_a_waveshapers_file(answer, source, laser, flags):
    write_spectrum("laser.csv", "wavelength (nm),power", lambda p: p)
    result = answer(f"{source} {laser} {flags} --output lo.wsp --band 191.25THz:196.274THz")
    (mask,) = result["masks"]
    assert read_back(Path("lo.wsp"), LASER, mask["delay"])[0] == pytest.approx(
        mask["eta"], abs=6e-3
    )
    assert symlo.load("lo.npz").eta == result["eta"]
    expected = BEST
    if flags:
        edges = CENTRE + UNIT * np.linspace(-4.65, 4.65, 32)
        expected = symlo.optimize(JSA, within=symlo.Shaper(LASER, edges, phase_only=True))
        assert result["free_eta"] == pytest.approx(BEST.eta)
        assert result["throughput"] == pytest.approx(expected.throughput, abs=1e-4)
    assert result["eta"] == pytest.approx(expected.eta, abs=1e-4)


@pytest.mark.parametrize("words", ["source.npz --laser-duration 300fs", "source.npz", "pair.npz"])
def test_the_phase_can_be_reversed(answer, source, words):
    pair = symlo.JointTensor.from_samples(chirped_triplet(X), (JSA.grid, JSA.grid), (1, 2))
    symlo.save("pair.npz", pair)
    answer(f"solve {words} --output plain.wsp --band 191.25THz:196.274THz")
    answer(f"solve {words} --output reversed.wsp --band 191.25THz:196.274THz --conjugate")
    end = ".party1.wsp" if "pair" in words else ".wsp"
    plain, other = (upload(Path(name + end), "C")[1] for name in ("plain", "reversed"))
    assert abs(plain.imag).max() > 0.01
    assert_allclose(other, plain.conj(), atol=1e-4)


def test_the_phase_of_a_table_is_reversed_without_a_laser_too(answer, source):
    answer(f"{source} --output lo.csv --conjugate")
    table = np.genfromtxt("lo.csv", delimiter=",", names=True)
    expected = symlo.export("plain.csv", symlo.load("lo.npz")).transmission.conj()
    assert_allclose(table["amplitude"] * np.exp(1j * table["phase_rad"]), expected, atol=1e-9)


def test_the_report_sets_the_free_optimum_beside_the_shapers(run, source):
    flags = "--laser-duration 300fs --pixels 10 --shaper-window 1535nm 1560nm --output lo.csv"
    status, out, _ = run(f"{source} {flags} --plot lo.png")
    assert status == 0
    assert all(word in out for word in (f"{BEST.eta:.6f}", "throughput", "of this set", "delay"))
    assert len(np.loadtxt("lo.csv", delimiter=",", skiprows=1)) == 10
    assert "chirp" in run(f"{source} --within gaussian")[1]


def test_a_delay_line_spares_the_pixels(answer, source):
    words = f"{source} --laser-duration 300fs --pixels 8 --bound none"
    assert answer(f"{words} --laser-delay 320fs")["eta"] > answer(words)["eta"] + 0.05


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--pixels 8", "--pixels needs --laser"),
        ("--phase-only", "needs --pixels"),
        ("--conjugate", "needs --output"),
        ("--laser-duration 60fs", "--pixels or --output"),
        ("--laser-duration 60nm --pixels 8", "--laser-duration"),
        ("--laser-duration 60fs --pixels 0", "--pixels"),
        ("--laser-spectrum bare.csv --pixels 8", "header"),
        ("--laser-spectrum dark.csv --pixels 8", "dB"),
        ("--laser-spectrum laser.csv --output laser.csv", "overwrite"),
    ],
)
def test_bad_flags(refusal, source, flags, cause):
    write_spectrum("laser.csv", "nm,power", lambda p: p)
    write_spectrum("bare.csv", "", lambda p: p)
    write_spectrum("dark.csv", "nm,power", np.log10)
    assert cause in refusal(f"{source} {flags}")


def test_a_scaled_grid_is_refused_before_the_solve(refusal):
    assert "optical" in refusal("gaussian --photons 2 --correlation 0.3 --band C --output lo.wsp")
    assert "needs --band" in refusal("gaussian --photons 2 --correlation 0.3 --output lo.wsp")


def test_each_party_gets_its_lo(run, answer, refusal, rng):
    dense = random_joint(rng, (1, 1, 1), (3, 4, 5), decay=0.5)
    np.save("joint.npy", dense)
    expected = symlo.optimize(symlo.JointTensor.from_dense(dense))
    result = answer("solve joint.npy --distinguishable --output lo --plot lo.png")
    assert result["eta"] == pytest.approx(expected.eta)
    for k, f in enumerate(expected.modes):
        table = np.genfromtxt(f"lo.party{k}.csv", delimiter=",", names=True)
        assert_allclose(table["amplitude"], abs(f), atol=1e-9)
        assert_allclose(result["parties"][k]["mode"]["real"], table["real"])
    symlo.save("mixed.npz", symlo.JointTensor.from_dense(dense).heralded(0))
    assert "4 + 5" in run("solve mixed.npz")[1]
    assert "optical frequencies" in refusal("solve mixed.npz --laser-duration 1ps --pixels 4")


@pytest.mark.parametrize("photons", [(1, 2), (2, 1, 1)])
def test_the_projection_of_parties_and_mixtures(rng, photons):
    dense = random_joint(rng, photons, (3, 4, 2)[: len(photons)])
    joint = symlo.JointTensor.from_dense(dense, photons)
    others = tuple(k for k in range(dense.ndim) if k not in (0, photons[0]))
    expected = (abs(dense) ** 2).sum(axis=others).T / joint.norm() ** 2
    for jsa in (joint, symlo.Mixture([joint, joint], [1, 2])):
        ax = symlo.plot.projection(jsa, Figure().subplots())
        assert_allclose(ax.collections[0].get_array().reshape(4, 3), expected)


def test_the_pictures_of_a_mask_and_of_a_wigner_function():
    best = symlo.optimize(JSA, within=symlo.Shaper(LASER, CENTRE + UNIT * np.arange(-3, 4)))
    ax = symlo.plot.mask(best, Figure().subplots())
    assert_allclose(ax.lines[0].get_ydata()[::2], abs(best.settings))
    with pytest.raises(ValueError, match="no mask"):
        symlo.plot.mask(BEST, ax)
    seen = symlo.homodyne(JSA, BEST, epsilon=0.1j)
    mesh = symlo.plot.wigner(seen, Figure().subplots()).collections[0]
    x, p = mesh.get_coordinates()[130:132, 90:92].mean(axis=(0, 1))
    assert mesh.get_array()[130, 90] == pytest.approx(seen.wigner(x, p))
