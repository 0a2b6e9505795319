"""The true size of a state, from the conversion efficiency and the pump's energy."""

import math

import numpy as np
import pytest
from laboratory import NIOBATE, SOURCES, C, guide, index

import symlo

HBAR = 6.62607015e-34 / (2 * math.pi)
OMEGA = 2 * math.pi * C / 1550e-9
# With no dispersion, the guide is phase-matched across the filter, and the pump is long.
PLAIN = {
    "wavelength": 1550e-9,
    "length": 0.02,
    "signal_index": 2.0,
    "pump_index": 2.0,
    "filter": symlo.bandpass(1550e-9, 8e-9),
}
HERTZ = 8e-9 * C / 1550e-9**2  # The filter's FWHM.


@pytest.mark.parametrize("shape", ["gaussian", "sech"])
@pytest.mark.parametrize("photons", [2, (1, 1)])
def test_the_textbook_gain(photons, shape):
    """An amplifier of the gain g emits (gL)² photons in each second and hertz.

    For identical pairs g² = C·P. Two waves convert four times as well as one does in the same
    crystal, so that parties have g² = C·P/4, and a pair puts one photon into each.
    """
    pump = symlo.pulse(775e-9, 30e-12, shape=shape, gdd=1e-23)
    jsa = symlo.downconversion(photons, **PLAIN, pump=pump, conversion=50, pump_energy=2e-12)
    both_pass = HERTZ * math.sqrt(math.pi / (8 * math.log(2)))
    emitted = 50 * 2e-12 * 0.02**2 * both_pass
    assert jsa.norm() ** 2 == pytest.approx(emitted / 2 if photons == 2 else emitted / 4, rel=1e-3)


@pytest.mark.parametrize("order", [1, 3, 7, 25])
def test_the_closed_form_for_gaussians(order):
    """With |h|² and |α|² Gaussian, the integral over the photons is that of one sum of normals."""
    conversion = 1e-3
    pump = symlo.pulse(1550e-9 / order, 500e-15)
    jsa = symlo.downconversion(
        order, **PLAIN, pump=lambda w: 7j * pump(w), conversion=conversion, pump_energy=1e-9
    )
    own, pumps = (2 * math.pi * HERTZ) ** 2 / (8 * math.log(2)), 2 * math.log(2) / 500e-15**2
    logs = math.log(conversion * 1e-9 * 0.02**2 / (order * HBAR * OMEGA) ** 2) + math.lgamma(
        order + 1
    )
    logs += order * math.log(HBAR * OMEGA * math.sqrt(2 * math.pi * own))
    logs += (1 - order) * math.log(2 * math.pi) - math.log(2 * math.pi * (pumps + order * own)) / 2
    assert math.log(jsa.norm()) == pytest.approx(logs / 2, abs=2e-4)
    best = symlo.optimize(jsa, bound=None, starts=1)
    assert best.eigenvalue == pytest.approx(jsa.norm() * best.eta, rel=1e-12, abs=0)


SIZED = {"conversion": 1.0, "pump_energy": 1e-9}


def test_every_form_has_the_same_size(tmp_path):
    given = SOURCES["lossy and apodised"][1] | SIZED
    packed = symlo.downconversion(**given, form="packed")
    others = [
        symlo.downconversion(**given, **where)
        for where in ({"form": "products"}, {"file": tmp_path / "a.npz"})
    ]
    symlo.save(tmp_path / "b.npz", others[0])
    f, plain = np.ones(packed.dim), symlo.downconversion(**SOURCES["lossy and apodised"][1])
    for jsa in packed, *others, symlo.load(tmp_path / "b.npz"):
        assert jsa.overlap(f) == pytest.approx(plain.overlap(f) * packed.norm(), rel=1e-8, abs=0)
    assert packed.norm() < 1e-4


def test_parties_of_several_photons_and_colours():
    """Telling one of three photons apart divides N! by 3, and C counts 9 times as much."""
    given = guide(3, 1596e-9, 2e-3, 100e-15, 30e-9)[1] | SIZED
    whole, split = (symlo.downconversion(**given | {"photons": n}).norm() for n in (3, (1, 2)))
    assert split**2 == pytest.approx(whole**2 / 3, rel=3e-4, abs=0)
    bands = 1300e-9, 1 / (1 / 775e-9 - 1 / 1300e-9)
    filters = tuple(symlo.bandpass(x, 8e-9 * (x / 1550e-9) ** 2) for x in bands)
    pairs = [
        symlo.downconversion((1, 1), **PLAIN | more, pump=symlo.pulse(775e-9, 1e-12), **SIZED)
        for more in ({}, {"wavelength": bands, "filter": filters})
    ]
    assert (pairs[1].norm() / pairs[0].norm()) ** 2 == pytest.approx(
        1550e-9**2 / math.prod(bands), rel=1e-3
    )


def test_domains_convert_as_the_poling_does_with_its_two_over_pi():
    given = guide(2, 1550e-9, 1e-3, 1e-12, 10e-9, NIOBATE)[1] | SIZED
    n = index(NIOBATE)
    walls = np.arange(0, 1e-3, 775e-9 / (n(775e-9) - n(1550e-9)) / 2)
    domains = {"poling": None, "profile": (walls, (-1.0) ** np.arange(len(walls)))}
    poled, drawn = (symlo.downconversion(**given | more).norm() for more in ({}, domains))
    assert drawn == pytest.approx(poled * 2 / math.pi, rel=5e-3)


def test_a_table_and_a_flat_top_have_their_energy():
    flat, x = (
        symlo.bandpass(775e-9, 0.5e-9, order=np.inf),
        2 * OMEGA + np.linspace(-2e13, 2e13, 999),
    )
    grid, smooth = OMEGA + np.linspace(-1e13, 1e13, 800), symlo.pulse(775e-9, 1e-12)
    one, other, square = (
        symlo.downconversion(2, grid, **PLAIN, pump=pump, **SIZED).norm()
        for pump in (smooth, (x, 3 * smooth(x)), flat)
    )
    assert other == pytest.approx(one, rel=1e-7)
    assert square == pytest.approx(one, rel=0.03)


def test_a_filter_never_helps_a_homodyne_detector():
    def source(width):
        given = guide(3, 1548e-9, 1e-3, 200e-15, width, NIOBATE, order=4)[1]
        return symlo.downconversion(**given, **SIZED)

    table = symlo.sweep(source, "width", [3e-9, 12e-9, 48e-9], bound=None, starts=2)
    assert (np.diff(table["eta"]) < 0).all()
    assert (np.diff(table["eigenvalue"]) > 0).all()


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"conversion": None}, ValueError, "pump_energy needs conversion"),
        ({"pump_energy": None}, ValueError, "conversion needs pump_energy"),
        ({"conversion": 2.7e-11}, ValueError, r"must be in 1/\(W·m²\).*not the material's d"),
        ({"conversion": 1e20}, ValueError, "must be in 1/"),
        ({"conversion": 1e12}, ValueError, "emissions from the .* photons.*SI units"),
        ({"conversion": -1}, ValueError, "positive"),
        ({"conversion": "100%"}, TypeError, "real number"),
        ({"pump_energy": 1}, ValueError, "must be in J"),
        ({"pump_energy": 0}, ValueError, "positive"),
        ({"pump": lambda w: 1}, ValueError, "no pulse with an energy"),
        ({"filter": lambda w: 80 * PLAIN["filter"](w)}, ValueError, "reaches 80.*above 1"),
    ],
)
def test_bad_input(changes, error, words):
    with pytest.raises(error, match=words):
        symlo.downconversion(2, **PLAIN | SIZED | {"pump": symlo.pulse(775e-9, 1e-12)} | changes)
