"""The numbers that each panel draws."""

import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from laboratory import C, ktp_pair
from matplotlib.figure import Figure
from oracles import assert_close, random_dense

import symlo
from symlo import plot

GRID = np.linspace(-4, 4, 24)
STEP = GRID[1] - GRID[0]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def jsa():
    return symlo.gaussian(3, GRID, 0.7)


@pytest.fixture(scope="module")
def best(jsa):
    return symlo.optimize(jsa)


def curves(ax):
    return {line.get_label(): np.array(line.get_data(), float) for line in ax.lines}


def image(ax):
    return np.asarray(ax.collections[0].get_array())


@pytest.mark.parametrize("order", [2, 3, 4, 5])
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_projection_sums_over_the_other_photons(ax, rng, order, scale):
    dense = random_dense(rng, order, 4, is_complex=True)
    assert plot.projection(scale * dense, ax) is ax
    intensity = np.abs(dense.reshape(4, 4, -1)) ** 2
    assert_close(image(ax), intensity.sum(axis=2) / intensity.sum())


@pytest.mark.parametrize(("photons", "form"), [(3, "packed"), (4, "packed"), (12, "products")])
def test_projection_is_a_density_on_any_grid(ax, photons, form):
    grid = -np.sinh(np.linspace(-1, 1, 33)) * 4
    plot.projection(symlo.gaussian(photons, grid, 0.4, form=form), ax)
    # |ψ|² is a normal density with half the covariance, and so is its marginal.
    x, y = grid[:, None], grid
    expected = np.exp(-(x**2 - 0.8 * x * y + y**2) / 0.84) / (np.pi * np.sqrt(0.84))
    assert_close(image(ax), expected, 3e-3)


def test_projection_of_down_conversion_is_the_same_in_both_forms():
    source = {"photons": 4, "grid": GRID[::2], "dispersion": 0.25, "pump_bandwidth": 2, "chirp": 1}
    packed, products = (
        image(plot.projection(symlo.hopdc(**source, form=form), Figure().subplots()))
        for form in ("packed", "products")
    )
    assert_close(products, packed, 1e-6)


def test_projection_of_one_photon_is_a_curve(ax):
    plot.projection([3, 4j], ax)
    assert_close(ax.lines[0].get_ydata(), np.array([0.36, 0.64]))


def test_schmidt_weights(ax):
    assert plot.schmidt_weights(np.diag([3, 0, 4]), ax, count=2) is ax
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0.64, 0.36])


def test_local_oscillator_beside_the_modes(ax, jsa, best):
    assert plot.local_oscillator(best, jsa, ax, count=2) is ax
    drawn = curves(ax)
    assert list(drawn) == ["LO", "HOSVD mode 0", "HOSVD mode 1"]
    assert_close(drawn["LO"], np.array([GRID, np.abs(best.spectrum)]), 1e-9)
    assert (drawn["LO"][1] @ drawn["HOSVD mode 0"][1] * STEP) ** 2 == pytest.approx(best.fidelity)


@pytest.mark.coarse_grid
def test_a_complex_lo_is_drawn_up_to_a_global_phase(ax):
    best = symlo.optimize(symlo.hopdc(3, GRID, 1, pump_bandwidth=1, chirp=2), bound=None)
    drawn = curves(plot.local_oscillator(best, ax=ax))
    spectrum = drawn["LO"][1] + 1j * drawn["LO, imaginary part"][1]
    assert abs(np.vdot(spectrum, best.spectrum)) * STEP == pytest.approx(1)


@pytest.mark.coarse_grid
@pytest.mark.parametrize("method", ["sphere", "basinhopping"])
def test_convergence_shows_each_start_under_the_bound(ax, method):
    best = symlo.optimize(symlo.gaussian(3, GRID[::3], 0.5), method=method, starts=2)
    assert plot.convergence(best, ax) is ax
    *starts, bound = (np.array(line.get_ydata()) for line in ax.lines)
    assert [len(trace) for trace in starts] == [len(run.history) for run in best.runs]
    assert max(trace.max() for trace in starts) == pytest.approx(best.eta, abs=1e-6)
    assert bound[0] == best.upper_bound


def test_overlap_sorts_a_sweep_and_marks_what_is_proven(ax):
    table = {"r": [2, 1], "eta": [0.5, 0.9], "upper_bound": [0.6, 0.9], "proven": [False, True]}
    assert plot.overlap(pd.DataFrame(table), ax) is ax
    assert {name: xy.tolist() for name, xy in curves(ax).items()} == {
        "best overlap": [[1, 2], [0.9, 0.5]],
        "upper bound": [[1, 2], [0.9, 0.6]],
        "proven global": [[1], [0.9]],
        "unproven": [[2], [0.5]],
    }


def test_detector_panels(ax):
    statistics = symlo.homodyne([0.6, 0.8], [0, 1])
    assert plot.quadrature(statistics, ax) is plot.photon_numbers(statistics, ax) is ax
    x, density = ax.lines[0].get_data()
    assert_close(density, (0.36 + 0.64 * 2 * x**2) * np.exp(-(x**2)) / np.sqrt(np.pi))
    assert density[0] < 1e-3
    assert [bar.get_height() for bar in ax.patches] == pytest.approx([0.36, 0.64])


@pytest.mark.coarse_grid
@pytest.mark.parametrize(
    "build",
    [
        lambda: [1.0],
        lambda: np.eye(3),
        lambda: symlo.gaussian(4, [2.0], 0.1),
        lambda: symlo.gaussian(60, GRID, 0.1, form="products"),
    ],
)
def test_summary_fills_six_axes_for_any_jsa(build):
    axes = Figure().subplots(3, 2)
    assert plot.summary(build(), axes=axes) is axes
    assert all(ax.has_data() for ax in axes.flat)
    assert "η = " in axes[0, 0].figure.get_suptitle()


def test_without_axes_a_pyplot_figure_is_made(best):
    plt.switch_backend("agg")
    ax = plot.convergence(best)
    assert ax.figure is plt.gcf()
    plt.close(ax.figure)


def test_without_matplotlib_the_extra_is_named(monkeypatch, best):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        plot.convergence(best)


def test_bad_input_opens_no_figure(jsa, best):
    for call, error, message in [
        (lambda: plot.projection(jsa, Figure()), TypeError, "ax must be an Axes"),
        (lambda: plot.projection([[0, 1], [0, 0]]), ValueError, "not symmetric"),
        (lambda: plot.schmidt_weights(jsa, count=0), ValueError, "count"),
        (lambda: plot.local_oscillator(jsa, best), TypeError, "result of optimize"),
        (lambda: plot.local_oscillator(best, np.eye(2)), ValueError, "24 points"),
        (lambda: plot.convergence(jsa), TypeError, "result of optimize"),
        (lambda: plot.overlap(best), TypeError, "result of sweep"),
        (lambda: plot.quadrature(best), TypeError, "result of homodyne"),
        (lambda: plot.summary(np.eye(24), best), ValueError, "best is for 3 photons"),
        (lambda: plot.summary(jsa, best, Figure().subplots(2)), ValueError, "six"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert not plt.get_fignums()


def test_a_laboratory_lo_is_drawn_in_nm_and_in_fs():
    centre = 2 * np.pi * 299792458 / 1550e-9
    grid = symlo.Grid(centre + np.linspace(-1e14, 1e14, 81), unit="rad/s")
    lo = symlo.pulse(1550e-9, 1e-13)(grid) * np.exp(3e-13j * (grid - centre))
    best = symlo.optimize(symlo.SymmetricTensor(lo, 1, len(grid), grid))
    x, y = symlo.plot.local_oscillator(best).lines[0].get_data()
    assert x[np.argmax(y)] == pytest.approx(1550)
    t, power = symlo.plot.pulse(best).lines[0].get_data()
    assert np.interp([250, 300, 350], t, power) == pytest.approx([0.5, 1, 0.5], abs=1e-3)


def test_an_unfiltered_pair_is_framed_on_its_light_and_interpolated():
    pair = ktp_pair(filter=None)
    panels = plot.summary(pair, axes=Figure().subplots(2, 3)).ravel()
    assert np.ptp(2e9 * np.pi * C / pair.grids[0]) > 200
    for low, high in (panels[0].get_xlim(), panels[0].get_ylim(), panels[1].get_xlim()):
        assert 1530 < low < 1545 < 1555 < high < 1570
    walls = np.asarray(panels[0].collections[0].get_coordinates())
    middles = (
        1 / walls[0, 1:, 0] + 1 / walls[0, :-1, 0],
        1 / walls[1:, 0, 1] + 1 / walls[:-1, 0, 1],
    )
    truth = abs(ktp_pair([1e9 * np.pi * C * x for x in middles], filter=None).amplitudes.T) ** 2
    assert_close(image(panels[0]) / image(panels[0]).max(), truth / truth.max(), 0.02)


def test_bins_of_time_are_shown_in_their_own_unit():
    t = symlo.Grid(1e-10 * (np.arange(200) + 0.5), unit="s")
    state = symlo.ProductSum.from_modes([np.exp(-5e8 * t)] * 2, t)
    best = symlo.optimize(state)
    panels = plot.summary(state, best, Figure().subplots(2, 3)).ravel()
    assert panels[0].get_xlabel() == "time of photon 1 (ns)"
    x, amplitude = curves(panels[2])["LO"]
    assert_close(amplitude, np.exp(-x / 2), 1e-3)
    pulse = plot.pulse(best, Figure().subplots())
    assert_close(curves(pulse)["LO"][1], np.exp(x[0] - x))
    assert 4.6 < pulse.get_xlim()[1] < 7


@pytest.mark.parametrize("text", [r"$\nonsense{$", "$5 or $6"])
def test_a_users_text_is_never_mathematics(text):
    jsa = symlo.gaussian(2, symlo.Grid(np.linspace(-6, 6, 40), unit=text), 0.3)
    best, figure = symlo.optimize(jsa), Figure()
    axes = figure.subplots(5)
    plot.projection(jsa, axes[0])
    plot.local_oscillator(best, ax=axes[1])
    plot.pulse(best, axes[2])
    table = {text: [1, 2], "eta": [0.5, 0.6], "upper_bound": [0.5, 0.6], "proven": [True, True]}
    plot.overlap(table, axes[3], label=text)
    plot.quadrature(symlo.homodyne(jsa, best), axes[4], label=text)
    figure.savefig(io.BytesIO(), format="png")
    shown = [ax.get_xlabel() for ax in axes[[0, 1, 3]]]
    shown += [ax.get_legend().get_texts()[0].get_text() for ax in axes[3:]]
    assert all(text.replace("$", r"\$") in each for each in shown)
