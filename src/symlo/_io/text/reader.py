"""Which layout a text file has."""

from dataclasses import replace

import numpy as np

from symlo._infra.checks import Array
from symlo._io.guess import numbers
from symlo._io.options import LoadOptions
from symlo._io.samples import Samples
from symlo._io.text import matrix, table
from symlo._io.text.frame import Frame
from symlo._io.text.points import Points
from symlo._io.text.sheet import Sheet, read_sheets, stray_line

_WIDEST_PLAIN_TABLE = 5  # Rows this short are taken for a table's, whatever they hold.


def read_samples(text: str, options: LoadOptions) -> Samples:
    if text.count("\n# type: ") > 1 or "\n# ndims: " in text:
        raise ValueError("this is Octave's own text format: save the variables with `save -v7`")
    first, *others = read_sheets(text, options.decimal)
    if others:
        raise ValueError(
            f"{stray_line(others[0])}. A file holds one JSA, and a comment begins with #"
        )
    return _samples(Frame.of(first), options)


def matrix_samples(array: Array, header: str, options: LoadOptions) -> Samples:
    """An array that is laid out as a text file is. Its rows count as lines."""
    labels = header.split(",") if header.count(",") == array.shape[1] - 1 else [""] * array.shape[1]
    sheet = Sheet(array * 1.0, np.arange(1, len(array) + 1), labels, {0: header})
    return _samples(Frame.of(sheet), options)


def _samples(sheet: Frame, options: LoadOptions) -> Samples:
    roles, is_named = options.roles, table.named_roles(sheet) is not None
    if "x" not in roles and not (is_named and options.layout in (None, "table")):
        sheet.check(range(len(sheet.labels)))
    with np.errstate(over="ignore", invalid="ignore"):
        if "x" in roles:
            points = table.with_roles(sheet, roles)
        elif options.layout == "table" or (is_named and options.layout is None):
            points = table.guess(sheet)
        elif options.layout is not None:
            points = (matrix.bare if options.layout == "matrix" else matrix.with_axes)(
                sheet, options
            )
        else:
            points = _guess(sheet, options)
    if roles and "x" not in roles:
        if len(roles) != len(points.parts):
            raise ValueError(
                f"columns names {len(roles)} parts, but the file has {len(points.parts)}"
            )
        parts = zip(roles, points.parts.values(), strict=True)
        points = replace(points, parts={role: part for role, part in parts if role != "skip"})
    _check_sizes(sheet, points)
    return points.samples(sheet.titles, options)


def _check_sizes(sheet: Frame, points: Points) -> None:
    """A short row above the numbers is passed over only if it agrees with them."""
    rows, width = sheet.numbers.shape
    for line, sizes in sheet.sizes.items():
        if not set(sizes) <= {rows, width, len(points.shape), *points.shape, points.lines.size}:
            raise ValueError(
                f"line {line} is neither a full row nor the shape of the {rows} rows of {width} "
                "values below it: values are missing, or the file is truncated. "
                "A title must begin with #"
            )


def _guess(sheet: Frame, options: LoadOptions) -> Points:
    rows, width = sheet.numbers.shape
    if matrix.has_two_axes(sheet):
        return matrix.with_axes(sheet, options)
    if not matrix.fits(sheet):
        # In a table, the first columns repeat the few points of the grid.
        if rows < width or (
            width > _WIDEST_PLAIN_TABLE
            and min(np.unique(sheet.numbers[:, k]).size for k in (1, 2)) > rows / 3
        ):
            return matrix.bare(sheet, options)
        return table.guess(sheet)
    # Only a table with a grid of two points can be this close to square.
    if width < 3 or np.unique(sheet.numbers[:, 1]).size != 2:
        return matrix.guess(sheet, options)
    try:
        points = table.guess(sheet)
    except ValueError:
        return matrix.guess(sheet, options)
    if rows == width and numbers.is_symmetric(sheet.numbers):
        raise ValueError(
            f"line {sheet.lines[0]} to line {sheet.lines[-1]} may be a matrix or a table. "
            "Say layout='matrix' or layout='table' (--layout)"
        )
    return points
