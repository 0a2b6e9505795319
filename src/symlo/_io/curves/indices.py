"""`load_index`: from a mode solver's or a database's file to n + ik."""

import re

import numpy as np

from symlo._curves.indices import IndexTable
from symlo._curves.spectra import TWO_PI_C, WAVELENGTHS
from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._io import opening
from symlo._io.curves import axis, database, solvers
from symlo._io.curves.columns import Choice, Columns
from symlo._io.guess import names
from symlo._io.roles import ATTENUATIONS
from symlo._io.text.sheet import read_sheets
from symlo._storage.atomic import FilePath

_NAME = "of the index"
_SOLVER_NOISE = 1e-12  # A mode solver leaves a lossless mode a k of either sign below this.
_MOST_MICROMETRES = 100  # The database's "wl" is in µm, and larger numbers are another's nm.


def load_index(
    path: FilePath,
    *,
    unit: str | None = None,
    column: Choice = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    mode: int | None = None,
) -> IndexTable:
    """Read a refractive index from text, a workbook, arrays, or the YAML of refractiveindex.info.

    A column or a second block of k, or a loss in dB/cm, gives the imaginary part. A mode solver's
    other columns are passed over.

    Args:
        unit: That of the axis, such as "nm" or "THz", if the file gives none.
        column: The name or the number, from 0, of the column with n, or a pair of those for the
            axis and n. Or the role of each column, as in "x,n,k" or "x,n,skip,dB/cm". With "x,n",
            a block or an entry of k is left out.
        decimal: The decimal mark, if the numbers leave it open.
        sheet: The name of a workbook's sheet, or its number from 0.
        mode: The number that the file gives the mode, if it has several.

    Returns:
        The index as a function of the wavelength in m, no rougher than the table's digits warrant.

    Examples:
        >>> rows = [[1500, 1.4446], [1550, 1.4440], [1600, 1.4434]]
        >>> np.savetxt("silica.csv", rows, "%.4f", ",", header="wavelength (nm),n")
        >>> print(symlo.load_index("silica.csv")(1525e-9).round(4))
        1.4443
    """
    mode = None if mode is None else checks.integer(mode, "mode", minimum=0)
    with opening.opened(path, sheet, decimal) as content, np.errstate(all="ignore"):
        if database.is_entry(content.text):
            if unit not in (None, "um", "µm") or column not in (None, "x,n") or mode is not None:
                raise ValueError("a file of the database is in µm and has one index: drop keywords")
            return database.read_entry(content.text, _NAME, has_loss=column is None)
        blocks = read_sheets(content.text, decimal, _heads_loss) if content.text else []
        of_k = [blocks.pop()] if len(blocks) > 1 and _is_of_loss(blocks[-1].labels) else []
        table = (
            Columns.among(blocks, "column") if blocks else Columns.read(content, decimal, "column")
        )
        table, each = solvers.of_one_mode(table, column, mode, unit)
        n, loss = each.index("n"), None
        table, wavelengths = _rows(table, each.index("x"), n, unit)
        k = table[n].imag
        for place, role in enumerate(each):
            if role == "k" or role in ATTENUATIONS:
                table.check([place])
                size = 1 if role == "k" else ATTENUATIONS[role] * wavelengths / (4 * np.pi)
                k = size * table[place].real
        if of_k and column != "x,n":
            block = Columns.among(of_k, "column")
            place = list(map(names.index_role, block.labels)).index("k")
            block, at = _rows(block, axis.column_for(block, place, unit, solvers.EVEN), place, unit)
            loss = at, _as_loss(block[place].real)
        values = table[n].real + 1j * _as_loss(k) if k.any() else table[n].real
        return IndexTable._of(wavelengths, values, _NAME, loss)


def _heads_loss(comment: str) -> bool:
    """Whether it is the header of k alone. "wl,n,k" is not, and nor is "at 293 K"."""
    return not re.search(r"\d", comment) and _is_of_loss(names.words(comment[:100]))


def _is_of_loss(labels: list[str]) -> bool:
    kinds = set(map(names.index_role, labels))
    return "k" in kinds and "n" not in kinds


def _rows(table: Columns, x: int, values: int, unit: str | None) -> tuple[Columns, Array]:
    """Those of a column, which may begin late or end early, and their wavelengths."""
    table.check([x, values], may_be_missing=True)
    if (known := np.flatnonzero(~np.isnan(table[x] + table[values]))).size:
        table = table.rows(slice(known[0], known[-1] + 1))
    table.check([x, values])
    is_database = table.labels[x].lower() == "wl" and np.median(table[x].real) < _MOST_MICROMETRES
    unit = unit or ("um" if is_database and not table.unit_label() else None)
    return table, TWO_PI_C / axis.frequencies(table, x, values, unit, WAVELENGTHS)[0]


def _as_loss(k: Array) -> Array:
    """Where fields go as exp(+iωt) the index is n − ik, so its loss is negative throughout."""
    k = np.where(np.abs(k) < _SOLVER_NOISE, np.maximum(k, 0), k)
    return np.abs(k) if k.max() < _SOLVER_NOISE else k
