"""Every delay that is reported for several parties counts from one time."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from laboratory import KTP, C, ktp_pair, ktp_y, ktp_z

import symlo
from symlo._cli import main

CENTRE = 2 * np.pi * C / 1550e-9
FINE = CENTRE + np.linspace(-1.6e13, 1.6e13, 161)


def k(n, w):
    return n(2 * np.pi * C / w) * w / C


def true_pair(length=0.01):
    """At the exit on `FINE`, in the laboratory's own time, less the y photon's time of flight."""
    y, z = FINE[:, None], FINE[None]
    mismatch = k(ktp_y, y + z) - k(ktp_y, y) - k(ktp_z, z)
    mismatch -= mismatch[80, 80]
    flight = length * (k(ktp_y, CENTRE + 1e10) - k(ktp_y, CENTRE - 1e10)) / 2e10
    phase = (k(ktp_y, y) + k(ktp_z, z) + mismatch / 2) * length - flight * (y + z - 2 * CENTRE)
    psi = KTP["pump"](y + z) * KTP["filter"](y) * KTP["filter"](z)
    psi = psi * np.sinc(mismatch * length / 2 / np.pi) * np.exp(1j * phase)
    return psi / np.linalg.norm(psi)


def arrival(f):
    return np.angle(np.vdot(f[:-1], f[1:])) / (FINE[1] - FINE[0])


LEFT, SIGMA, RIGHT = np.linalg.svd(true_pair())
TRUE_DELAYS = [arrival(LEFT[:, 0]), arrival(RIGHT[0])]
PAIR = ktp_pair()
BEST = symlo.optimize(PAIR)


def exported_delays(best, folder):
    return [symlo.export(folder / "lo.csv", best, party=party).delay for party in (0, 1)]


def through_a_file(obj, folder):
    symlo.save(folder / "saved.npz", obj)
    return symlo.load(folder / "saved.npz")


def test_delay_lines_set_from_the_files_give_the_overlap(tmp_path):
    assert TRUE_DELAYS[0] - TRUE_DELAYS[1] == pytest.approx(-1478e-15, abs=2e-15)
    best, modes = symlo.optimize(ktp_pair(FINE)), []
    for party in (0, 1):
        symlo.export(tmp_path / "lo.csv", best, party=party)
        _, _, size, phase, delay = np.loadtxt(tmp_path / "lo.csv", delimiter=",", skiprows=1).T
        modes.append(size * np.exp(1j * (phase + 1e-15 * delay * FINE)) / np.linalg.norm(size))
    # Each mask may give up 1e-5 of its fidelity for more light.
    assert abs(modes[0].conj() @ true_pair() @ modes[1].conj()) == pytest.approx(SIGMA[0], abs=2e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: BEST,
        lambda folder: through_a_file(BEST, folder),
        lambda folder: symlo.optimize(through_a_file(PAIR, folder)),
        lambda folder: pickle.loads(pickle.dumps(BEST)),
        lambda folder: symlo.optimize(symlo.JointTensor(PAIR.amplitudes, grids=PAIR.grids)),
    ],
)
def test_the_time_zero_travels_with_the_grid(make, tmp_path):
    assert exported_delays(make(tmp_path), tmp_path) == pytest.approx(TRUE_DELAYS, abs=3e-15)


def test_gaussian_pulses_heralded_photons_and_plots_share_the_time(tmp_path):
    settings = symlo.optimize(PAIR, within=("gaussian", "gaussian")).settings
    assert [each[2] for each in settings] == pytest.approx(TRUE_DELAYS, abs=5e-15)
    heralded = symlo.export(tmp_path / "lo.csv", symlo.optimize(PAIR.heralded(0)))
    assert heralded.delay == pytest.approx(TRUE_DELAYS[1], abs=3e-15)
    from matplotlib.figure import Figure

    times, power = symlo.plot.pulse(BEST, Figure().subplots(), party=1).lines[0].get_data()
    assert times @ power / power.sum() == pytest.approx(1e15 * TRUE_DELAYS[1], abs=5)


def test_the_command_line_shares_it(tmp_path, capsys):
    symlo.save(tmp_path / "pair.npz", ktp_pair(FINE))
    assert main(["solve", str(tmp_path / "pair.npz"), "--json", "--output", f"{tmp_path}/lo"]) == 0
    for party, listed in enumerate(json.loads(capsys.readouterr().out)["parties"]):
        assert listed["lo"]["delay_fs"] == pytest.approx(1e15 * TRUE_DELAYS[party], abs=5)
        own = np.array(listed["spectrum"]["real"]) + 1j * np.array(listed["spectrum"]["imag"])
        assert arrival(own) + listed["time_zero"] == pytest.approx(TRUE_DELAYS[party], abs=1e-15)
        *_, real, imag = np.loadtxt(tmp_path / f"lo.party{party}.csv", delimiter=",", skiprows=1).T
        assert arrival(real + 1j * imag) == pytest.approx(TRUE_DELAYS[party], abs=1e-15)


def test_a_family_counts_from_the_shared_clock():
    pulse = symlo.Family(lambda w, t: np.exp(-(((w - CENTRE) / 2e12) ** 2) + 1j * w * t), [0])
    best = symlo.optimize(PAIR, within=(None, pulse))
    assert best.settings[1] == pytest.approx(TRUE_DELAYS[1], abs=2e-14)


def test_guides_of_two_lengths_meet_on_one_clock():
    short, long = (ktp_pair(FINE, length=length) for length in (0.01, 0.012))
    eta = symlo.optimize(symlo.Mixture([short, long], [1, 1]), bound=None)
    f, g = eta.modes[0], eta.modes[1] * np.exp(1j * FINE * eta.grids[1].time_zero)
    overlaps = [abs(f.conj() @ true_pair(length) @ g.conj()) for length in (0.01, 0.012)]
    assert eta.eta == pytest.approx(np.linalg.norm(overlaps) / 2**0.5, abs=1e-6)
    heard = symlo.homodyne(
        long, symlo.optimize(short), party=1, conditional=True
    ).photon_probabilities[1]
    assert heard == pytest.approx(np.linalg.norm(true_pair(0.012) @ RIGHT[0].conj()) ** 2, abs=1e-6)


def test_photons_heralded_from_two_guides_meet_on_one_clock():
    lengths = 0.01, 0.012
    photons = [ktp_pair(FINE, length=length).heralded(0) for length in lengths]
    stacked = np.vstack([true_pair(length) for length in lengths]) / 2**0.5
    best = symlo.optimize(symlo.Mixture(photons, [1, 1]))
    assert best.eta == pytest.approx(np.linalg.norm(stacked, 2), abs=1e-6)


def test_samples_of_a_function_do_not_inherit_a_time_zero(tmp_path):
    def still(*omega):
        return np.exp(-sum(((w - CENTRE) / 3e12) ** 2 for w in omega))

    best = symlo.optimize(symlo.JointTensor.from_function(still, PAIR.grids))
    assert exported_delays(best, tmp_path) == [0, 0]
    assert symlo.from_function(still, 2, PAIR.grids[1]).grid.time_zero is None


def test_a_late_pump_is_not_folded_into_the_grids_span(tmp_path):
    def pump(delay):
        return lambda w: KTP["pump"](w) * np.exp(1j * delay * (w - 2 * CENTRE))

    delays = exported_delays(symlo.optimize(ktp_pair(pump=pump(12e-12))), tmp_path)
    assert delays == pytest.approx(np.add(TRUE_DELAYS, 12e-12), abs=3e-15)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("symlo._sources.auto._MOST_POINTS", 300)
        with pytest.warns(symlo.GridWarning, match="delay is not"):
            ktp_pair(pump=pump(1e-10))


def test_a_pair_that_was_saved_without_time_zeros_says_so(tmp_path):
    best = symlo.load(Path(__file__).parents[1] / "fixtures/release_2/pair_optimum.npz")
    with pytest.warns(symlo.SymloWarning, match="build the source again"):
        symlo.export(tmp_path / "lo.csv", best, party=1)
