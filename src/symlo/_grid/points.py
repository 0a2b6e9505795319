"""Frequency grids, and the quadrature weight of each point."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from symlo._infra import checks, units
from symlo._infra.checks import Array
from symlo._infra.labels import coordinates

# A step is a gap between bands if it is this many times the steps on both sides of it. One missing
# sample doubles a step, and is best bridged.
_GAP = 2.5
# A grid is orderly if most steps are within this ratio of the next. Among random points such long
# steps are common, so there a gap must be this many median steps too, as one in a million is.
_ORDERLY, _GAP_IN_DISORDER = 1.25, 20
_JITTER = 8  # linspace and a change of unit leave up to this many roundings of the largest point.
_EVEN = 1e-4  # Weights that differ by no larger share change no overlap by as much.
_SAME_POINT = 1e-6  # This share of a step is more than a file's rounding, and changes no overlap.


class Grid(np.ndarray[Any, np.dtype[np.float64]]):
    """A read-only array of grid points that knows their quadrature weights and their unit.

    Every `grid` argument takes one, and tensors and results hand it on. Its slices, its copies and
    the results of arithmetic are plain arrays.

    Args:
        points: Strictly ascending or descending.
        weights: The positive width w that each point stands for. A sample carries √w for each
            index. The default is |numpy.gradient| of each band of points.
        unit: That of the points, if they have one. A laboratory's grid is in "rad/s".
        time_zero: The time t₀, on the clock that all parties share, at which a vector with a flat
            phase arrives. So f stands for f·exp(iωt₀). `downconversion` sets it for each party.
        edges: The positions between the points at which the state jumps, as behind a flat-top
            filter. An automatic grid has those of its source.
    """

    _weights: Array | None = None
    unit: str | None = None
    time_zero: float | None = None
    edges: tuple[float, ...] = ()

    def __new__(
        cls,
        points: ArrayLike,
        weights: ArrayLike | None = None,
        unit: str | None = None,
        *,
        time_zero: float | None = None,
        edges: ArrayLike = (),
    ) -> Self:
        if not isinstance(unit, str | None):
            raise TypeError(f"unit must be a string or None, not {unit!r}")
        grid = _checked_points(points).view(cls)
        if weights is not None:
            grid._weights = checks.finite(weights, "weights").copy()
            if grid._weights.shape != grid.shape:
                raise ValueError(
                    f"weights must have the grid's shape {grid.shape}, not {grid._weights.shape}"
                )
            if np.iscomplexobj(grid._weights) or grid._weights.min() <= 0:
                raise ValueError("weights must be real and positive: leave out a point of no width")
            grid._weights.flags.writeable = False
        grid.unit = unit
        grid.time_zero = None if time_zero is None else checks.real(time_zero, "time_zero")
        if np.size(edges):
            grid.edges = tuple(sorted(checks.real(edge, "edges") for edge in np.ravel(edges)))
        return grid

    @property
    def weights(self) -> Array:
        """The width that each point stands for."""
        if self._weights is None:
            self._weights = default_weights(np.asarray(self))
            self._weights.flags.writeable = False
        return self._weights

    def copy(self, order: Any = "C") -> Any:
        return np.array(self, order=order)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce__(self) -> tuple[Any, ...]:
        more = {"time_zero": self.time_zero, "edges": self.edges}
        return Grid, (np.asarray(self), self.weights, self.unit), more

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state)

    def __deepcopy__(self, memo: Any = None) -> Self:
        return self

    __copy__ = __deepcopy__


def as_grid(values: ArrayLike, dim: int | None = None) -> Grid:
    """A user's points as a `Grid`, which is the only kind of grid inside the package."""
    grid = values if isinstance(values, Grid) and not values.flags.writeable else Grid(values)
    if dim is not None and grid.size != dim:
        raise ValueError(f"grid has {grid.size} points, but the tensor has {dim} modes")
    return grid


def _checked_points(values: ArrayLike) -> Array:
    """A read-only copy of strictly ascending or descending points."""
    grid = np.array(checks.finite(values, "grid"))
    if grid.dtype.kind == "c":
        raise TypeError("grid must be real, not complex")
    if grid.ndim != 1 or grid.size == 0:
        raise ValueError(f"grid must be a non-empty 1-D array, not one of shape {grid.shape}")
    direction = np.sign(np.diff(grid))
    turns = np.flatnonzero((direction == 0) | (direction != direction[:1]))
    if turns.size:
        at = turns[0]
        raise ValueError(
            f"grid must be strictly monotonic, but grid[{at}] = {grid[at]:g} "
            f"is followed by {grid[at + 1]:g}"
        )
    grid.flags.writeable = False
    return grid


def changed(grid: Grid, **changes: Any) -> Grid:
    """The same points, with other values for these arguments of `Grid`."""
    same: dict[str, Any] = {"weights": grid.weights, "unit": grid.unit, "time_zero": grid.time_zero}
    same["edges"] = grid.edges
    return Grid(grid, **same | changes)


def sampling_grid(values: ArrayLike, dim: int | None = None) -> Grid:
    """`as_grid`, for a user's function, which has its own time zero."""
    grid = as_grid(values, dim)
    return grid if grid.time_zero is None else changed(grid, time_zero=None)


def own_grids(array: Any, photons: Sequence[int], are_samples: bool = True) -> list[Grid | None]:
    """Each party's grid from the coordinates of a dense array, or None where it has none.

    Unless `are_samples`, uneven steps are refused: the values might hold the weights already.
    """
    if not (axes := coordinates(array)):
        return [None] * len(photons)
    ends = itertools.pairwise(itertools.accumulate(photons, initial=0))
    grids: list[Grid | None] = []
    for first, end in ends:
        own = [Grid(axis.points, unit=axis.unit) for axis in axes[first:end] if axis]
        grid = own[0] if own else None
        if not all(same_grid(grid, other) for other in own):
            raise ValueError(
                "the array's axes have different coordinates, but identical photons share one "
                "grid. Distinguishable photons need symlo.JointTensor.from_samples"
            )
        if grid is not None and not are_samples and np.ptp(grid.weights) > _EVEN * grid.weights[0]:
            raise ValueError(
                "the array's coordinates are uneven, so its values need the weights of their grid: "
                "use from_samples. Only if they hold those weights already, pass its .values"
            )
        grids.append(grid)
    return grids


def is_time(grid: Grid | None) -> bool:
    """Whether its points are the middles of time bins."""
    return grid is not None and bool(grid.unit and units.seconds_in(grid.unit))


def same_grid(first: Grid | None, second: Grid | None) -> bool:
    """Whether grids of equal length have the same points. One that is not known agrees with any."""
    if first is None or second is None:
        return True
    return bool((np.abs(first - second) <= _SAME_POINT * first.weights).all())


def even_step(grid: Array) -> float | None:
    """The signed step of a grid that is uniform up to rounding."""
    if len(grid) < 2:
        return None
    step = float(grid[-1] - grid[0]) / (len(grid) - 1)
    jitter = np.abs(grid - grid[0] - step * np.arange(len(grid))).max()
    return step if jitter <= _JITTER * math.ulp(np.abs(grid).max()) else None


def bands(grid: Array) -> list[slice]:
    """The runs of points between the gaps of a grid, such as one for each resonance of a ring."""
    if len(grid) < 4:
        return [slice(0, len(grid))]
    steps = np.abs(np.diff(np.asarray(grid) / 2))
    gaps = steps[1:-1] / _GAP > np.maximum(steps[:-2], steps[2:])
    others = np.delete(steps, np.flatnonzero(gaps) + 1)
    shorter, longer = np.sort([others[:-1], others[1:]], axis=0)
    if np.mean(longer / _ORDERLY < shorter) <= 0.5:
        gaps &= steps[1:-1] / _GAP_IN_DISORDER > np.median(steps)
    edges = [0, *(np.flatnonzero(gaps) + 2).tolist(), len(grid)]
    return [slice(*ends) for ends in itertools.pairwise(edges)]


def default_weights(points: Array) -> Array:
    """The local spacing of each band of points."""
    return np.concatenate([plain_weights(points[band]) for band in bands(points)])


def plain_weights(grid: Array) -> Array:
    """The weights of a single band."""
    return np.abs(np.gradient(np.asarray(grid))) if grid.size > 1 else np.ones(1)
