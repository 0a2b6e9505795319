"""What the panels share: axes, colours and argument checks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._detector.detected import Homodyne
from symlo._grid import pulses
from symlo._grid.frequencies import quantity_of
from symlo._grid.points import Grid, is_time
from symlo._grid.times import time_scale
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._solve.optimum import Optimum, Party
from symlo._tensor.protocol import party_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAIN, ACCENT, MUTED = "#1f5fa8", "#d1495b", "#8d99a6"


def new_axes(*shape: int, **options: Any) -> Any:
    pyplot = checks.optional("matplotlib.pyplot", "plot", "symlo.plot")
    return pyplot.subplots(*shape, layout="constrained", **options)[1]


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        return new_axes()
    expect(ax, checks.optional("matplotlib.axes", "plot", "symlo.plot").Axes, "ax", "an Axes")
    return ax


def expect(value: object, kind: type, name: str, description: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {description}, not {type(value).__name__}")


def literal(text: object) -> str:
    """A user's text, which Matplotlib would otherwise read as mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def abscissa(grid: Grid | None, dim: int) -> tuple[Array, str, str]:
    """The positions of the modes, their name, and their unit in brackets if they have one."""
    if grid is None:
        return np.arange(dim), "mode", ""
    if is_time(grid):
        scale, shown = time_scale(grid)
        return scale * grid, "time", f" ({shown})"
    if not pulses.is_laboratory(grid):
        unit = grid.unit
        return grid, quantity_of(grid), f" ({literal(unit)})" if unit else ""
    if pulses.is_absolute(grid):
        return pulses.nanometres(grid), "wavelength", " (nm)"
    return pulses.terahertz(grid), "detuning", " (THz)"


def widths(grid: Grid | None, dim: int) -> Array:
    """The weight of each mode, in THz on a laboratory's grid, and for times in the axis's unit."""
    weights = np.ones(dim) if grid is None else grid.weights
    if grid is not None and is_time(grid):
        return time_scale(grid)[0] * weights
    return pulses.terahertz(weights) if pulses.is_laboratory(grid) else weights


def whole_ticks(axis: Any) -> None:
    axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(frameon=False, fontsize="small", **options)


def legend_on_top(ax: Axes) -> None:
    """For curves that fill the axes: make room above them."""
    rows = (len(ax.get_legend_handles_labels()[1]) + 1) // 2
    ax.autoscale(axis="y")
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.11 * rows * (high - low))
    legend(ax, ncols=2, loc="upper center", columnspacing=1)


def detector_label(label: str, statistics: Homodyne, shows_fringe: bool = False) -> str:
    """An axis label that says if the figures are conditional. A weak source's fringe is not."""
    if statistics.conditional and not (shows_fringe and statistics.epsilon is not None):
        return f"{label}\n(conditional: given that every photon passed)"
    return label


def one_party(best: Optimum, party: int) -> Party:
    expect(best, Optimum, "best", "the result of optimize")
    return best._parties[party_index(party, len(best.modes))]
