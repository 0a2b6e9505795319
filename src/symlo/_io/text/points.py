"""Values at the points of a grid, checked to be complete."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra.checks import Array
from symlo._infra.memory import fock_size
from symlo._io.axes import FileAxis, given_axes
from symlo._io.guess import numbers
from symlo._io.lazy import Lazy
from symlo._io.options import LoadOptions, are_names
from symlo._io.samples import DISTINGUISH, Samples
from symlo._io.values import Naming
from symlo._tensor.packed.indexing import ranks

_SAME_COORDINATE = 1e-7  # Columns may differ by this share of their span, through rounding.
_SAME_AS_GIVEN = 1e-6  # A file's coordinates are the user's grid, printed with seven digits.
_RARE = 4  # A coordinate that is this many times rarer than the others is a slip.


@dataclass(frozen=True)
class Points:
    """Every entry of a tensor, or else each of its unique entries, with the lines they came from.

    Attributes:
        parts: By role. Each is dense, or holds the unique entries in packed order.
        lines: Of the same shape as a part.
        shape: The number of points for each photon.
        axes: Ascending, if the file has coordinates.
        labels: The header of each part, by its role.
        columns: The role of each column of a table.
    """

    parts: dict[str, Array]
    lines: Array
    shape: tuple[int, ...]
    axes: list[FileAxis] | None = None
    labels: dict[str, str] = field(default_factory=dict)
    columns: tuple[str, ...] = ()

    def samples(self, context: str, options: LoadOptions) -> Samples:
        self._check_whole(options)
        parts = {role: Lazy.of(part) for role, part in self.parts.items()}
        naming = Naming(self.labels, context, self.columns)
        return Samples(parts, self.shape, self._axes(options.grid), naming, self.lines)

    def _axes(self, grid: Any) -> list[FileAxis] | None:
        if grid is None or grid is False:
            return self.axes if grid is None else None
        if isinstance(grid, str) or are_names(grid):
            raise ValueError(f"a text file has no variable {grid!r}: its coordinates are the grid")
        given = given_axes(grid, self.shape)
        for mine, theirs in zip(self.axes or (), given, strict=False):
            same = np.allclose(theirs.points, mine.points, _SAME_AS_GIVEN, 0)
            if not (same or numbers.are_indices(mine.points)):
                raise ValueError("the file has coordinates of its own, which differ from grid")
        return given

    def _check_whole(self, options: LoadOptions) -> None:
        """Text that ends early, or has lost a column, can look like photons on two grids."""
        if options.distinguishable and options.layout:
            return
        for (k, short), (j, long) in itertools.permutations(enumerate(self.axes or ()), 2):
            if numbers.is_cut_from(short.points, long.points):
                fault = (
                    f"by line {self.lines.max()}, one axis has only {short.points.size} of the "
                    f"{long.points.size} points of another: values are missing, or the file is "
                    "truncated"
                )
                kept = np.abs(long.points[:, None] - short.points).argmin(axis=0)
                square = next(iter(self.parts.values())).take(kept, j)
                if not np.allclose(square, square.swapaxes(k, j), 1e-3, 0):
                    fault += (
                        f". Only if the windows were meant to differ, pass {DISTINGUISH} and "
                        f"layout='{'table' if self.columns else 'axes'}' (--layout)"
                    )
                raise ValueError(fault)


def gather(coordinates: Array, parts: dict[str, Array], lines: Array, labels: list[str]) -> Points:
    """Place rows of coordinates, in any order, on the grid that they span, or on one a column."""
    count, order = coordinates.shape
    grid, indices = _index(coordinates, lines)
    rows = np.lexsort(indices.T[::-1])
    indices = indices[rows]
    for k in np.flatnonzero((indices[1:] == indices[:-1]).all(axis=1))[:1]:
        raise ValueError(
            f"line {lines[rows[k + 1]]} repeats the point {_point(grid[indices[k]])} "
            f"of line {lines[rows[k]]}"
        )
    used = [np.unique(column) for column in indices.T]
    steps = np.diff(indices, axis=1)
    unique = bool((steps >= 0).all() or (steps <= 0).all())
    shape = tuple(points.size for points in used)
    if count == math.prod(shape) and min(shape) > 1:
        rows = rows.reshape(shape)
    elif unique and count == fock_size(order, grid.size):
        rows = rows[np.argsort(ranks(indices, grid.size))]
    else:
        raise ValueError(_missing(grid, indices, lines[rows], used, unique))
    axes = [FileAxis(Grid(grid[points]), label) for points, label in zip(used, labels, strict=True)]
    return Points({role: part[rows] for role, part in parts.items()}, lines[rows], shape, axes)


def _index(coordinates: Array, lines: Array) -> tuple[Array, Array]:
    """The grid, and each coordinate's index on it."""
    if (complex_rows := np.flatnonzero(coordinates.imag.any(axis=1))).size:
        raise ValueError(f"line {lines[complex_rows[0]]} has a coordinate that is not real")
    distinct, inverse = np.unique(coordinates.real + 0.0, return_inverse=True)
    if distinct.size < 2:
        raise ValueError(f"line {lines[-1]}: the file ends with only one grid point")
    # Columns may lie in bands far apart, or be in different units.
    scaled = _SAME_COORDINATE * coordinates.real
    spans = scaled.max(axis=0) - scaled.min(axis=0)
    tolerance = min(spans[spans > 0], default=0)
    is_new = np.concatenate([[True], distinct[1:] > distinct[:-1] + tolerance])
    return distinct[is_new], (np.cumsum(is_new) - 1)[inverse.reshape(coordinates.shape)]


def _missing(grid: Array, indices: Array, lines: Array, used: list[Array], unique: bool) -> str:
    """Why the sorted, distinct rows `indices` do not cover the grid. Each column has `used`."""
    (count, order), dim = indices.shape, grid.size
    uses = np.bincount(indices.ravel(), minlength=dim)
    is_shared = len(set.intersection(*(set(points.tolist()) for points in used))) > 0
    if _RARE * uses.min() < np.median(uses) or (not is_shared and min(map(len, used)) < 2):
        rarest = uses.argmin()
        line = lines[(indices == rarest).any(axis=1)].min()
        return (
            f"line {line} has the coordinate {grid[rarest]:.12g}, which few other lines have: "
            "the rows must cover a grid, and the file may be incomplete or truncated"
        )
    if unique and is_shared:
        expected: Any = itertools.combinations_with_replacement(range(dim), order)
        indices = np.sort(indices, axis=1)
        by_point = np.lexsort(indices.T[::-1])
        indices, lines = indices[by_point], lines[by_point]
        total = fock_size(order, dim)
    else:
        if max(map(len, used)) == dim:
            used = [np.arange(dim)] * order
        expected, total = itertools.product(*used), math.prod(map(len, used))
    gaps = ((k, p) for k, p in enumerate(expected) if k == count or p != tuple(indices[k]))
    if (gap := next(gaps, None)) is None:
        return f"by line {lines.max()}, a column of coordinates has only one value"
    k, point = gap
    where = f"after line {lines[k - 1]}" if k else f"before line {lines[0]}"
    return (
        f"the point {_point(grid[list(point)])} is missing {where}. The file has {count} rows, but "
        f"its grid needs {total}: it is incomplete or truncated"
    )


def _point(coordinates: Array) -> str:
    return f"({', '.join(f'{x:.12g}' for x in coordinates)})"
