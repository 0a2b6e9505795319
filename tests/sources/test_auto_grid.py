"""grid="auto", and the grid that a warning proposes."""

import pickle
import re

import numpy as np
import pytest
from laboratory import NIOBATE, SOURCES, C, index
from numpy.testing import assert_allclose
from test_products_sources import closed_form

import symlo

pytestmark = pytest.mark.filterwarnings("error::symlo.GridWarning")
_, TRIPLET, _ = SOURCES["triplet in silica"]
CENTRE = 2 * np.pi * C / 1596e-9


def overlap(jsa):
    return symlo.optimize(jsa, starts=1, bound=None).eta


def boxed(grid):
    return symlo.hopdc(3, grid, 0, pump_bandwidth=0.7, filter=lambda x: 1.0 * (abs(x) < 1))


@pytest.mark.parametrize(
    ("photons", "r"),
    [
        (2, 0),
        (2, -0.99),
        (3, -0.495),
        (3, 0.995),
        (10, -0.11),
        (1000, 0.1),
        (1000, -0.00099),
        pytest.param(1000, 0.995, marks=pytest.mark.slow),
    ],
)
def test_gaussians_reach_the_closed_form(photons, r):
    jsa = symlo.gaussian(photons, "auto", r, form="auto")
    assert_allclose(overlap(jsa), closed_form(photons, r), atol=1e-5)


def test_a_flat_top_converges_and_stays_silent_for_its_own_source_alone(tmp_path):
    jsa = boxed("auto")
    symlo.save(tmp_path / "jsa.npz", jsa)
    for copy in (jsa, symlo.load(tmp_path / "jsa.npz"), pickle.loads(pickle.dumps(jsa))):
        assert_allclose(overlap(copy), 0.8954, atol=1e-4)
    with pytest.warns(symlo.GridWarning):
        overlap(symlo.SymmetricTensor.from_function(lambda x, y: 1 + x * y, 2, jsa.grid))


def test_edges_of_the_pump_and_of_the_filter_are_both_found():
    """ψ is 1 where |x|, |y| < 1 and |x + y| < b. Its kernel is expanded in Legendre's basis."""
    b, (x, w) = 0.63, np.polynomial.legendre.leggauss(400)
    antiderivatives = np.polynomial.legendre.legint(np.diag(np.sqrt(np.arange(30) + 0.5)))
    upper, lower = (
        np.polynomial.legendre.legval(np.clip(end - x, -1, 1), antiderivatives) for end in (b, -b)
    )
    basis = np.polynomial.legendre.legvander(x, 29) * np.sqrt(np.arange(30) + 0.5)
    expected = np.linalg.norm((upper - lower) * w @ basis, 2) / np.sqrt(4 - (2 - b) ** 2)
    shapes = {
        "filter": lambda w: abs(w - CENTRE) < 1e13,
        "pump": lambda w: abs(w - 2 * CENTRE) < b * 1e13,
    }
    jsa = symlo.downconversion(
        2, wavelength=1596e-9, length=1e-3, signal_index=1.5, pump_index=1.5, **shapes
    )
    assert_allclose(overlap(jsa), expected, atol=1e-4)


def test_lorentzian_tails_are_followed_on_a_stretched_grid():
    """Under a flat pump, ψ(t, t′) = exp(−γ(t + t′)/2)·(exp((γ − Γ/2)·min(t, t′)) − 1)."""
    t = np.linspace(0, 4, 301) ** 2
    psi = np.exp(-np.add.outer(t, t) / 2) * np.expm1((1 - 30 / 2) * np.minimum.outer(t, t))
    psi *= np.sqrt(np.outer(*[np.gradient(t)] * 2))
    jsa = symlo.resonator(
        2, wavelength=1596e-9, linewidth=1e10, pump_linewidth=3e11, pump=lambda w: 1
    )
    assert np.ptp(np.diff(jsa.grid)) > 1e10
    assert_allclose(overlap(jsa), np.linalg.norm(psi, 2) / np.linalg.norm(psi), atol=1e-4)


@pytest.mark.slow
def test_an_unfiltered_pair_converges():
    """∫sinc²(x² + y²) is π²/2, and the LO fits into a window that the state does not."""
    x = np.arange(-400, 401) / 16
    expected = np.linalg.norm(np.sinc(np.add.outer(x**2, x**2) / np.pi), 2) / 16 * 2**0.5 / np.pi
    assert_allclose(overlap(symlo.hopdc(2, "auto", 0)), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"photons": 4}, "without a filter"),
        ({}, "neither a filter nor a pump"),
        ({"photons": 2, "dispersion": -1}, "decays too slowly"),
        ({"pump_bandwidth": 1e-6, "filter": lambda x: np.exp(-x * x)}, "continuous"),
    ],
)
def test_where_no_grid_can_serve_the_error_says_why(options, cause):
    with pytest.raises(ValueError, match=cause):
        symlo.hopdc(**{"photons": 3, "grid": "auto", "dispersion": 0} | options)


def samples(grid):
    return symlo.SymmetricTensor.from_function(
        lambda x, y: np.exp(-(x * x + y * y - x * y) / 1.5), 2, grid
    )


@pytest.mark.parametrize(
    ("source", "grid", "eta"),
    [
        (
            lambda grid: symlo.gaussian(3, grid, 0.98),
            np.linspace(-1.5, 1.5, 8),
            closed_form(3, 0.98),
        ),
        (boxed, np.linspace(-3, 3, 61), 0.8954),
        (
            lambda grid: symlo.downconversion(grid=grid, **TRIPLET),
            CENTRE + np.linspace(2e13, -1e13, 6),
            0.47231,
        ),
        (samples, np.linspace(-1.5, 1.5, 20), closed_form(2, 0.5)),
        (samples, np.linspace(-6, 6, 9), closed_form(2, 0.5)),
    ],
)
def test_the_grid_that_the_warning_proposes_does(source, grid, eta):
    with pytest.warns(symlo.GridWarning) as caught:
        overlap(source(grid))
    count, *ends = re.search(
        r"(\d+) points from (\S+) to (\S+) should", str(caught[0].message)
    ).groups()
    assert_allclose(overlap(source(np.linspace(*map(float, ends), int(count)))), eta, atol=1e-3)


def test_a_smooth_source_is_not_said_to_have_a_hard_edge():
    with pytest.warns(symlo.GridWarning, match="without a filter") as caught:
        overlap(symlo.hopdc(5, np.linspace(-3.5, 3.5, 28), 0))
    assert "hard edge" not in str(caught[0].message)


@pytest.mark.filterwarnings("error::symlo.GridWarning")
def test_a_grid_that_cannot_be_refined_further_comes_with_its_error(monkeypatch):
    """Unfiltered triplets, whose faint tails no affordable step resolves."""
    monkeypatch.setattr("symlo._sources.auto._MOST_POINTS", 120)
    monkeypatch.setattr("symlo._sources.auto._LAST_CHANGE", 0)
    with pytest.warns(symlo.GridWarning) as caught:
        jsa = symlo.hopdc(3, "auto", 0.5, pump_bandwidth=1)
    assert any("a finer grid is too large" in str(w.message) for w in caught)
    assert symlo.optimize(jsa, starts=1, bound=None).eta == pytest.approx(0.8412, abs=3e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::symlo.GridWarning")
def test_unfiltered_triplets_under_a_pulsed_pump():
    wide = symlo.hopdc(3, np.arange(-90, 90.1, 0.25), 0.5, pump_bandwidth=1)
    bare = symlo.SymmetricTensor(wide.amplitudes, 3, wide.dim)  # Its tails would draw a warning.
    expected = symlo.optimize(bare, starts=1, bound=None).eta
    jsa = symlo.hopdc(3, "auto", 0.5, pump_bandwidth=1)
    assert symlo.optimize(jsa, starts=1, bound=None).eta == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("order", [1, 4, np.inf])
def test_narrow_channels_far_apart_are_found(order):
    """A pair lies in the central channel, or in the outer two in either order."""
    centre, n = 2 * np.pi * 299792458 / 1550e-9, index(NIOBATE)
    channel = symlo.bandpass(1550e-9, 0.1e-9, order=order)
    jsa = symlo.downconversion(
        2, wavelength=1550e-9, length=1e-3, signal_index=n, pump_index=n, poling="matched",
        pump=symlo.pulse(775e-9, 2e-12),
        filter=lambda w: sum(channel(w + k * centre * 20 / 1550) for k in (-1, 0, 1)),
    )  # fmt: skip
    assert jsa.dim < 150
    assert symlo.optimize(jsa).eta == pytest.approx(3**-0.5, abs=2e-4)


@pytest.mark.slow
def test_a_ring_of_two_and_two_photons():
    """The state is symmetric in all four, so one LO is best for both parties."""
    given = {"wavelength": 1550e-9, "linewidth": 1e10, "pump_linewidth": 2e10}
    given["pump"] = symlo.pulse(1550e-9 / 4, 1e-10)
    with pytest.warns(symlo.GridWarning, match=r"a part in \d{4}, .*larger grid of your own$"):
        best = symlo.optimize(symlo.resonator((2, 2), **given), bound=None)
    assert best.eta == pytest.approx(symlo.optimize(symlo.resonator(4, **given)).eta, abs=3e-4)
