"""The plan of any source that has a pump, a filter and a phase mismatch."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from symlo._curves.features import EVERYWHERE, Band, Range, offsets
from symlo._grid.plan import GridPlan
from symlo._infra.checks import Array
from symlo._infra.warnings import caught_warnings
from symlo._tensor.origin import Origin

LOBES = 30.0  # The first window reaches this Δk·L, which is five lobes of the sinc on either side.
_STEEP = 2  # A filter that goes dark within this many of its widths is taken whole.
_SUMS, _THINNED = 17, 8  # The search for lobes tries this many S, and one offset in this many.
# As a ratio of two offsets, _BEYOND is just over that of neighbouring samples, and _APART is far
# over it.
_BEYOND, _APART = 1.1, 1.5
_PER_CHANNEL = 12  # A filter's channel gets at least this many points.
_DELAYS = 33  # A group delay is sampled at this many points.
LONG_PUMP = (
    "Most of that time is the pump's. Under a continuous or very long pump the photons come at any "
    "time, and every LO's overlap tends to zero"
)
SLOW_DECAY = "the photons' spectrum decays too slowly, or not at all"

Mismatch: TypeAlias = Callable[[Array, Array], Array]
"""Δk·L, or NaN, for one photon at x and the sum S. Leading axes are ways to share the rest of S."""


class NoGrid(ValueError):
    """The source has no converged overlap."""


def source_plan(origin: Origin) -> GridPlan | str | None:
    """The plan of a source that was built on a user's grid, or the reason why it can have none."""
    try:
        with caught_warnings():
            return origin.planner() if origin.planner else None
    except NoGrid as reason:
        return str(reason)
    except Exception:  # A user's function need serve only on the user's own grid.
        return None


def first_window(
    filter: Band, pump: Band, mismatch: Mismatch, photons: int, usable: Range
) -> Range:
    """What the filter passes, out to where no phase matching is left."""
    if filter.channels:
        return max(filter.limits[0], usable[0]), min(filter.limits[1], usable[1])
    steep = np.ptp(filter.limits) <= _STEEP * np.ptp(filter.core)
    passed = filter.limits if steep else filter.core
    low, high = max(passed[0], usable[0]), min(passed[1], usable[1])
    if photons == 1:  # The pump is then its filter too.
        low, high = max(low, pump.limits[0]), min(high, pump.limits[1])
    x, matched = _matched(pump, mismatch, photons, (low, high))
    reach = _BEYOND * np.abs(x[matched]).max()
    first, last = max(low, -reach), min(high, reach)
    # Where it gains little, a cut would only have to be undone.
    return (first, last) if 0 < _STEEP * (last - first) < high - low else (low, high)


def far_bands(pump: Band, mismatch: Mismatch, photons: int, usable: Range) -> tuple[Range, ...]:
    """The ranges on each side that are phase-matched again, well apart from the centre's band."""
    x, matched = _matched(pump, mismatch, photons, usable)
    found = np.sort(np.abs(x[matched & (x != 0)]))
    gaps = np.flatnonzero(found[1:] > _APART * found[:-1])
    if not gaps.size or not matched[np.abs(x).argmin()]:
        return ()
    sides = (x[matched & (sign * x > found[gaps[0]])] for sign in (-1, 1))
    padded = (np.outer(side, [1 / _BEYOND, _BEYOND]) for side in sides if side.size)
    return tuple((max(ends.min(), usable[0]), min(ends.max(), usable[1])) for ends in padded)


def _matched(pump: Band, mismatch: Mismatch, photons: int, window: Range) -> tuple[Array, Array]:
    """Ascending offsets, and whether a photon there can be phase-matched."""
    x = offsets(min(window[0], 0), max(window[1], 0))[::_THINNED]
    s = np.linspace(0, photons, _SUMS)[:, None] * x
    if np.isfinite(pump.core).all():
        s = np.linspace(*pump.core, _SUMS)[:, None] + 0 * x
    with np.errstate(all="ignore"):
        y = mismatch(x, s)
        sizes = np.where(np.isnan(y), math.inf, np.abs(y))
        matched = sizes <= LOBES + 2 * sizes.min()
        # A lobe may be narrower than the samples are apart, but the mismatch changes sign in it.
        matched[..., 1:] |= y[..., 1:] * y[..., :-1] < 0
        matched[..., 1:, :] |= y[..., 1:, :] * y[..., :-1, :] < 0
    return x, matched.reshape(-1, len(x)).any(axis=0)


def delays(phase: Callable[[Array], Array], window: Range) -> Array:
    """The slope of a phase across a window."""
    x = np.linspace(*window, _DELAYS)
    return np.diff(phase(x).real) / np.diff(x) if window[0] < window[1] else np.zeros(1)


def filtered_plan(
    filter: Band, pump: Band, photons: int, window: Range, span: float, known: Range = EVERYWHERE
) -> GridPlan:
    """`span` is what the guide adds to the durations of the filter's and the pump's pulses."""
    if not np.isfinite(filter.core).all():
        cause = (
            f"With no filter, only the phase matching limits that band, and {SLOW_DECAY}: add a "
            "filter"
        )
    elif pump.duration > span + filter.duration:
        cause = f"{LONG_PUMP}: shorten the pump, or narrow the filter"
    elif span > filter.duration:
        cause = (
            "Most of that time comes from the walk-off and the dispersion in the guide: shorten "
            "the guide, or narrow the filter"
        )
    else:
        cause = "Most of that time comes from the fine structure of the filter: smooth or narrow it"
    span += filter.duration + pump.duration
    edges = tuple(edge for edge in filter.edges if known[0] <= edge <= known[1])
    channels = tuple(
        (
            low,
            high,
            max(span - filter.duration + own, 2 * math.pi * _PER_CHANNEL / (high - low)) / span,
        )
        for low, high, own in filter.channels
        if known[0] <= low and high <= known[1]
    )
    return GridPlan(
        window,
        span,
        channels=channels,
        limits=filter.limits,
        known=known,
        too_large=cause,
        edges=edges,
        sum_edges=pump.edges,
        photons=photons,
    )
