"""The warning about a grid, and the grid that it proposes instead."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from symlo._grid import times
from symlo._grid.check import TOLERANCE, GridErrors
from symlo._grid.plan import GridPlan, needed_window, walls
from symlo._grid.points import Grid, bands, is_time
from symlo._infra.checks import Array
from symlo._infra.warnings import GridWarning, naming, warn

# A proposed window may lose this probability at each end, a fifth of what draws a warning.
_LOST = 2e-4
# A window with this share of the tolerated error is widened too, since the estimate is rough.
_NEARLY = 0.2
_SAFETY = 1.5  # A plan's span is only a first guess, so a proposal is this much longer.
# This share of a window stays dark beyond a hard edge, so that the check sees the light end.
_ROOM = 1 / 8
_MOST_GROWTH = 10  # A tail is followed to this many times the window, and an alias as many steps.
# An edge within this share of a step from a cell's end costs a 25th of what it might.
_ON_WALL = 0.02
_BRIGHT = 0.01  # Superradiance starts with more of its peak power, up to hundreds of photons.


def warn_of_grids(faults: Mapping[int, str], parties: int) -> None:
    """One warning for the fault of each party that has any. Equal faults are told once."""
    sentences: list[str] = []
    for fault in dict.fromkeys(filter(None, faults.values())):
        alike = [party for party in faults if faults[party] == fault]
        sentences.append(naming("For {}, " if sentences else "for {}, ", alike, parties) + fault)
    sentences.append("symlo.grid_convergence measures by how much")
    warn(f"the result depends on the grid: {'. '.join(sentences)}", GridWarning)


def fault_for_jsa(
    grid: Grid, photons: int, spectrum: Array, errors: GridErrors, plan: GridPlan | str | None
) -> str:
    """What is wrong with the grid, if anything, and which grid would do.

    `plan` is that of the grid's source, if it is known, or the reason why it can have none.
    """
    harmless = errors.edge > TOLERANCE and _ends_on_edges(grid, plan)
    if not (faults := _faults(grid, errors._replace(edge=0) if harmless else errors)):
        return ""
    excess = np.divide(errors, TOLERANCE)
    advice = _about_times(grid, spectrum, excess) + _advice(grid, photons, spectrum, excess, plan)
    return f"{faults}. {advice}".removesuffix(". ")


def fault_for_emitter(grid: Grid, lost: float) -> str:
    """An overlap loses up to half of the probability that an emitter's bins leave out."""
    if lost / 2 <= TOLERANCE:
        return ""
    return (
        f"its {len(grid)} bins leave out {lost:.2g} of the emission, so an LO on finer bins or "
        'over a longer time does better. grid="auto" gives such bins'
    )


def _faults(grid: Grid, errors: GridErrors) -> str:
    count, found = len(bands(grid)), []
    window = f"the window from {grid.min():.6g} to {grid.max():.6g}"
    if errors.window > TOLERANCE:
        may_not_decay = not is_time(grid)
        found.append(
            f"{window if count == 1 else f'one of its {count} bands'} cuts the JSA off "
            f"(widen it{', or add a filter if the JSA does not decay' * may_not_decay})"
        )
    if errors.start > TOLERANCE:
        found.append("its first bin does not begin at 0 (put each point in the middle of its bin)")
    if errors.step > TOLERANCE:
        found.append(f"{len(grid)} points do not resolve the JSA (use a finer step)")
    elif errors.edge > TOLERANCE:
        found.append(
            "the JSA has a hard edge between two points, or a ripple as narrow as their distance "
            "(an edge must lie midway between them: move the points, or use more)"
        )
    return ", and ".join(found)


def _about_times(grid: Grid, spectrum: Array, excess: Array) -> str:
    """A sentence for a window that begins in bright light, as emission does."""
    if excess[0] <= 1 or spectrum[np.argmin(grid)] < _BRIGHT * spectrum.max():
        return ""
    if is_time(grid) and not times.starts_at_zero(grid):
        return "If the emission starts with the first bin, count the time from there. "
    if grid.unit is None and times.starts_at_zero(Grid(grid, unit="s")):
        return 'If these are times and the emission starts at 0, say so: Grid(points, unit="s"). '
    return ""


def _advice(
    grid: Grid, order: int, spectrum: Array, excess: Array, plan: GridPlan | str | None
) -> str:
    """A sentence, from the errors of window, step and edges over their tolerance.

    A built-in source knows its own extent. Of samples, only what they show can be extrapolated.
    """
    if isinstance(plan, str):
        return f"{plan[0].upper()}{plan[1:]}. "
    if is_time(grid):
        grid, kept = times.from_zero(grid, spectrum)
        spectrum = spectrum[kept]
    if len(grid) < 4 or len(bands(grid)) > 1:
        return "" if plan is None else _proposal(plan, plan.span * _SAFETY)
    centre, ascending = plan.centre if plan else 0, np.argsort(grid)
    x = np.asarray(grid)[ascending] - centre
    window, span = x[[0, -1]], float(2 * math.pi * (len(x) - 1) / np.ptp(x))
    if cut := excess[0] > _NEARLY:
        needed = needed_window(x, spectrum[ascending], _LOST / order)
        furthest = window + np.array([-0.5, 0.5]) * (_MOST_GROWTH - 1) * np.ptp(x)
        window = np.array(
            [np.clip(needed[0], furthest[0], x[0]), np.clip(needed[1], x[-1], furthest[1])]
        )
    if plan is None:
        # An alias falls at least as the square of the step, and an edge's error as the step.
        growth = max(math.sqrt(excess[1]), excess[2] * (excess[1] <= 1))
        span *= min(_SAFETY * growth, _MOST_GROWTH) if growth > 1 else 1
        more = ", or more if this warning returns"
        if times.starts_at_zero(grid):
            count, end = math.ceil(window[1] * span / (2 * math.pi)), f"{window[1]:.3g}"
            return f"The middles of {count} equal bins from 0 to {end} should do{more}. "
        return _proposal(GridPlan(tuple(window), span), span, more)
    if cut or plan.edges:
        window = np.array([min(window[0], plan.window[0]), max(window[1], plan.window[1])])
    window = np.clip(np.clip(window, *plan.limits), *plan.known)
    if plan.edges:
        window += np.array([-_ROOM, _ROOM]) * np.ptp(window)
    span = max(span * (_SAFETY if excess[1] > 1 else 1), plan.span * _SAFETY)
    return _proposal(replace(plan, window=tuple(window)), span, ', and so does grid="auto"')


def _proposal(plan: GridPlan, span: float, more: str = "") -> str:
    plan = replace(plan, span=max(span, plan.least_span), stretch=None, channels=())
    count, (first, last) = plan.count, plan.centre + np.array(plan.window)
    if count < 10**6 and (plan.edges or plan.sum_edges):  # Its cells end on them.
        points = plan.grid()
        count, first, last = len(points) - 1, points[0], points[-1]
    # The ends are given to a 100th of a step where an edge needs that, and else to a whole one.
    fineness = (last - first) / count / (100 if plan.edges or plan.sum_edges else 1)
    digits = math.ceil(math.log10(max(abs(first), abs(last)) / fineness)) + 1
    ends = f"from {first:.{digits}g} to {last:.{digits}g}"
    return f"A uniform grid of {math.ceil(count) + 1} points {ends} should do{more}. "


def _ends_on_edges(grid: Grid, plan: GridPlan | str | None) -> bool:
    """Whether the source's filter is known to jump only where cells end, if at all."""
    if not isinstance(plan, GridPlan):
        return plan is not None  # Only a source without a filter has no plan for a reason.
    if not plan.edges:
        return True
    ends = walls(np.asarray(grid) - plan.centre)
    misses = np.abs(np.subtract.outer(plan.edges, ends)).min(axis=1)
    return bool(misses.max() <= _ON_WALL * np.abs(np.diff(ends)).min())
