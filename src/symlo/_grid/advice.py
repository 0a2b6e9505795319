"""The grid that a warning proposes in place of one that failed."""

import math
from dataclasses import replace

import numpy as np

from symlo._grid.outline import Outline, needed_window, walls
from symlo._grid.points import bands
from symlo._infra.checks import Array
from symlo._infra.warnings import collected

_LOST = 2e-4  # of the state, at each end: a fifth of what draws a warning
_NEARLY = 0.2  # of the tolerance: such a window is mended too, since its estimate is rough
_SAFETY = 1.5  # on an outline's span, which is meant to be refined
_ROOM = 1 / 8  # of a window, left dark beyond a hard edge, so that the check sees the spectrum end
_MOST_GROWTH = 10  # A tail is followed to so many times the window, and an alias as many steps.
_ON_WALL = 0.02  # of a step: an edge this close to a wall costs a 25th of what it might


def advice(grid: Array, order: int, density: Array, excess: Array) -> str:
    """A sentence, from the errors of window, step and edges over their tolerance.

    A built-in source knows its own extent. Of samples, only what they show can be extrapolated.
    """
    if isinstance(outline := _outline(grid), str):
        return f"{outline[0].upper()}{outline[1:]}. "
    if len(grid) < 4 or len(bands(grid)) > 1:
        return "" if outline is None else _proposal(outline, outline.span * _SAFETY)
    centre, ascending = outline.centre if outline else 0, np.argsort(grid)
    x = np.asarray(grid)[ascending] - centre
    window, span = x[[0, -1]], 2 * math.pi * (len(x) - 1) / np.ptp(x)
    if cut := excess[0] > _NEARLY:
        needed = needed_window(x, density.diagonal().real[ascending], _LOST / order)
        furthest = window + np.array([-0.5, 0.5]) * (_MOST_GROWTH - 1) * np.ptp(x)
        window = np.array(
            [np.clip(needed[0], furthest[0], x[0]), np.clip(needed[1], x[-1], furthest[1])]
        )
    if outline is None:
        # An alias falls at least as the square of the step, and an edge's error as the step.
        growth = max(math.sqrt(excess[1]), excess[2] * (excess[1] <= 1))
        span *= min(_SAFETY * growth, _MOST_GROWTH) if growth > 1 else 1
        return _proposal(Outline(tuple(window), span), span, ", or more if this warning returns")
    if cut or outline.edges:
        window = np.array([min(window[0], outline.window[0]), max(window[1], outline.window[1])])
    window = np.clip(np.clip(window, *outline.limits), *outline.known)
    if outline.edges:
        window += np.array([-_ROOM, _ROOM]) * np.ptp(window)
    span = max(span * (_SAFETY if excess[1] > 1 else 1), outline.span * _SAFETY)
    return _proposal(replace(outline, window=tuple(window)), span, ', and so does grid="auto"')


def _proposal(outline: Outline, span: float, more: str = "") -> str:
    outline = replace(outline, span=max(span, outline.least_span), stretch=None)
    count, (first, last) = outline.count, outline.centre + np.array(outline.window)
    if count < 10**6 and (outline.edges or outline.sum_edges):  # Its cells end on them.
        points = outline.grid()
        count, first, last = len(points) - 1, points[0], points[-1]
    # The ends are given to a 100th of a step where an edge needs that, and else to a whole one.
    fineness = (last - first) / count / (100 if outline.edges or outline.sum_edges else 1)
    digits = math.ceil(math.log10(max(abs(first), abs(last)) / fineness)) + 1
    ends = f"from {first:.{digits}g} to {last:.{digits}g}"
    return f"A uniform grid of {math.ceil(count) + 1} points {ends} should do{more}. "


def ends_on_edges(grid: Array) -> bool:
    """Whether the source's filter is known to jump only where cells end, if at all."""
    outline = _outline(grid)
    if not isinstance(outline, Outline):
        return outline is not None  # Only a source without a filter has no outline for a reason.
    if not outline.edges:
        return True
    ends = walls(np.asarray(grid) - outline.centre)
    misses = np.abs(np.subtract.outer(outline.edges, ends)).min(axis=1)
    return bool(misses.max() <= _ON_WALL * np.abs(np.diff(ends)).min())


def _outline(grid: Array) -> Outline | str | None:
    """That of the grid's source, or the reason why it can have none."""
    try:
        with collected():
            return make() if (make := getattr(grid, "_outline", None)) else None
    except NoGrid as reason:
        return str(reason)
    except Exception:  # A user's function need serve only on the user's own grid.
        return None


class NoGrid(ValueError):
    """The source has no converged overlap."""
