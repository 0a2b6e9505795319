"""The JSA, its Schmidt modes and the LO."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._analysis.hosvd import HOSVD, hosvd
from symlo._analysis.optimum import Optimum
from symlo._grid.continuum import mean_delay
from symlo._grid.pulses import in_time, is_laboratory, nanometres, terahertz
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._tensor.state import JSA, State
from symlo.plot._common import (
    ACCENT,
    MAIN,
    MUTED,
    abscissa,
    axes_or_new,
    expect,
    legend,
    legend_on_top,
    whole_ticks,
    widths,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NOISE = 1e-12  # Modes of less weight are rounding errors.
_DARK = 1e-3  # Less of the peak power does not show.


def projection(jsa: JSA, ax: Axes | None = None) -> Axes:
    """The joint intensity of two photons, |ψ|² integrated over the other N − 2 frequencies.

    It is a probability density, or a probability if there is no grid. One photon gives a curve.
    The colours follow its square root, so that side lobes show.
    """
    state = State(jsa)
    ax = axes_or_new(ax)
    (x, name, unit), w = abscissa(state.grid, state.dim), widths(state.grid, state.dim)
    if state.order == 1:
        ax.plot(x, state.density.diagonal().real / w, color=MAIN)
        ax.set(xlabel=name + unit, ylabel="intensity")
    else:
        from matplotlib.colors import PowerNorm

        intensity = state.pair_probabilities() / np.outer(w, w)
        mesh = ax.pcolormesh(
            _edges(x),
            _edges(x),
            intensity,
            cmap="magma",
            norm=PowerNorm(0.5, vmin=0),
            rasterized=True,
        )
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1))).ax.locator_params(nbins=4)
        ax.set(
            xlabel=f"{name} of photon 1{unit}", ylabel=f"{name} of photon 2{unit}", aspect="equal"
        )
        if state.grid is None:
            whole_ticks(ax.yaxis)
    if state.grid is None:
        whole_ticks(ax.xaxis)
    if unit:
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(nbins=4)
    return ax


def _edges(x: Array) -> Array:
    if x.size == 1:
        return x + np.array([-0.5, 0.5]) * (abs(x) or 1)
    middles = (x[1:] + x[:-1]) / 2
    return np.concatenate([[2 * x[0] - middles[0]], middles, [2 * x[-1] - middles[-1]]])


def schmidt_weights(jsa: JSA | HOSVD, ax: Axes | None = None, *, count: int = 12) -> Axes:
    """The weights σ²/‖ψ‖² of the leading `count` HOSVD modes, from a JSA or its `hosvd`."""
    count, schmidt = checks.integer(count, "count"), _decomposition(jsa)
    ax = axes_or_new(ax)
    weights = schmidt.weights[:count]
    label = f"Schmidt number {schmidt.schmidt_number:.3g}"
    ax.bar(np.arange(weights.size), weights, color=MAIN, label=label)
    ax.set(xlabel="HOSVD mode", ylabel="weight")
    whole_ticks(ax.xaxis)
    legend(ax, handlelength=0, handletextpad=0)
    return ax


def local_oscillator(
    best: Optimum, jsa: JSA | HOSVD | None = None, ax: Axes | None = None, *, count: int = 3
) -> Axes:
    """The LO's spectrum beside the leading `count` HOSVD modes of `jsa`, if that is given.

    A global phase means nothing, so each curve is turned to be as real as it can be. Imaginary
    parts that remain are dotted. On a grid in rad/s, the LO's delay is taken out first.
    """
    expect(best, Optimum, "best", "the result of optimize")
    count, dim = checks.integer(count, "count"), best.mode.size
    modes = np.empty((dim, 0))
    if jsa is not None:
        schmidt = _decomposition(jsa)
        modes = schmidt.modes[:, schmidt.weights > _NOISE][:, :count]
    if len(modes) != dim:
        raise ValueError(f"the LO has {dim} points, but the JSA has {len(modes)}")
    ax = axes_or_new(ax)
    (x, name, unit), root = abscissa(best.grid, dim), np.sqrt(widths(best.grid, dim))
    unwound = np.ones(dim)
    if best.grid is not None and unit:  # A delay would only hide the shape under fringes.
        unwound = np.exp(-1j * mean_delay(best.grid, best.mode) * (best.grid - best.grid[0]))
    marker = "o" if dim <= 12 else ""
    curves: list[tuple[Array, str, dict[str, Any]]]
    curves = [(best.mode, "LO", {"color": ACCENT, "linewidth": 2.4, "zorder": 3})]
    for k, mode in enumerate(modes.T):
        faded = {"color": MAIN, "linewidth": 1.4, "alpha": 0.15 + 0.85 * 0.42**k}
        curves.append((mode, f"HOSVD mode {k}", faded))
    for vector, label, style in curves:
        values = _most_real(vector * unwound)
        ax.plot(x, values.real / root, label=label, marker=marker, **style)
        if np.linalg.norm(values.imag) > 1e-3:
            label = "LO, imaginary part" if label == "LO" else f"_{label}"
            ax.plot(x, values.imag / root, ":", label=label, marker=marker, **style)
    ax.set(xlabel=name + unit, ylabel="amplitude")
    if name == "wavelength":  # λ in nm times ν in THz is a constant.
        convert = lambda values: terahertz(nanometres(values))  # noqa: E731
        top = ax.secondary_xaxis("top", functions=(convert, convert), xlabel="frequency (THz)")
        for axes in (ax, top):
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.locator_params(axis="x", nbins=5)
    if best.grid is None:
        whole_ticks(ax.xaxis)
    legend_on_top(ax)
    return ax


def pulse(best: Optimum, ax: Axes | None = None) -> Axes:
    """The LO's power in time, in fs on a grid in rad/s, before that of its transform limit."""
    expect(best, Optimum, "best", "the result of optimize")
    if best.grid is None or best.grid.size < 2:
        raise ValueError("an LO has a shape in time only on one grid of two or more frequencies")
    ax, laboratory = axes_or_new(ax), is_laboratory(best.grid)
    (times, envelope), scale = in_time(best.grid, best.mode), 1e15 if laboratory else 1
    power, shortest = np.abs(envelope) ** 2, np.abs(in_time(best.grid, np.abs(best.mode))[1]) ** 2
    ax.plot(scale * times, power / power.max(), color=ACCENT, linewidth=2.4, label="LO")
    faint: dict[str, Any] = {"color": MUTED, "alpha": 0.3, "linewidth": 0}
    ax.fill_between(scale * times, shortest / power.max(), label="transform limit", **faint)
    lit = times[power > _DARK * power.max()]
    ax.set(xlabel="time (fs)" if laboratory else "time", ylabel="power")
    ax.set_xlim(scale * (lit[[0, -1]] + np.ptp(lit) * np.array([-0.1, 0.1])))
    legend_on_top(ax)
    return ax


def _most_real(vector: Array) -> Array:
    turned = vector * np.exp(-0.5j * np.angle(vector @ vector))
    return turned if turned.real[np.abs(turned.real).argmax()] > 0 else -turned


def _decomposition(jsa: JSA | HOSVD) -> HOSVD:
    return jsa if isinstance(jsa, HOSVD) else hosvd(jsa)
