"""How far a result moves when the grid is widened or refined."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symlo._grid import times
from symlo._grid.points import Grid, as_grid, bands, changed, default_weights, even_step, is_time
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._infra.display import Displayed
from symlo._infra.memory import require_memory
from symlo._infra.warnings import GridWarning, caught_warnings, warn
from symlo._solve.optimize import optimize
from symlo._solve.optimum import Optimum
from symlo._tensor.protocol import AnyJSA, JointSpectrum

_EVEN = 1e-9  # Steps or weights this close differ only by the rounding of the points.


@dataclass(frozen=True, eq=False)
class GridConvergence(Displayed):
    """The best overlap on three grids.

    Attributes:
        eta: The overlap on the given grid.
        window_change: What the wider grid adds to `eta`.
        step_change: What the finer grid adds to `eta`.
        converged: Whether neither change exceeds the tolerance.
        base: The optimum on the given grid.
        wider: The optimum on a wider window with the same step.
        finer: The optimum on the same window with a finer step.
    """

    eta: float
    window_change: float
    step_change: float
    converged: bool
    base: Optimum = field(repr=False)
    wider: Optimum = field(repr=False)
    finer: Optimum = field(repr=False)


def grid_convergence(
    source: Callable[[Any], AnyJSA],
    grid: ArrayLike | tuple[ArrayLike, ...],
    *,
    factor: float = 1.5,
    tolerance: float = 1e-4,
    **options: Any,
) -> GridConvergence:
    """Solve on `grid`, on a wider one and on a finer one, and compare the overlaps.

    It raises no GridWarning, since its result says more.

    Args:
        source: A function from a grid to the JSA on it, such as
            `lambda grid: symlo.gaussian(4, grid, 0.6)`. A dense array that it returns is taken
            as it is, so on an uneven grid use `SymmetricTensor.from_samples`.
        grid: At least two points. An uneven grid is extended with the step it has at each end,
            and separate bands are treated one by one. Times that start at 0 go on doing so.
            With a tuple of grids, one for each party, `source` gets such tuples.
        factor: How many times as many points the other two grids have. A packed tensor grows
            by up to factor^N.
        tolerance: The largest change of the overlap that counts as converged.
        **options: Passed to `optimize`. Here `bound` defaults to None. With an `objective`, the
            changes are those of its value.

    Examples:
        >>> source = lambda grid: symlo.gaussian(3, grid, correlation=0.6)
        >>> print(symlo.grid_convergence(source, np.linspace(-2, 2, 21)).converged)
        False
    """
    if not callable(source):
        raise TypeError(
            "source must be a function from a grid to a JSA, such as "
            f"`lambda grid: symlo.gaussian(4, grid, 0.6)`, not {type(source).__name__}"
        )
    is_each = isinstance(grid, tuple) and any(map(np.ndim, grid))
    given: Any = grid if is_each else [grid]
    grids = tuple(map(as_grid, given))
    if min(map(len, grids)) < 2:
        raise ValueError("grid must have at least 2 points, or it has no step")
    if (factor := checks.real(factor, "factor")) <= 1:
        raise ValueError(f"factor must be greater than 1, not {factor:g}")
    tolerance = checks.real(tolerance, "tolerance", positive=True)
    if np.ndim(options.get("starts", 1)):
        raise ValueError("starts must be a count here: vectors fit only one of the three grids")
    options.setdefault("bound", None)
    if not is_each and grids[0].unit is None and times.starts_at_zero(changed(grids[0], unit="s")):
        # An emitter takes plain points for bins of time, which must go on starting at 0.
        own = getattr(source(np.array(grids[0])), "grids", [None])[0]
        grids = (changed(grids[0], unit=own.unit),) if own is not None and is_time(own) else grids

    def solve(on: tuple[Array, ...]) -> Optimum:
        copies = tuple(x if isinstance(x, Grid) else np.array(x) for x in on)
        jsa, sizes = source(copies if is_each else copies[0]), set(map(len, on))
        if (dims := set(jsa.dims if isinstance(jsa, JointSpectrum) else np.shape(jsa))) != sizes:
            raise ValueError(
                f"source must use the grid it is given, but for {max(sizes)} points "
                f"it returned a JSA on {max(dims - sizes, default=0)}"
            )
        return optimize(jsa, **options)

    # The larger jobs go first, so that one that cannot fit fails before any time is spent.
    larger = zip(*(_larger_grids(points, factor) for points in grids), strict=True)
    with caught_warnings() as caught:
        wider, finer, base = map(solve, (*larger, grids))
    for warning in caught:
        if not isinstance(warning, GridWarning):
            warn(str(warning), type(warning))
    window, step = wider.value - base.value, finer.value - base.value
    converged = max(abs(window), abs(step)) <= tolerance
    return GridConvergence(base.eta, window, step, converged, base, wider, finer)


def _larger_grids(grid: Grid, factor: float) -> list[Array]:
    """The wider and the finer grid. Bands that would meet stop short of the middle of their gap."""
    points, parts = np.asarray(grid), bands(grid)
    heavier = grid.weights / default_weights(points)
    if not np.allclose(heavier, 1, rtol=_EVEN, atol=0):
        if _has_heavy_ends(grid, heavier):
            return [
                _with_tails(x, heavier) for x in _larger_grids(Grid(points, unit="rad/s"), factor)
            ]
        raise ValueError(
            "a grid with weights of its own cannot be widened or refined: pass its points, and "
            "let source make the weights"
        )
    pairs = [_larger_bands(points[band], factor) for band in parts]
    if times.starts_at_zero(grid):
        earliest, order = (0, 1) if points[0] < points[-1] else (-1, -1)
        later, finer_bins = _larger_bins(points[parts[earliest]][::order], len(pairs[earliest][0]))
        pairs[earliest] = later[::order], finer_bins[::order]
    wider, finer = (list(side) for side in zip(*pairs, strict=True))
    for k, band in enumerate(parts[1:], 1):
        middle = (points[band.start - 1] + points[band.start]) / 2
        for side, ends in ((k - 1, slice(-2, None)), (k, slice(1, None, -1))):
            inner, outer = wider[side][ends]
            wider[side] = wider[side][(middle - wider[side]) / (outer - inner) >= 1 / 2]
    # The weights are fixed here, because a narrow gap would no longer be seen as one.
    unit = grid.unit
    return [
        Grid(np.concatenate(side), np.concatenate(list(map(default_weights, side))), unit)
        if len(side) > 1 or unit
        else side[0]
        for side in (wider, finer)
    ]


def _has_heavy_ends(grid: Grid, heavier: Array) -> bool:
    """Whether it is even but for more weight towards its ends, as that of an unfiltered pair is."""
    is_even_inside = np.isclose(heavier[len(grid) // 2], 1) and heavier.min() >= 1 - _EVEN
    return bool(grid.unit == "rad/s" and is_even_inside and even_step(grid))


def _with_tails(grid: Array, heavier: Array) -> Grid:
    """An automatic grid's outer weights hold a sinc's tails, and so in a window of any width."""
    shape = np.interp(np.linspace(0, 1, len(grid)), np.linspace(0, 1, len(heavier)), heavier)
    return Grid(grid, shape * default_weights(np.asarray(grid)), "rad/s")


def _larger_bands(grid: Array, factor: float) -> tuple[Array, Array]:
    """The wider and the finer band, with equally many points."""
    steps = len(grid) - 1
    extra = math.ceil(min(factor - 1, 1e30) * steps / 2)
    count = len(grid) + 2 * extra
    require_memory(32 * count, f"a grid of {count} points")
    step = (grid[-1] - grid[0]) / steps
    if np.allclose(np.diff(grid), step, rtol=_EVEN, atol=0):
        wider = np.linspace(grid[0] - extra * step, grid[-1] + extra * step, count)
        return wider, np.linspace(grid[0], grid[-1], count)
    from scipy.interpolate import PchipInterpolator

    outward = np.arange(1, extra + 1)
    before = grid[0] - (grid[1] - grid[0]) * outward[::-1]
    after = grid[-1] + (grid[-1] - grid[-2]) * outward
    finer = PchipInterpolator(np.arange(len(grid)), grid)(np.linspace(0, steps, count))
    return np.r_[before, grid, after], finer


def _larger_bins(grid: Array, count: int) -> tuple[Array, Array]:
    """Later and finer ascending times, whose first point keeps its place in the bin at 0."""
    from scipy.interpolate import PchipInterpolator

    later = grid[-1] + (grid[-1] - grid[-2]) * np.arange(1, count - len(grid) + 1)
    lead = grid[0] / (grid[1] - grid[0])
    places = (np.arange(count) + lead) * (len(grid) - 0.5 + lead) / (count - 0.5 + lead)
    return np.r_[grid, later], PchipInterpolator(np.arange(len(grid)) + lead, grid)(places)
