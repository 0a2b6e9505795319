"""Values at points of one grid, checked to be complete, and packed."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._io.variables import given_grid, pack
from symlo._tensor.packed.indexing import ranks
from symlo._tensor.packed.tensor import SymmetricTensor

_SAME_COORDINATE = 1e-7  # of the span: columns may be rounded differently


@dataclass(frozen=True)
class Points:
    """Every entry of a tensor, or else each of its unique entries, with the lines they came from.

    Attributes:
        values: Dense with one axis for each photon, or the unique entries in packed order.
        lines: Of the same shape as `values`.
        grid: Ascending, if the file has coordinates.
    """

    values: Array
    lines: Array
    order: int
    dim: int
    grid: Array | None

    def tensor(self, grid: Any, symmetrize: bool) -> SymmetricTensor:
        grid = self._choose_grid(grid)
        if self.values.ndim == self.order:
            try:
                return pack(self.values, grid, symmetrize)
            except ValueError as error:
                if "symmetr" not in str(error):
                    raise
                raise ValueError(f"{self._least_symmetric()}: {error}") from None
        if grid is None:
            return SymmetricTensor.from_entries(self.values, self.order, self.dim)
        ascending = np.argsort(grid)

        def look_up(*coordinates: Array) -> Array:
            points = np.stack(coordinates, axis=-1)
            indices = ascending[np.searchsorted(grid, points, sorter=ascending)]
            return self.values[ranks(indices, self.dim)]

        return SymmetricTensor.from_function(look_up, self.order, grid)

    def _choose_grid(self, grid: Any) -> Array | None:
        if grid is None or grid is False:
            return self.grid if grid is None else None
        if isinstance(grid, str):
            raise ValueError(f"a text file has no variable {grid!r}: its coordinates are the grid")
        given = given_grid(grid, self.dim)
        if not (
            self.grid is None or are_indices(self.grid) or np.allclose(given, self.grid, 1e-6, 0)
        ):
            raise ValueError("the file has coordinates of its own, which differ from grid")
        return given

    def _least_symmetric(self) -> str:
        def worst(axis: int) -> tuple[Any, Any, Any]:
            with np.errstate(over="ignore"):
                gaps = np.abs(self.values - self.values.swapaxes(axis, axis + 1))
            at = np.unravel_index(gaps.argmax(), gaps.shape)
            return gaps[at], self.lines[at], self.lines.swapaxes(axis, axis + 1)[at]

        _, first, second = max(map(worst, range(self.order - 1)))
        return f"line {first} and line {second} disagree"


def are_indices(labels: Array) -> bool:
    """Whether these count up from 0 or 1."""
    return labels[0] in (0, 1) and bool((np.diff(labels) == 1).all())


def gather(coordinates: Array, values: Array, lines: Array) -> Points:
    """Place rows of coordinates, in any order, on the grid that they span."""
    count, order = coordinates.shape
    grid, indices = _index(coordinates, lines)
    dim = grid.size
    by_point = np.lexsort(indices.T[::-1])
    indices, values, lines = indices[by_point], values[by_point], lines[by_point]
    for k in np.flatnonzero((indices[1:] == indices[:-1]).all(axis=1))[:1]:
        raise ValueError(
            f"line {lines[k + 1]} repeats the point {_point(grid[indices[k]])} of line {lines[k]}"
        )
    if count == dim**order:
        shape = (dim,) * order
        return Points(values.reshape(shape), lines.reshape(shape), order, dim, grid)
    steps = np.diff(indices, axis=1)
    unique = bool((steps >= 0).all() or (steps <= 0).all())
    if unique and count == math.comb(dim + order - 1, order):
        packed = np.argsort(ranks(indices, dim))
        return Points(values[packed], lines[packed], order, dim, grid)
    raise ValueError(_missing(grid, indices, lines, unique))


def _index(coordinates: Array, lines: Array) -> tuple[Array, Array]:
    """The grid, and each coordinate's index on it."""
    if (complex_rows := np.flatnonzero(coordinates.imag.any(axis=1))).size:
        raise ValueError(f"line {lines[complex_rows[0]]} has a coordinate that is not real")
    distinct, inverse = np.unique(coordinates.real + 0.0, return_inverse=True)
    if distinct.size < 2:
        raise ValueError(f"line {lines[-1]}: the file ends with only one grid point")
    tolerance = _SAME_COORDINATE * distinct[-1] - _SAME_COORDINATE * distinct[0]
    is_new = np.concatenate([[True], distinct[1:] > distinct[:-1] + tolerance])
    return distinct[is_new], (np.cumsum(is_new) - 1)[inverse.reshape(coordinates.shape)]


def _missing(grid: Array, indices: Array, lines: Array, unique: bool) -> str:
    """Why the sorted, distinct rows `indices` do not cover the grid."""
    (count, order), dim = indices.shape, grid.size
    uses = np.bincount(indices.ravel(), minlength=dim)
    if max(np.unique(column).size for column in indices.T) < dim or 4 * uses.min() < np.median(
        uses
    ):
        rarest = uses.argmin()
        line = lines[(indices == rarest).any(axis=1)].min()
        return (
            f"line {line} has the coordinate {grid[rarest]:.12g}, which not every column has. "
            "The photons are identical, so they must share one grid"
        )
    if unique:
        expected: Any = itertools.combinations_with_replacement(range(dim), order)
        indices = np.sort(indices, axis=1)
        by_point = np.lexsort(indices.T[::-1])
        indices, lines = indices[by_point], lines[by_point]
        total = math.comb(dim + order - 1, order)
    else:
        expected, total = itertools.product(range(dim), repeat=order), dim**order
    k, point = next(
        (k, p) for k, p in enumerate(expected) if k == count or p != tuple(indices[k].tolist())
    )
    where = f"after line {lines[k - 1]}" if k else f"before line {lines[0]}"
    return (
        f"the point {_point(grid[list(point)])} is missing {where}. The file has {count} rows, but "
        f"{order} photons on {dim} grid points need {total}: it is incomplete or truncated"
    )


def _point(coordinates: Array) -> str:
    return f"({', '.join(f'{x:.12g}' for x in coordinates)})"
