"""States on bins of time."""

import itertools
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import jn_zeros, wofz

import symlo

# From the equations of the decay, which use no bins.
SUPERRADIANCE = {2: 32 / jn_zeros(0, 1)[0] ** 4, 3: 0.912464, 5: 0.836616}


def superradiance(*seconds):
    """Atoms with a lifetime of 1 ns."""
    t = 1e9 * np.array(seconds)
    gaps = sum(abs(a - b) for a, b in itertools.combinations(t, 2))
    return np.exp(-(t.sum(axis=0) + gaps) / 2) * (t > 0).all(axis=0)


def bins(count, end, start=0.0, unit="s"):
    return symlo.Grid(1e-9 * np.linspace(start, end, 2 * count + 1)[1::2], unit=unit)


def solved(photons, grid):
    return symlo.optimize(symlo.from_function(superradiance, photons, grid))


@pytest.mark.parametrize(
    ("photons", "grid"),
    [
        (2, bins(40, 6)),
        (3, bins(50, 5)),
        (5, bins(44, 3)),
        (2, bins(70, 6, -1)),
        (2, symlo.Grid(bins(40, 6)[::-1], unit="s")),
    ],
)
def test_the_start_of_emission_is_no_cut(photons, grid):
    best = solved(photons, grid)
    assert best.proven
    assert_allclose(best.eta, SUPERRADIANCE[photons] ** 0.5, atol=1e-3)


@pytest.mark.parametrize(
    ("grid", "fault"), [(bins(12, 5), "do not resolve"), (bins(30, 1.5), "cuts the JSA off")]
)
def test_bins_that_do_not_serve_are_named_with_some_that_do(grid, fault):
    with pytest.warns(symlo.GridWarning, match=fault) as caught:
        solved(3, grid)
    count, end = re.search(r"of (\d+) equal bins from 0 to (\S+)", str(caught[0].message)).groups()
    assert_allclose(solved(3, bins(int(count), 1e9 * float(end))).eta ** 2, 0.912464, atol=2e-3)


def test_only_the_time_zero_is_a_start():
    with pytest.warns(symlo.GridWarning, match="cuts the JSA off.*count the time from there"):
        solved(2, bins(60, 6, 0.5))
    with pytest.warns(symlo.GridWarning, match=r'cuts the JSA off.*Grid\(points, unit="s"\)'):
        solved(2, bins(60, 6, unit=None))


def test_a_first_bin_that_does_not_begin_at_zero_is_named():
    def eta(grid):
        jsa = symlo.from_function(lambda a, b: np.exp(-1e9 * (a + b)) * (a + b), 2, grid)
        return symlo.optimize(jsa).eta

    shared = 0.5**0.5  # That is the overlap of exp(−t) and t·exp(−t).
    exact = (1 + shared) / (2 + 2 * shared**2) ** 0.5
    assert_allclose(eta(bins(200, 8)), exact, atol=1e-4)
    with pytest.warns(symlo.GridWarning, match="first bin does not begin at 0"):
        assert abs(eta(bins(200, 7.98, -0.02)) - exact) > 1e-3


def test_a_convergence_study_keeps_the_start():
    study = symlo.grid_convergence(lambda t: symlo.from_function(superradiance, 2, t), bins(20, 6))
    assert_allclose(study.wider.grid, bins(30, 9))
    assert_allclose(study.finer.grid, bins(30, 6))
    error = SUPERRADIANCE[2] ** 0.5 - study.eta
    assert_allclose(study.step_change, error * (1 - 1 / 1.5**2), rtol=0.15)


def chirped_pulse(domain):
    """One LO of two photons, over detunings or over times."""
    exponent, centre, delay = 1 / 2e9**2 - 3e-19j, 1.5e9, 4e-9
    if domain == "s":
        t = bins(160, 12, -4)
        f = np.exp(-1j * centre * t - (t - delay) ** 2 / (2 * exponent))
        return symlo.ProductSum.from_modes([f, f], t)
    x = symlo.Grid(centre + np.linspace(-1.4e10, 1.4e10, 160), unit="rad/s")
    f = np.exp(-exponent * (x - centre) ** 2 / 2 + 1j * delay * x)
    return symlo.ProductSum.from_modes([f, f], x)


def test_a_pulse_has_the_same_settings_and_tolerances_in_time():
    found = []
    for jsa in map(chirped_pulse, ("s", "rad/s")):
        best = symlo.optimize(jsa, within="gaussian")
        assert_allclose(best.settings, [1.5e9, 2e9, 4e-9, 3e-19], rtol=1e-5)
        found.append(list(vars(symlo.tolerances(jsa, best)).values()))
    assert_allclose(*found, rtol=1e-5)


def test_the_tolerances_of_a_decay():
    t = bins(400, 20)
    f = np.exp(-5e8 * t)
    found = symlo.tolerances(symlo.ProductSum.from_modes([f], t), f)
    gdd = brentq(lambda x: abs(wofz(1j * np.sqrt(0.125j * x))) ** 2 - 0.9, 0, 1) * 1e-18
    assert_allclose([found.delay, found.detuning], [-1e-9 * np.log(0.9), 1e9 / 3], rtol=5e-3)
    assert_allclose(found.gdd, gdd, rtol=0.03)


@pytest.mark.parametrize("grid", [bins(140, 7), bins(200, 7, -3)])
def test_a_gaussian_may_begin_before_the_bins(grid):
    best = symlo.optimize(symlo.from_function(superradiance, 2, grid), within="gaussian")
    _, width, delay, _ = best.settings
    t = bins(2000, 7, -3)
    f = np.exp(-(((t - delay) * width) ** 2) / 2)
    psi = superradiance(*np.meshgrid(t, t))
    assert_allclose(f @ psi @ f / (f @ f) / np.linalg.norm(psi), best.eta, atol=1e-3)


def test_what_needs_frequencies_is_refused(tmp_path):
    jsa = symlo.from_function(superradiance, 2, bins(40, 6))
    best, shaper = symlo.optimize(jsa), symlo.Shaper(np.ones(40), [0, 6e-9], delay_line=True)
    for call, words in (
        (lambda: symlo.best_pump(jsa), "needs frequencies"),
        (lambda: symlo.optimize(jsa, within=shaper), "needs frequencies"),
        (lambda: symlo.optimize(jsa, transmission=symlo.bandpass(1e-6, 1e-9)), "from the carrier"),
        (lambda: symlo.export(tmp_path / "lo.csv", best), "needs frequencies.*grid of times"),
    ):
        with pytest.raises(ValueError, match=words):
            call()
    assert_allclose(symlo.optimize(jsa, transmission=np.full(40, 0.5)).eta, best.eta / 4)


@pytest.mark.parametrize(
    ("name", "options", "unit", "scale"),
    [("t_ns", {}, "ns", 1e9), ("time (ns)", {}, "ns", 1e9), ("t", {"unit": "ns"}, "s", 1)],
)
@pytest.mark.parametrize("suffix", [".npz", ".csv"])
def test_files_hold_times(name, options, unit, scale, suffix, tmp_path):
    t, path = bins(40, 6), tmp_path / f"emitter{suffix}"
    psi = superradiance(*(axes := np.meshgrid(1.0 * t, 1.0 * t)))
    if suffix == ".npz":
        np.savez(path, psi=psi, **{name: 1e9 * t})
    else:
        header = ",".join([*(re.sub(r"^[a-z]+", rf"\g<0>{k}", name) for k in (1, 2)), "psi"])
        rows = np.c_[1e9 * axes[1].ravel(), 1e9 * axes[0].ravel(), psi.ravel()]
        np.savetxt(path, rows, delimiter=",", header=header, comments="")
    best = symlo.optimize(symlo.load(path, **options))
    symlo.save(tmp_path / "best.npz", best)
    grid = symlo.load(tmp_path / "best.npz").grid
    assert grid.unit == unit
    assert_allclose(grid, scale * t)
    assert_allclose(best.eta, solved(2, t).eta)
