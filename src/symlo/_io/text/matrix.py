"""A two-photon JSA as a matrix, bare or with its grid along the edges."""

import numpy as np

from symlo._infra.checks import Array
from symlo._io.text.points import Points, are_indices, gather
from symlo._io.text.sheet import Sheet

_EVEN, _GENTLE, _SMOOTH = 1.05, 2, 10  # the largest step of a grid over its smallest


def fits(sheet: Sheet) -> bool:
    """Whether the numbers are square, give or take a row or column of labels."""
    return abs(sheet.numbers.shape[0] - sheet.numbers.shape[1]) <= 1


def guess(sheet: Sheet) -> Points:
    """A matrix, where its edges leave no doubt about whether they hold the grid."""
    numbers, top = sheet.numbers, sheet.top
    rows, width = numbers.shape
    advice = "If so, say layout='axes' (--layout axes)"
    if rows == width:
        edge = numbers[0, 1:]
        cornered = numbers[0, 0] in (0, edge.size) and edge.size > 2 and _is_grid(edge, _SMOOTH)
        if cornered or (
            edge.size > 3 and _is_grid(edge, _EVEN) and not _is_grid(numbers[0], _EVEN)
        ):
            raise ValueError(
                f"line {sheet.lines[0]} and the first column may hold the grid. {advice}, "
                "and otherwise layout='matrix'"
            )
        return bare(sheet)
    if (rows, width) == (3, 2) and (numbers[0] == 2).all():
        return _points(numbers[1:], sheet.lines[1:])  # below its shape, which fills a row
    if top is not None and rows < width:
        evenness = _EVEN if top.size < 8 else _GENTLE
        if not (are_indices(top) or (top.size > 2 and _is_grid(top, evenness))):
            raise ValueError(
                f"{sheet.short_top()}: a value is missing, unless the line holds the grid. {advice}"
            )
        return with_axes(sheet)
    edge = numbers[0] if rows > width else numbers[:, 0]
    evident = edge.size > 1 and (are_indices(edge) or (edge.size > 2 and _is_grid(edge, _EVEN)))
    # A matrix that lost a row or a column is still symmetric in its corner.
    square = numbers[: min(rows, width), : min(rows, width)]
    if not evident or np.array_equal(square, square.T):
        raise ValueError(
            f"{_not_square(sheet)}. It may instead have the grid along an edge. {advice}"
        )
    return with_axes(sheet)


def bare(sheet: Sheet) -> Points:
    rows, width = sheet.numbers.shape
    if rows != width:
        raise ValueError(_not_square(sheet))
    return _points(sheet.numbers, sheet.lines)


def with_axes(sheet: Sheet) -> Points:
    """A matrix with the grid in its first row, its first column or both."""
    numbers, lines, top = sheet.numbers, sheet.lines, sheet.top
    rows, width = numbers.shape
    if not fits(sheet):
        raise ValueError(_not_square(sheet))
    if rows > width:
        top = left = numbers[0]
        numbers, lines = numbers[1:], lines[1:]
    else:
        if rows == width:
            top, numbers, lines = numbers[0, 1:], numbers[1:], lines[1:]
        left, numbers = numbers[:, 0], numbers[:, 1:]
        if top is None or (are_indices(top) and not are_indices(np.sort(left))):
            top = left
        elif are_indices(left):
            left = top
    if are_indices(top) and are_indices(left):
        return _points(numbers, lines)
    coordinates = np.stack(np.broadcast_arrays(left[:, None], top), axis=-1)
    return gather(coordinates.reshape(-1, 2), numbers.ravel(), lines.repeat(top.size))


def _points(matrix: Array, lines: Array) -> Points:
    return Points(matrix, np.broadcast_to(lines[:, None], matrix.shape), 2, len(matrix), None)


def _is_grid(labels: Array, unevenness: float) -> bool:
    with np.errstate(over="ignore"):
        steps = np.diff(labels.real) * (1 if labels[-1].real > labels[0].real else -1)
    return not labels.imag.any() and bool(0 < steps.max() / unevenness <= steps.min())


def _not_square(sheet: Sheet) -> str:
    rows, width = sheet.numbers.shape
    return (
        f"line {sheet.lines[0]} to line {sheet.lines[-1]} hold {rows} rows of {width} values, "
        "so the matrix is not square: it is truncated, or has rows missing or too many"
    )
