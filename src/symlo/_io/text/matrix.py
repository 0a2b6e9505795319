"""A two-photon JSA as a matrix, bare or with its grid along the edges."""

import re

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.units import unit_in
from symlo._io.guess.numbers import (
    DECAYING,
    EVEN,
    GENTLE,
    SMOOTH,
    are_indices,
    is_grid,
    is_symmetric,
    same_points,
)
from symlo._io.lazy import Lazy
from symlo._io.options import LoadOptions
from symlo._io.samples import DISTINGUISH, check_edges
from symlo._io.text.frame import Frame
from symlo._io.text.points import Points, gather

_FEW = 8  # Fewer labels than this pass for a grid only if they are evenly spaced.


def fits(sheet: Frame) -> bool:
    """Whether the numbers are square, give or take a row or column of labels."""
    return abs(sheet.numbers.shape[0] - sheet.numbers.shape[1]) <= 1


def has_two_axes(sheet: Frame) -> bool:
    """Whether the top and the left edge are plainly two grids, and not the same one."""
    numbers, top = sheet.numbers, sheet.top
    if top is None:
        top, left = numbers[0, 1:], numbers[1:, 0]
        if min(top.size, left.size) < 4 or np.array_equal(top, left):
            return False
        # Or else the edges of a smooth matrix.
        return all(is_grid(e, EVEN) for e in (top, left)) and not is_grid(numbers[1, 1:], GENTLE)
    left, unevenness = numbers[:, 0], SMOOTH if top.size >= _FEW else EVEN
    if min(top.size, left.size) < 3 or (fits(sheet) and is_symmetric(numbers)):
        return False
    return is_grid(top, unevenness) and is_grid(left, DECAYING) and not np.array_equal(top, left)


def guess(sheet: Frame, options: LoadOptions) -> Points:
    """A matrix, where its edges leave no doubt about whether they hold the grid."""
    numbers, top = sheet.numbers, sheet.top
    rows, width = numbers.shape
    advice = "If so, say layout='axes' (--layout axes)"
    if rows == width:
        edge = numbers[0, 1:]
        cornered = numbers[0, 0] in (0, edge.size) and edge.size > 2 and is_grid(edge, SMOOTH)
        if cornered or (edge.size > 3 and is_grid(edge, EVEN) and not is_grid(numbers[0], EVEN)):
            raise ValueError(
                f"line {sheet.lines[0]} and the first column may hold the grid. {advice}, "
                "and otherwise layout='matrix'"
            )
        return bare(sheet, options)
    if (rows, width) == (3, 2) and (numbers[0] == 2).all():
        return _points(numbers[1:], sheet.lines[1:])  # The first row holds only the shape.
    if top is not None and rows < width:
        evenness = EVEN if top.size < _FEW else GENTLE
        if not (are_indices(top) or (top.size > 2 and is_grid(top, evenness))):
            raise ValueError(
                f"{sheet.short_top()}: a value is missing, unless the line holds the grid. {advice}"
            )
        return with_axes(sheet, options)
    edge = numbers[0] if rows > width else numbers[:, 0]
    evident = edge.size > 1 and (are_indices(edge) or (edge.size > 2 and is_grid(edge, EVEN)))
    # A matrix that lost a row or a column is still symmetric in its corner.
    if evident and not np.array_equal(square := numbers[: edge.size, : edge.size], square.T):
        return with_axes(sheet, options)
    if is_grid(edge, DECAYING) and not is_symmetric(numbers) and not options.distinguishable:
        raise ValueError(
            f"{_not_square(sheet)}. It may instead have the grid along an edge. {advice}"
        )
    return bare(sheet, options)


def bare(sheet: Frame, options: LoadOptions) -> Points:
    return _unlabelled(sheet, sheet.numbers, sheet.lines, options)


def _unlabelled(sheet: Frame, numbers: Array, lines: Array, options: LoadOptions) -> Points:
    """Nothing shows that a matrix without axes is whole, except that it is square."""
    check_edges(Lazy.of(numbers), options)
    has_grids = isinstance(options.grid, list | tuple) and np.ndim(options.grid[0]) > 0
    if len(set(numbers.shape)) > 1:
        if is_symmetric(numbers) or is_symmetric(numbers[::-1, ::-1]):
            raise ValueError(_not_square(sheet))
        if not (options.distinguishable or has_grids):
            raise ValueError(f"{_not_square(sheet)}. Only if it is whole, pass {DISTINGUISH}")
    return _points(numbers, lines)


def with_axes(sheet: Frame, options: LoadOptions) -> Points:
    """A matrix with the grid in its first row, its first column or both."""
    numbers, lines, top = sheet.numbers, sheet.lines, sheet.top
    rows, width = numbers.shape
    edges = numbers[0, 1:], numbers[1:, 0]
    cornered = min(rows, width) > 2 and all(is_grid(edge, SMOOTH) for edge in edges)
    if top is None and (rows == width or has_two_axes(sheet) or (cornered and not fits(sheet))):
        top, left = map(np.sort, edges)
        if not all(is_grid(e, SMOOTH) or e.size < 2 for e in (top, left)) and not (
            same_points(top, left) or any(map(are_indices, edges))
        ):
            raise ValueError(
                f"line {lines[0]} and the first column are not both grids: a row or a column is "
                "missing. If their steps are this uneven, leave the corner empty"
            )
        top, numbers, lines = edges[0], numbers[1:], lines[1:]
    if top is None and not fits(sheet):
        raise ValueError(_not_square(sheet))
    if top is None and rows > width:
        top = left = numbers[0]
        numbers, lines = numbers[1:], lines[1:]
    else:
        left, numbers = numbers[:, 0], numbers[:, 1:]
        top = left if top is None else top
        if top.size == left.size and are_indices(top) and not are_indices(np.sort(left)):
            top = left
        elif top.size == left.size and are_indices(left):
            left = top
    if are_indices(top) and are_indices(left):
        return _unlabelled(sheet, numbers, lines, options)
    coordinates = np.stack(np.broadcast_arrays(left[:, None], top), axis=-1).reshape(-1, 2)
    return gather(coordinates, {"value": numbers.ravel()}, lines.repeat(top.size), _labels(sheet))


def _labels(sheet: Frame) -> list[str]:
    """Those of the rows and the columns: from the corner, as in "signal (nm) \\ idler (THz)"."""
    halves = re.split(r"\\|\||(?<=[)\]]) ?/| / | vs\.? ", sheet.corner)
    if len(halves) == 2 and all(map(unit_in, halves)):
        return [f"({unit_in(half)})" for half in halves]
    return [sheet.unit_label(sheet.corner)] * 2


def _points(matrix: Array, lines: Array) -> Points:
    return Points({"value": matrix}, np.broadcast_to(lines[:, None], matrix.shape), matrix.shape)


def _not_square(sheet: Frame) -> str:
    rows, width = sheet.numbers.shape
    return (
        f"line {sheet.lines[0]} to line {sheet.lines[-1]} hold {rows} rows of {width} values, "
        "so the matrix is not square: it is truncated, or has rows missing or too many"
    )
