"""The JSA, its Schmidt modes and the LO."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._analysis.hosvd import HOSVD, hosvd
from symlo._analysis.optimum import Optimum
from symlo._grid.continuum import mean_delay
from symlo._grid.frequencies import angular_grid
from symlo._grid.plan import walls
from symlo._grid.pulses import in_time, is_laboratory, nanometres, terahertz
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import most_real
from symlo._state.state import TensorState, state_of
from symlo._tensor.packed.indexing import index_tuples
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.parties.mixture import Mixture
from symlo._tensor.protocol import AnyJSA, Axis, axes_of, party_index
from symlo.plot._common import (
    ACCENT,
    MAIN,
    MUTED,
    abscissa,
    axes_or_new,
    legend,
    legend_on_top,
    one_party,
    whole_ticks,
    widths,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 12  # A bar chart shows this many weights by default.
_NOISE = 1e-12  # Modes of less weight are rounding errors.
_DARK = 1e-3  # Less of the peak power does not show.


def projection(jsa: AnyJSA, ax: Axes | None = None) -> Axes:
    """The joint intensity of two photons, |ψ|² integrated over the other N − 2 frequencies.

    It is a probability density, or a probability if there is no grid. One photon gives a curve.
    The colours follow its square root, so that side lobes show. With several parties, the two
    photons are from the first two.
    """
    axes = axes_of(jsa := as_jsa(jsa))
    ax, first, second = axes_or_new(ax), axes[0], axes[min(1, len(axes) - 1)]
    (x, name, unit), w = abscissa(first.grid, first.dim), widths(first.grid, first.dim)
    if jsa.order == 1:
        ax.plot(x, state_of(jsa).schmidt().spectrum / w, color=MAIN)
        ax.set(xlabel=name + unit, ylabel="intensity")
    else:
        from matplotlib.colors import PowerNorm

        y, y_name, y_unit = abscissa(second.grid, second.dim)
        intensity = _pair_probabilities(jsa).T / np.outer(widths(second.grid, second.dim), w)
        mesh = ax.pcolormesh(
            _edges(x),
            _edges(y),
            intensity,
            cmap="magma",
            norm=PowerNorm(0.5, vmin=0),
            rasterized=True,
        )
        ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1))).ax.locator_params(nbins=4)
        whose = ("photon 1", "photon 2") if len(axes) == 1 else ("party 0", "party 1")
        ax.set(xlabel=f"{name} of {whose[0]}{unit}", ylabel=f"{y_name} of {whose[1]}{y_unit}")
        ax.set_box_aspect(1)
        if second.grid is None:
            whole_ticks(ax.yaxis)
    if first.grid is None:
        whole_ticks(ax.xaxis)
    if unit:
        ax.ticklabel_format(useOffset=False)
        ax.locator_params(nbins=4)
    return ax


def _pair_probabilities(jsa: Any) -> Array:
    """Of one photon from each of the first two parties, or of two photons of the only one."""
    if isinstance(jsa, Mixture):
        pairs = zip(jsa.probabilities, jsa.states, strict=True)
        return sum((p * _pair_probabilities(state) for p, state in pairs), np.zeros(()))
    if isinstance(state := state_of(jsa), TensorState):
        return state.pair_probabilities()
    first, second, *others = state.axes
    chances = (np.abs(jsa.amplitudes / state.norm) ** 2).sum(axis=tuple(range(2, 2 + len(others))))
    return _occupations(first).T @ chances @ _occupations(second)


def _occupations(axis: Axis) -> Any:
    """The share of each packed state's photons that is in each mode, as a sparse matrix."""
    from scipy.sparse import csr_array

    modes = index_tuples(axis.photons, axis.dim).ravel()
    starts = np.arange(0, modes.size + 1, axis.photons)
    return csr_array((np.full(modes.size, 1 / axis.photons), modes, starts), (axis.size, axis.dim))


def _edges(x: Array) -> Array:
    return walls(x) if x.size > 1 else x + np.array([-0.5, 0.5]) * (abs(x) or 1)


def schmidt_weights(
    jsa: AnyJSA | HOSVD, ax: Axes | None = None, *, count: int = _MOST_SHOWN, party: int = 0
) -> Axes:
    """The weights σ²/‖ψ‖² of the leading `count` HOSVD modes, from a JSA or its `hosvd`."""
    schmidt = _decomposition(jsa, party, count := checks.integer(count, "count"))
    ax = axes_or_new(ax)
    weights = schmidt.weights[:count]
    label = f"Schmidt number {schmidt.schmidt_number:.3g}"
    ax.bar(np.arange(weights.size), weights, color=MAIN, label=label)
    ax.set(xlabel="HOSVD mode", ylabel="weight")
    whole_ticks(ax.xaxis)
    legend(ax, handlelength=0, handletextpad=0)
    return ax


def local_oscillator(
    best: Optimum,
    jsa: AnyJSA | HOSVD | None = None,
    ax: Axes | None = None,
    *,
    count: int = 3,
    party: int = 0,
) -> Axes:
    """The LO's spectrum beside the leading `count` HOSVD modes of `jsa`, if that is given.

    A global phase means nothing, so each curve is turned to be as real as it can be. Imaginary
    parts that remain are dotted. On a grid in rad/s, the LO's delay is taken out first.
    """
    lo = one_party(best, party)
    count, dim = checks.integer(count, "count"), lo.mode.size
    modes = np.empty((dim, 0))
    if jsa is not None:
        schmidt = _decomposition(jsa, party, count)
        modes = schmidt.modes[:, schmidt.weights > _NOISE][:, :count]
    if len(modes) != dim:
        raise ValueError(f"the LO has {dim} points, but the JSA has {len(modes)}")
    ax = axes_or_new(ax)
    (x, name, unit), root = abscissa(lo.grid, dim), np.sqrt(widths(lo.grid, dim))
    unwound = np.ones(dim)
    if lo.grid is not None and is_laboratory(lo.grid):
        # A delay would only hide the shape under fringes.
        unwound = np.exp(-1j * mean_delay(lo.grid, lo.mode) * (lo.grid - lo.grid[0]))
    marker = "o" if dim <= 12 else ""
    curves: list[tuple[Array, str, dict[str, Any]]]
    curves = [(lo.mode, "LO", {"color": ACCENT, "linewidth": 2.4, "zorder": 3})]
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
    if name == "wavelength" and is_laboratory(lo.grid):  # λ in nm times ν in THz is a constant.
        convert = lambda values: terahertz(nanometres(values))  # noqa: E731
        top = ax.secondary_xaxis("top", functions=(convert, convert), xlabel="frequency (THz)")
        for axes in (ax, top):
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.locator_params(axis="x", nbins=5)
    if lo.grid is None:
        whole_ticks(ax.xaxis)
    legend_on_top(ax)
    return ax


def pulse(best: Optimum, ax: Axes | None = None, *, party: int = 0) -> Axes:
    """The LO's power in time, in fs on a grid in rad/s, before that of its transform limit."""
    lo = one_party(best, party)
    if lo.grid is None or lo.grid.size < 2:
        raise ValueError("an LO has a shape in time only on a grid of two or more frequencies")
    grid = angular_grid(lo.grid, "a pulse's shape in time")
    ax, laboratory = axes_or_new(ax), is_laboratory(grid)
    (times, envelope), scale = in_time(grid, lo.mode), 1e15 if laboratory else 1
    power, shortest = np.abs(envelope) ** 2, np.abs(in_time(grid, np.abs(lo.mode))[1]) ** 2
    ax.plot(scale * times, power / power.max(), color=ACCENT, linewidth=2.4, label="LO")
    faint: dict[str, Any] = {"color": MUTED, "alpha": 0.3, "linewidth": 0}
    ax.fill_between(scale * times, shortest / power.max(), label="transform limit", **faint)
    lit = times[power > _DARK * power.max()]
    ax.set(xlabel="time (fs)" if laboratory else "time", ylabel="power")
    ax.set_xlim(scale * (lit[[0, -1]] + np.ptp(lit) * np.array([-0.1, 0.1])))
    legend_on_top(ax)
    return ax


def _most_real(vector: Array) -> Array:
    turned = most_real(vector)
    return turned if turned.real[np.abs(turned.real).argmax()] > 0 else -turned


def _decomposition(jsa: AnyJSA | HOSVD, party: int, count: int) -> HOSVD:
    if isinstance(jsa, tuple) and jsa and isinstance(jsa[0], HOSVD):
        return jsa[party_index(party, len(jsa))]
    return jsa if isinstance(jsa, HOSVD) else leading_modes(jsa, party, count)


def leading_modes(jsa: AnyJSA, party: int, count: int = _MOST_SHOWN) -> HOSVD:
    """Only those that a picture shows, since all n of them may be far larger than the JSA."""
    dims = (jsa := as_jsa(jsa)).dims
    return hosvd(jsa, min(count, dims[party_index(party, len(dims))]), method="exact", party=party)
