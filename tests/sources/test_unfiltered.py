"""Pairs with no filter, whose tails no window holds."""

import numpy as np
import pytest
from laboratory import NIOBATE, SILICA, C, index, ktp_pair, ktp_y, ktp_z
from numpy.testing import assert_allclose
from scipy.sparse.linalg import svds

import symlo

CENTRE = 2 * np.pi * C / 1550e-9


def k(n, w):
    return n(2 * np.pi * C / w) * w / C


def converged(
    length, duration, indices=(ktp_y, ktp_z, ktp_y), shape=np.sinc, reach=8e14, near=3e14
):
    """The largest singular value in a window, over the norm as far as the crystal is clear."""

    def psi(x, y):
        first, second, pump = indices
        mismatch = k(pump, 2 * CENTRE + x + y) - k(first, CENTRE + x) - k(second, CENTRE + y)
        mismatch -= k(pump, 2 * CENTRE) - k(first, CENTRE) - k(second, CENTRE)
        phases = k(pump, 2 * CENTRE + x + y) * length / 2  # The rest is each photon's own.
        envelope = np.exp(-(((x + y) * duration) ** 2) / (8 * np.log(2)))
        return envelope * shape(mismatch * length / 2 / np.pi) * np.exp(1j * phases)

    s, x = np.linspace(-9, 9, 61) / duration, np.linspace(-reach, reach, 40001)[:, None]
    with np.errstate(invalid="ignore"):  # A formula ends at its resonance.
        power = np.nansum(abs(psi(x, s - x)) ** 2)
    norm = np.sqrt(power * (s[1] - s[0]) * (x[1, 0] - x[0, 0]))
    step = 1 / (duration + 2e-10 * length) / 1.2
    x = step * np.arange(-200, 201) if near < reach else np.arange(-near, near, step / 1.5)
    x = x[abs(x) <= near]
    with np.errstate(invalid="ignore"):  # No pump is there, in the corners.
        matrix = np.nan_to_num(psi(x[:, None], x))
    return svds(matrix, 1)[1][0] * (x[1] - x[0]) / norm


@pytest.mark.parametrize(
    ("length", "duration"),
    [(1e-2, 1e-12), (3e-2, 2e-12), (1e-2, 1e-13), (2e-3, 2e-13), (2e-3, 2e-12)],
)
def test_the_ktp_pair_converges_with_no_warning(length, duration):
    """Its formula is matched again at 5 µm, beside a resonance, where the crystal is opaque."""
    best = symlo.optimize(ktp_pair(filter=None, length=length, pump=symlo.pulse(775e-9, duration)))
    assert_allclose(best.eta, converged(length, duration), atol=1e-4)


def test_the_weights_of_the_grid_hold_the_tail(tmp_path):
    """So the same grids serve another state, and a saved state keeps its overlap."""
    jsa = ktp_pair(filter=None)
    assert_allclose(ktp_pair(jsa.grids, filter=None).amplitudes, jsa.amplitudes, atol=1e-14)
    symlo.save(tmp_path / "pair.npz", jsa)
    assert symlo.optimize(symlo.load(tmp_path / "pair.npz")).eta == symlo.optimize(jsa).eta
    assert jsa.conditional == (False, False)


def test_a_profile_with_jumps_has_its_tail_too():
    def two_steps(y):
        return (np.sinc(y) + np.sinc(y / 2) / 2) / 1.5

    jsa = ktp_pair(filter=None, length=2e-2, profile=([0, 5e-3, 15e-3, 2e-2], [1, 2, 1]))
    assert_allclose(symlo.optimize(jsa).eta, converged(2e-2, 1e-12, shape=two_steps), atol=1e-4)


def niobate(length, duration):
    n, pump = index(NIOBATE), symlo.pulse(775e-9, duration)
    given = {"signal_index": n, "pump_index": n, "poling": "matched", "length": length}
    return symlo.downconversion(2, wavelength=1550e-9, pump=pump, **given)


@pytest.mark.parametrize(
    ("length", "duration", "near"),
    [(1e-2, 1e-12, 3e14), (2e-3, 3e-13, 5e14), (2e-3, 1e-13, 9.9e14)],
)
def test_a_second_band_counts(length, duration, near):
    """It holds 3% to 9% of the light. In the last case it holds the best LO too."""
    expected = converged(length, duration, [index(NIOBATE)] * 3, reach=9.9e14, near=near)
    assert_allclose(symlo.optimize(niobate(length, duration)).eta, expected, atol=1e-4)


def test_a_second_band_that_no_grid_can_hold_may_not_have_the_best_lo():
    with pytest.raises(ValueError, match=r"second band too, within 4\d\d\d.*Give the filter"):
        niobate(1e-2, 1e-13)


def test_a_short_table_is_continued_and_one_warning_says_so():
    x = np.linspace(1450e-9, 1650e-9, 41)
    words = "for parties 0 and 1, .*covers only 1450 to 1650"
    with pytest.warns(symlo.GridWarning, match=words) as caught:
        jsa = ktp_pair(filter=None, signal_index=((x, ktp_y(x)), (x, ktp_z(x))))
    assert len(caught) == 1
    assert_allclose(symlo.optimize(jsa).eta, converged(1e-2, 1e-12), atol=3e-4)


def test_the_true_size_counts_the_tail():
    """With constant indices, ∫sinc² is known: the window would miss half a percent of it."""
    given = {"signal_index": (1.8, 1.9), "pump_index": 1.85, "filter": None}
    jsa = ktp_pair(**given, conversion=100.0, pump_energy=1e-12)
    expected = 100 * 1e-12 / 4 * 1e-2 * C / 0.1
    assert jsa.norm() ** 2 == pytest.approx(expected, 4e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "With no filter, only the phase matching"),
        ({"filter": symlo.bandpass(1596e-9, 200e-9), "length": 3}, "walk-off .* shorten the guide"),
        (
            {"filter": symlo.bandpass(1596e-9, 20e-9), "pump": symlo.pulse(532e-9, 1e-9)},
            "very long pump",
        ),
    ],
)
def test_a_refusal_names_its_own_cause_and_no_other(changes, cause):
    n = index(SILICA)
    given = {"signal_index": n, "pump_index": n, "poling": "matched", "length": 0.1}
    given |= {"wavelength": 1596e-9, "pump": symlo.pulse(532e-9, 1e-12)}
    with pytest.raises(ValueError, match=cause) as caught:
        symlo.downconversion(3, **given | changes)
    assert ("pump" in str(caught.value)) == ("pump" in changes)


def test_a_ring_of_one_and_two_photons_has_the_overlap_of_three():
    width, pump = 2 * np.pi * 1e9, symlo.pulse(1550e-9 / 3, 1e-10)
    given = {"wavelength": 1550e-9, "linewidth": width, "pump_linewidth": width, "pump": pump}
    etas = [symlo.optimize(symlo.resonator(photons, **given)).eta for photons in ((1, 2), 3)]
    assert_allclose(*etas, atol=1e-4)
