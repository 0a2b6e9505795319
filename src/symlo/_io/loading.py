"""`load`: hand a file to the reader of its kind."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from symlo._io import opening, saved
from symlo._io.arrays import reader as arrays
from symlo._io.options import LoadOptions
from symlo._io.text import reader as text
from symlo._storage.archive import open_archive
from symlo._storage.atomic import FilePath, as_path

_READING = ("grid", "symmetrize", "distinguishable", "intensity", "unit", "layout", "columns")
_OPTIONS = {
    opening.ARCHIVE: ("mmap", "symmetrize"),
    opening.ARRAYS: ("variable", *_READING),
    opening.TEXT: ("decimal", *_READING),
    opening.WORKBOOK: ("decimal", *_READING),
}


def load(
    path: FilePath,
    *,
    variable: str | Sequence[str] | None = None,
    grid: str | ArrayLike | Sequence[str | ArrayLike] | None = None,
    symmetrize: bool = False,
    distinguishable: bool = False,
    intensity: bool = False,
    unit: str | None = None,
    mmap: bool = False,
    layout: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Any:
    """Read what `save` wrote, or a JSA from a NumPy, MATLAB, HDF5, JSON or text file or a workbook.

    A JSA with a grid is taken as samples of a function, as in `SymmetricTensor.from_samples`. One
    without is taken as it is, as in `from_dense`. Where a file can be read in two ways, the
    ValueError names the option that chooses.

    Args:
        path: The file. Its content decides the format, whatever its name.
        variable: The name of the JSA, such as "jsa", "run3/jsa" or "data.jsa", or the names of its
            two parts.
        grid: The name of the grid, or the grid itself, or one of either for each axis, or False to
            use none.
        symmetrize: Average a JSA that is not symmetric over the orders of its indices.
        distinguishable: Give each axis an LO of its own, even if all have the same points.
        intensity: Take the square root of the values. Without phases, η is an upper limit.
        unit: That of the file's axes, such as "nm", "um", "THz" or "rad/s". They become rad/s.
            Times, as in "ns", become s.
        mmap: Map a saved tensor instead of reading it. This skips its checksum.
        layout: "matrix", "axes" (a matrix with its grid along the top, the left or both) or
            "table" (one point in each row).
        columns: The role of each column of a table, such as "x,x,re,im", or of each part of an
            array, such as "abs,deg". The roles are x (a coordinate), value, re, im, abs, abs2 (its
            square), counts (in a bin), db (20 log10 of abs), phase (in radians), deg, pi, turns
            and mrad (phases in those units) and skip.
        decimal: For text, the decimal mark: "." or ",".
        sheet: For a workbook, the name of the sheet or its number from 0.

    Returns:
        A `SymmetricTensor`, or a `JointTensor` if the photons are distinguishable or their axes
        have different points, or the object that was saved.

    Examples:
        >>> np.savetxt("pair.csv", [[0.8, 0], [0, 0.6]], delimiter=",")
        >>> round(symlo.optimize(symlo.load("pair.csv")).eta, 3)
        0.8
    """
    flags = {"symmetrize": symmetrize, "distinguishable": distinguishable, "intensity": intensity}
    values = {"variable": variable, "grid": grid, "unit": unit, "layout": layout}
    values |= {"columns": columns, "decimal": decimal}
    given: dict[str, Any] = {name: value for name, value in values.items() if value is not None}
    given |= {name: True for name, value in (flags | {"mmap": mmap}).items() if value}
    options = LoadOptions(as_path(path).name, **{k: v for k, v in given.items() if k != "mmap"})
    with opening.opened(path, sheet, decimal) as content:
        for name in given:
            if name not in _OPTIONS[content.kind]:
                advice = ". Load it once and save it, then map that file" * (name == "mmap")
                raise ValueError(f"{name} (--{name}) does not apply to {content.kind}{advice}")
        if content.members is not None:
            return saved.restore(open_archive(content.members, mmap=mmap))
        if content.variables is not None:
            return arrays.read_samples(content.variables, options).tensor(options)
        return text.read_samples(content.text, options).tensor(options)
