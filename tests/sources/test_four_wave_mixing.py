"""Two pump photons in guides and rings, and rings of several parties, against dense integrals."""

import re

import numpy as np
import pytest
from laboratory import SILICA, C, index
from numpy.testing import assert_allclose
from oracles import assert_close

import symlo

N = index(SILICA)
GHZ = 2e9 * np.pi
PUMP = 2 * np.pi * C / 800e-9


def k(n, w):
    return n(2 * np.pi * C / w) * w / C


def slowness(n, w):
    return (k(n, w * 1.0001) - k(n, w * 0.9999)).real / (2e-4 * w)


def dense_mixing(grids, centres, length, laser, reach, pump_index=N, g=np.ones_like):
    """∫dz∫dω over the pump's light within `reach`, with the laser at an energy of 1."""
    w = PUMP + np.linspace(-reach, reach, 1201)
    laser_at = lambda x: laser(x) / np.sqrt(np.sum(abs(laser(w)) ** 2) * (w[1] - w[0]))  # noqa: E731
    z, dz = np.polynomial.legendre.leggauss(150)
    z, dz = length * (z + 1) / 2, length * dz / 2
    psi = np.zeros([len(grid) for grid in grids], complex)
    for i, j in np.ndindex(psi.shape):
        photons = grids[0][i], grids[1][j]
        other = sum(photons) - w
        pumps, made = k(pump_index, w) + k(pump_index, other), sum(k(N, x) for x in photons)
        own = sum(k(N, c) + slowness(N, c) * (x - c) for x, c in zip(photons, centres, strict=True))
        phases = np.outer(pumps, z) + made * (length - z) - own * length
        psi[i, j] = laser_at(w) * laser_at(other) @ np.exp(1j * phases) @ (g(z) * dz)
    return psi * (w[1] - w[0]) * np.sqrt(np.prod([grid[1] - grid[0] for grid in grids]))


def fibre(photons, grid="auto", **changes):
    given = {"length": 0.03, "signal_index": N, "pump_index": N, "pump_photons": 2}
    return symlo.downconversion(photons, grid, **given | changes)


def lossy(wavelength):
    return N(wavelength) + 2e-6j * (wavelength / 800e-9) ** 3


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"pump": symlo.pulse(800e-9, 30e-15, gdd=-4e-28)},
        {"pump": symlo.pulse(800e-9, 200e-15, shape="sech")},
        {"pump_index": lossy, "profile": lambda z: np.cos(40 * z)},
    ],
)
def test_a_guide_follows_its_formula_with_the_pumps_own_dispersion(changes):
    centres = PUMP + 2e13, PUMP - 2e13
    grids = [centres[0] + np.linspace(-3e13, 2e13, 5), centres[1] + np.linspace(-1e13, 3e13, 4)]
    given = {"pump": symlo.pulse(800e-9, 60e-15), "gamma": 0.01, "pump_energy": 1e-12} | changes
    jsa = fibre((1, 1), grids, wavelength=[2 * np.pi * C / c for c in centres], **given)
    extra = changes.get("pump_index", N), changes.get("profile", np.ones_like)
    dense = dense_mixing(grids, centres, 0.03, given["pump"], 4e14, *extra)
    assert_close(
        jsa.to_dense() / (0.01 * 1e-12 / (2 * np.pi)) / np.linalg.norm(dense),
        dense / np.linalg.norm(dense),
        1e-7,
    )


@pytest.mark.parametrize("form", ["packed", "products"])
def test_identical_photons_between_two_pumps(form):
    lines = [symlo.pulse(2 * np.pi * C / (PUMP + x), 400e-15) for x in (-3e13, 3e13)]
    grid = PUMP + np.linspace(-8e12, 8e12, 6)
    given = {"pump": lambda w: lines[0](w) + 2 * lines[1](w), "gamma": 0.01, "pump_energy": 1e-12}
    jsa = fibre(2, grid, wavelength=800e-9, form=form, **given)
    dense = dense_mixing([grid] * 2, [PUMP] * 2, 0.03, given["pump"], 7e13)
    dense *= 0.01 * 1e-12 / (2 * np.pi) / np.sqrt(2)
    found = (jsa if form == "packed" else jsa.to_packed()).to_dense()
    assert_close(found / np.linalg.norm(dense), dense / np.linalg.norm(dense), 1e-7)


def test_a_flat_topped_pump_drives_a_triangle():
    x = np.linspace(-2.6e12, 2.6e12, 14)
    given = {"signal_index": 1.5, "pump_index": 1.5, "pump": lambda w: abs(w - PUMP) < 2e12}
    triangle = np.maximum(4e12 - abs(x[:, None] + x), 0)
    found = fibre(2, PUMP + x, wavelength=800e-9, **given).to_dense()
    assert_close(found, triangle / np.linalg.norm(triangle), 1e-8)


def test_a_long_pulse_has_the_textbook_gain():
    """(γPL)² photons in each second and hertz, in each of the two bands."""
    gamma, length, energy, duration, lengths = 2e-3, 10, 1e-11, 20e-12, (1545e-9, 1555e-9)
    filters = symlo.bandpass(lengths[0], 1e-9), None
    jsa = fibre(
        (1, 1),
        wavelength=lengths,
        length=length,
        signal_index=1.5,
        pump_index=1.5,
        pump=symlo.pulse(2 / sum(1 / x for x in lengths), duration),
        filter=filters,
        gamma=gamma,
        pump_energy=energy,
    )
    squared_power = energy**2 / duration * np.sqrt(2 * np.log(2) / np.pi)
    hertz = C * 1e-9 / lengths[0] ** 2 * np.sqrt(np.pi / 4 / np.log(2))
    assert jsa.norm() ** 2 == pytest.approx((gamma * length) ** 2 * squared_power * hertz, 2e-4)


def birefringent():
    """The pump on the slow axis of a fibre, and the photons on the fast one."""
    from scipy.optimize import brentq

    def slow(wavelength):
        return N(wavelength) + 4e-4

    x = brentq(lambda x: 2 * k(slow, PUMP) - k(N, PUMP + x) - k(N, PUMP - x), 1e14, 8e14)
    lengths = tuple(2 * np.pi * C / (PUMP + each) for each in (x, -x))
    return {"wavelength": lengths, "pump_index": slow, "pump": symlo.pulse(800e-9, 150e-15)}, x


def test_an_automatic_grid_holds_a_filtered_fibre():
    given, x = birefringent()
    given["filter"] = tuple(symlo.bandpass(each, 8e-9) for each in given["wavelength"])
    best = symlo.optimize(fibre((1, 1), **given))
    grids = [PUMP + each + np.linspace(-8e13, 8e13, 260) for each in (x, -x)]
    assert_allclose(
        best.eta, np.linalg.norm(fibre((1, 1), grids, **given).to_dense(), 2), atol=1e-4
    )


def test_an_unfiltered_fibre_draws_at_most_one_warning(recwarn):
    given, _ = birefringent()
    best = symlo.optimize(fibre((1, 1), **given))
    assert best.proven
    assert len(recwarn) <= 1
    assert 0.8 < best.eta < 1


def test_a_measured_pump_with_noise_serves(rng):
    given, _ = birefringent()
    given["filter"] = tuple(symlo.bandpass(each, 8e-9) for each in given["wavelength"])
    w = PUMP + np.linspace(-6e13, 6e13, 1500)
    noisy = w, given["pump"](w) * (1 + 0.01 * rng.standard_normal(len(w)))
    etas = [symlo.optimize(fibre((1, 1), **given | p)).eta for p in ({}, {"pump": noisy})]
    assert_allclose(*etas, atol=5e-4)


LENGTHS = 1540e-9, 1 / (2 / 1550e-9 - 1 / 1540e-9)
RING = {"wavelength": LENGTHS, "linewidth": 2 * GHZ, "pump_linewidth": 2 * GHZ, "pump_photons": 2}


def purity(jsa):
    return 1 / symlo.hosvd(jsa, party=0).schmidt_number


@pytest.mark.parametrize(
    ("duration", "eta", "expected"),
    [(1e-12, 0.97815, 0.91666), (100e-12, 0.96652, 0.8752), (300e-12, 0.90884, 0.6976)],
)
@pytest.mark.parametrize("identical", [False, True])
def test_a_ring_has_its_known_overlap_and_purity(duration, eta, expected, identical):
    given = RING | {"wavelength": 1550e-9} if identical else RING
    jsa = symlo.resonator(2 if identical else (1, 1), pump=symlo.pulse(1550e-9, duration), **given)
    assert_allclose(symlo.optimize(jsa).eta, eta, atol=1e-4)
    assert_allclose(purity(jsa), expected, atol=3e-4)


def test_a_flat_pump_gives_a_ring_the_purity_eleven_twelfths():
    jsa = symlo.resonator((1, 1), pump=lambda w: 1, **RING)
    assert_allclose(purity(jsa), 11 / 12, atol=3e-4)


@pytest.mark.parametrize("pump_photons", [1, 2])
def test_a_ring_of_parties_follows_its_formula(pump_photons):
    widths, centres = (2 * GHZ, 5 * GHZ), [2 * np.pi * C / x for x in LENGTHS]
    x, y = np.linspace(-3, 4, 5) * GHZ, np.linspace(-6, 2, 4) * GHZ
    centre = (centres[0] + 2 * centres[1]) / pump_photons
    laser = symlo.pulse(2 * np.pi * C / centre, 80e-12, gdd=1e-21)

    def inside(d):
        return laser(centre + d) / (1 - 2j * d / (3 * GHZ))

    s, d = x[:, None, None] + y[:, None] + y, np.linspace(-60, 60, 2001) * GHZ
    dense = inside(s) if pump_photons == 1 else inside(s[..., None] - d) @ inside(d)
    dense /= (1 - 2j * x / widths[0])[:, None, None] * np.outer(*[1 - 2j * y / widths[1]] * 2)
    given = RING | {"linewidth": widths, "pump_linewidth": 3 * GHZ, "pump_photons": pump_photons}
    jsa = symlo.resonator((1, 2), (centres[0] + x, centres[1] + y), pump=laser, **given)
    assert_close(jsa.to_dense(), dense / np.linalg.norm(dense), 1e-7)


@pytest.mark.parametrize("duration", [1e-12, 1e-9])
def test_a_pump_at_the_photons_wavelength_is_told_the_keyword(duration):
    ring = {"wavelength": 1550e-9, "linewidth": 2 * GHZ, "pump_linewidth": 2 * GHZ}
    with pytest.raises(ValueError, match="four-wave mixing: pass pump_photons=2") as caught:
        symlo.resonator(2, pump=symlo.pulse(1550e-9, duration), **ring)
    assert "775" not in str(caught.value)
    with pytest.raises(ValueError, match="pump_photons=2"):
        fibre(2, wavelength=800e-9, pump=symlo.pulse(800e-9, duration), pump_photons=1)
    with pytest.raises(ValueError, match="pump_photons=1"):
        symlo.resonator(2, pump=symlo.pulse(775e-9, duration), pump_photons=2, **ring)


def test_rounded_wavelengths_get_advice_that_tunes_the_pump():
    given = RING | {"wavelength": (1540e-9, 1560e-9)}
    with pytest.warns(symlo.SymloWarning, match="pump") as caught:
        symlo.resonator((1, 1), pump=symlo.pulse(1550e-9, 100e-12), **given)
    wavelength = float(re.search(r"at (1549\.\d+) nm", str(caught[0].message))[1]) * 1e-9
    jsa = symlo.resonator((1, 1), pump=symlo.pulse(wavelength, 100e-12), **given)
    assert_allclose(symlo.optimize(jsa).eta, 0.96652, atol=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pump_photons": 3}, "1, or 2 for four-wave mixing"),
        ({"gamma": 1.0}, "gamma needs pump_energy"),
        ({"pump_energy": 1e-12}, "pump_energy needs gamma"),
        ({"conversion": 1.0, "pump_energy": 1e-12}, "takes gamma"),
        ({"gamma": 2.6e-20, "pump_energy": 1e-12}, "not n₂"),
        ({"gamma": 1.0, "pump_photons": 1, "pump": symlo.pulse(400e-9, 1e-12)}, "pump_photons=2"),
        ({"pump": lambda w: 1}, "must be a pulse"),
        ({"pump_index": ([799e-9, 801e-9], [1.45, 1.45])}, "pump_index covers only"),
        ({"length": 1e3, "pump": symlo.pulse(800e-9, 2e-14)}, "disperses the pump too far"),
    ],
)
def test_bad_input_is_named(changes, cause):
    given = {"wavelength": 800e-9, "pump": symlo.pulse(800e-9, 1e-13)} | changes
    with pytest.raises(ValueError, match=cause):
        fibre(2, filter=symlo.bandpass(800e-9, 5e-9), **given)


def test_a_strong_kerr_phase_is_refused_once_the_source_is_lost():
    given = {"wavelength": 800e-9, "pump": symlo.pulse(800e-9, 1e-12), "gamma": 0.1}
    phase = 0.1 * 0.03 * 1e-9 / 1e-12 * np.sqrt(2 * np.log(2) / np.pi)
    jsa = fibre(2, filter=symlo.bandpass(800e-9, 2e-9), pump_energy=1e-9, **given)
    assert jsa._origin.kerr == pytest.approx(phase, rel=1e-3)
    lost = jsa.transform(np.eye(jsa.dim))
    with pytest.raises(ValueError, match="build it again"):
        symlo.homodyne(lost, np.ones(jsa.dim), epsilon=0.1 * jsa.norm()).shots(5)
    with pytest.raises(ValueError, match="too large"):
        symlo.squeezing(jsa, symlo.optimize(jsa), 6 * jsa.norm())
    # Far from phase matching the gain stays low, but the pump changes all the same.
    bands = 700e-9, 1 / (2 / 800e-9 - 1 / 700e-9)
    given |= {"wavelength": bands, "filter": tuple(symlo.bandpass(x, 2e-9) for x in bands)}
    with pytest.warns(symlo.SymloWarning, match="far from phase matching"):
        apart = fibre((1, 1), pump_energy=6e-9, **given)
    with pytest.raises(ValueError, match=f"nonlinear phase.* {6 * phase:.3g} rad"):
        symlo.squeezing(apart, symlo.optimize(apart))
