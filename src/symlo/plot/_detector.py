"""What a homodyne detector sees."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symlo._detector.detected import Homodyne, visible_count
from symlo._infra import checks
from symlo.plot._common import (
    ACCENT,
    MAIN,
    MUTED,
    axes_or_new,
    detector_label,
    expect,
    legend_on_top,
    literal,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_BARS = 4


def photon_numbers(statistics: Homodyne, ax: Axes | None = None) -> Axes:
    """The probability of each number of photons in the LO mode, from `homodyne(jsa, mode)`."""
    expect(statistics, Homodyne, "statistics", "the result of homodyne")
    ax = axes_or_new(ax)
    probabilities = statistics.photon_probabilities
    if statistics.epsilon is not None:  # At real gain they go on for ever.
        probabilities = probabilities[: max(visible_count(probabilities), _LEAST_BARS)]
    photons = np.arange(probabilities.size)
    if photons.size > 100:  # Bars take seconds to draw by the thousand.
        ax.vlines(photons, 0, probabilities, color=MAIN)
        ax.set_ylim(bottom=0)
    else:
        ax.bar(photons, probabilities, color=MAIN)
    ax.set(xlabel=detector_label("photons in the LO mode", statistics), ylabel="probability")
    whole_ticks(ax.xaxis)
    return ax


def quadrature(
    statistics: Homodyne, ax: Axes | None = None, *, phase: float = 0, label: str | None = None
) -> Axes:
    """The density of the quadrature at the LO phase `phase`, from `homodyne(jsa, mode)`.

    Behind it stands the ideal N-photon state, or the vacuum if nothing heralds it. With a `label`
    the curve stands alone and takes the next colour, so that several can share the axes.
    """
    expect(statistics, Homodyne, "statistics", "the result of homodyne")
    photons, reach = statistics._reach
    x = np.linspace(-reach - 2, reach + 2, 401 + 12 * photons + 100 * int(reach))
    density = statistics.quadrature(x, checks.real(phase, "phase"))
    ax = axes_or_new(ax)
    ax.plot(
        x, density, color=ACCENT if label is None else None, label=literal(label or "with this LO")
    )
    if label is None:
        count = statistics._photons
        ideal = Homodyne(np.eye(count + 1)[count], 0j, 1, 1, None).quadrature(x)
        name = f"ideal {count}-photon state" if count else "vacuum"
        ax.fill_between(x, ideal, color=MUTED, alpha=0.3, linewidth=0, label=name)
    ax.set(
        xlabel=detector_label("quadrature x", statistics, shows_fringe=True),
        ylabel="probability density",
    )
    legend_on_top(ax)
    ax.set_ylim(bottom=0)
    return ax
