"""The Schmidt modes and the LO."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._grid.carriers import mean_delay, turns_of
from symlo._grid.frequencies import angular_grid, angular_unit, omega_grid
from symlo._grid.points import Grid, is_time
from symlo._grid.pulses import in_time, is_laboratory, nanometres, terahertz, time_unit
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.linalg import most_real
from symlo._solve.hosvd import HOSVD, hosvd
from symlo._solve.optimum import Optimum, Party
from symlo._tensor.packed.tensor import as_jsa
from symlo._tensor.protocol import AnyJSA, party_index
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
from symlo.plot._framing import frame, framed, interpolated, is_automatic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 12  # A bar chart shows this many weights by default.
_NOISE = 1e-12  # Modes of less weight are rounding errors.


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
    grid, vectors, limits = _shapes(lo, modes)
    (x, name, unit), root = abscissa(grid, len(vectors)), np.sqrt(widths(grid, len(vectors)))
    marker = "o" if len(vectors) <= 12 else ""
    curves: list[tuple[Array, str, dict[str, Any]]]
    curves = [(vectors[:, 0], "LO", {"color": ACCENT, "linewidth": 2.4, "zorder": 3})]
    for k, mode in enumerate(vectors.T[1:]):
        faded = {"color": MAIN, "linewidth": 1.4, "alpha": 0.15 + 0.85 * 0.42**k}
        curves.append((mode, f"HOSVD mode {k}", faded))
    for vector, label, style in curves:
        values = _most_real(vector)
        ax.plot(x, values.real / root, label=label, marker=marker, **style)
        if np.linalg.norm(values.imag) > 1e-3:
            label = "LO, imaginary part" if label == "LO" else f"_{label}"
            ax.plot(x, values.imag / root, ":", label=label, marker=marker, **style)
    ax.set(xlabel=name + unit, ylabel="amplitude", xlim=limits)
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
    """The LO's power in time, before that of its transform limit.

    On a grid of times there is only the LO's own curve.
    """
    lo = one_party(best, party)
    if lo.grid is None or lo.grid.size < 2:
        raise ValueError("an LO has a shape in time only on a grid of two or more frequencies")
    if is_time(lo.grid):
        (x, name, unit), ax = abscissa(lo.grid, lo.grid.size), axes_or_new(ax)
        power = np.abs(lo.spectrum) ** 2
        ax.plot(x, power / power.max(), color=ACCENT, linewidth=2.4, label="LO")
        ax.set(xlabel=name + unit, ylabel="power", xlim=frame(x, power))
        return ax
    grid = angular_grid(lo.grid, "a pulse's shape in time")
    ax, laboratory = axes_or_new(ax), is_laboratory(grid)
    (times, power), (near_zero, shortest) = in_time(lo._shape), in_time(lo._shape, flat=True)
    unit, size = time_unit(1e15 * np.ptp(frame(times, power) or times))
    scale = 1e15 / size if laboratory else angular_unit(grid)
    ax.plot(scale * times, power / power.max(), color=ACCENT, linewidth=2.4, label="LO")
    faint: dict[str, Any] = {"color": MUTED, "alpha": 0.3, "linewidth": 0}
    middle = np.average(times, weights=power)
    ax.fill_between(
        scale * (middle + near_zero), shortest / power.max(), label="transform limit", **faint
    )
    ax.set(xlabel=f"time ({unit})" if laboratory else "time", ylabel="power")
    ax.set_xlim(frame(scale * times, power))
    legend_on_top(ax)
    return ax


def _shapes(lo: Party, modes: Array) -> tuple[Grid | None, Array, tuple[float, float] | None]:
    """Points to draw at, the LO and the modes as vectors on them, and the range to show."""
    if (grid := lo.grid) is None:
        return None, np.column_stack([lo.mode, modes]), None
    vectors = np.column_stack([lo.spectrum * np.sqrt(grid.weights), modes])
    density = np.abs(vectors).max(axis=1) ** 2 / widths(grid, len(grid))
    limits = framed(grid, density)
    own = omega_grid(grid)
    if len(grid) > 1 and (lo._lo is not None or is_automatic(lo._made_by)):
        (grid, vectors), limits = interpolated(grid, vectors, density), None
        omega = omega_grid(grid)
        clock = np.exp(-1j * (own.time_zero or 0) * np.asarray(omega))
        vectors[:, 0] = lo._shape(omega) * clock * np.sqrt(omega.weights)
    if is_laboratory(grid):  # A delay would only hide the shape under fringes.
        delays = [mean_delay(grid, turns_of(vectors[:, k])) for k in (0, min(1, modes.shape[1]))]
        each = np.repeat(delays, [1, modes.shape[1]])
        vectors = vectors * np.exp(-1j * np.outer(grid - grid[0], each))
    return grid, vectors, limits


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
