"""Which layout a text file has."""

import re
from typing import Any, BinaryIO

import numpy as np

from symlo._infra import checks
from symlo._infra.warnings import SymloWarning, warn
from symlo._io.text import matrix, table
from symlo._io.text.fields import read_text
from symlo._io.text.points import Points
from symlo._io.text.sheet import Sheet, read_sheet
from symlo._tensor.packed.tensor import SymmetricTensor

_READERS = {"matrix": matrix.bare, "axes": matrix.with_axes, "table": table.guess}
LAYOUTS = tuple(_READERS)


def read_tensor(
    file: BinaryIO,
    *,
    grid: Any = None,
    symmetrize: bool = False,
    layout: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
) -> SymmetricTensor:
    if layout is not None:
        checks.choice(layout, "layout", LAYOUTS)
    if decimal is not None:
        checks.choice(decimal, "decimal", (".", ","))
    if columns is not None and layout not in (None, "table"):
        raise ValueError(f"columns describes a table, but the layout is {layout!r}")
    roles = None if columns is None else table.parse_roles(columns)
    text = read_text(file)
    if text.count("\n# type: ") > 1 or "\n# ndims: " in text:
        raise ValueError("this is Octave's own text format: save the variables with `save -v7`")
    sheet = read_sheet(text, decimal)
    with np.errstate(over="ignore", invalid="ignore"):
        if roles:
            points = table.with_roles(sheet, roles)
        else:
            points = _READERS[layout](sheet) if layout else _guess(sheet)
    _check_sizes(sheet, points)
    if not roles and points.values.dtype.kind == "f":
        _warn_of_scale(" ".join(sheet.headings).lower(), points)
    return points.tensor(grid, symmetrize)


def _check_sizes(sheet: Sheet, points: Points) -> None:
    """A short row above the numbers is passed over only if it agrees with them."""
    rows, width = sheet.numbers.shape
    for line, sizes in sheet.sizes.items():
        if not set(sizes) <= {rows, width, points.order, points.dim, points.values.size}:
            raise ValueError(
                f"line {line} is neither a full row nor the shape of the {rows} rows of {width} "
                "values below it: values are missing, or the file is truncated. "
                "A title must begin with #"
            )


def _warn_of_scale(above: str, points: Points) -> None:
    squared = re.search(rf"(?<![a-z])(jsi|counts|coincidences)(?![a-z])|{table.SQUARED}", above)
    if found := re.search(table.DECIBELS, above):
        reason = "An amplitude is 10 ** (dB / 20)"
    elif (found := squared) and points.values.min() >= 0:
        reason = "An intensity is the square of the JSA, and lacks its phase"
    else:
        return
    warn(
        f"the header mentions {found[0]!r}, but the values are read as amplitudes. {reason}",
        SymloWarning,
    )


def _guess(sheet: Sheet) -> Points:
    rows, width = sheet.numbers.shape
    if not matrix.fits(sheet):
        # In a table, the first column repeats the few points of the grid.
        if rows < width or (
            width > 5 and min(np.unique(sheet.numbers[:, k]).size for k in (1, 2)) > rows / 3
        ):
            return matrix.bare(sheet)
        return table.guess(sheet)
    # Only a table with a grid of two points can be this close to square.
    if width < 3 or np.unique(sheet.numbers[:, 1]).size != 2:
        return matrix.guess(sheet)
    try:
        points = table.guess(sheet)
    except ValueError:
        return matrix.guess(sheet)
    if rows == width and np.allclose(sheet.numbers, sheet.numbers.T, rtol=1e-3, atol=0):
        raise ValueError(
            f"line {sheet.lines[0]} to line {sheet.lines[-1]} may be a matrix or a table. "
            "Say layout='matrix' or layout='table' (--layout)"
        )
    return points
