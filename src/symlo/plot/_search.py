"""How the search went, and the overlap along a sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from symlo._solve.optimum import Optimum
from symlo.plot._common import (
    ACCENT,
    MAIN,
    MUTED,
    axes_or_new,
    expect,
    legend,
    literal,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {"overlap": "overlap η", "negativity": "negativity", "squeezing": "squeezing (dB)"}


def convergence(best: Optimum, ax: Axes | None = None) -> Axes:
    """The objective of every start at each step of its history, under the upper bound."""
    expect(best, Optimum, "best", "the result of optimize")
    ax = axes_or_new(ax)
    key = "eta" if best.objective == "overlap" else "value"
    winner = max(best.runs, key=lambda run: getattr(run, key), default=None)
    others = "other starts"
    for run in best.runs:
        etas = [step[key] for step in run.history] or [getattr(run, key)]
        if run is winner:
            label = f"best start ({literal(run.start)})"
            ax.plot(etas, ".-", color=ACCENT, label=label, zorder=3)
        else:
            ax.plot(etas, color=MUTED, linewidth=0.8, alpha=0.7, label=others)
            others = "_"
    if best.bound_method is not None:
        label = f"upper bound ({literal(best.bound_method)})"
        ax.axhline(best.upper_bound, color=MAIN, linestyle="--", linewidth=1.2, label=label)
    ax.set(xlabel="step", ylabel=_LABELS.get(best._quantity, best._quantity))
    ax.ticklabel_format(axis="y", useOffset=False)
    whole_ticks(ax.xaxis)
    legend(ax)
    return ax


def overlap(table: Any, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The overlap and its upper bound along a sweep. Proven optima are filled circles.

    `table` is what `sweep` returns, or its file as a DataFrame: the first column is the parameter.
    Several sweeps on the same axes take successive colours, and `label` names each.
    """
    needed = ("eta", "upper_bound", "proven")
    if not hasattr(table, "keys") or not all(name in table for name in needed):
        raise TypeError(f"table must be the result of sweep, with the columns {', '.join(needed)}")
    ax = axes_or_new(ax)
    parameter = next(iter(table))
    order = np.argsort(np.asarray(table[parameter]), kind="stable")
    # The bound of another objective is about its own column.
    shown = "value" if "objective" in table and "value" in table else "eta"
    names = parameter, shown, *needed[1:]
    x, eta, bound, proven = (np.asarray(table[name])[order] for name in names)
    quantity = "overlap" if shown == "eta" else str(np.asarray(table["objective"])[0])
    quantity = quantity if quantity in _LABELS else "value"
    proven = proven.astype(bool)

    def named(text: str, present: bool) -> str:
        return text if present and label is None else "_"

    (line,) = ax.plot(x, eta, label=literal(label or f"best {quantity}"))
    colour = line.get_color()
    dots: dict[str, Any] = {"color": colour, "markersize": 4}
    ax.plot(x[proven], eta[proven], "o", label=named("proven global", bool(proven.any())), **dots)
    ax.plot(
        x[~proven], eta[~proven], "o", mfc="w", label=named("unproven", not proven.all()), **dots
    )
    if (bound < (1 if shown == "eta" else np.inf)).any():
        ax.plot(x, bound, "--", color=colour, linewidth=1, label=named("upper bound", True))
        ax.fill_between(x, eta, bound, color=colour, alpha=0.15, linewidth=0)
    if x.dtype.kind == "i":
        whole_ticks(ax.xaxis)
    ax.set(xlabel=literal(parameter).replace("_", " "), ylabel=_LABELS.get(quantity, quantity))
    legend(ax)
    return ax
