"""`load_index`: which columns hold n and k."""

import re

import numpy as np

from symlo._curves.indices import IndexTable
from symlo._curves.spectra import TWO_PI_C, WAVELENGTHS
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._io.curves import database
from symlo._io.curves.columns import Columns, opened
from symlo._io.curves.headers import bare_name, is_axis_label
from symlo._io.guess import names
from symlo._storage.atomic import FilePath

_NAME = "of the index"
_K_BLOCK = re.compile(
    r'(?im)^(?![^\S\n]*"?[-+.\d])(?=[^\n]{2,60}$)(?:.*[,;\t ])?"?k"?(?:[,;\t ].*)?$'
)
_INDEX = r"n(eff|[oexyz]|te|tm)?|index|indices|refractive|brechungsindex|brechzahl|ri|re|real"
_GROUP = r"ng|g|gr|group\w*|ngroup|gruppen\w*"
_IMAGINARY = r"k([oexyz])?|kappa|κ|im|imag\w*|ni|extinction"
_OTHER = r"number|area|aeff|fraction|beta|gvd|d|dn|dispersion|eps\w*|permittivity|temp\w*|width"
_KELVIN = re.compile(r"[(\[]K[)\]]|\d\s*K\b")  # The K of a temperature is not the k of a loss.
_LOSS = re.compile(r"(?i)db\s*/\s*(km|m|cm|mm)\b")
_METRES = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3}
_SOLVER_NOISE = 1e-12  # A mode solver leaves a lossless mode a k of either sign below this.
_MOST_K = 0.5  # A third column without a name that stays below this is no second index.
_MOST_MICROMETRES = 100  # The database's "wl" is in µm, and larger numbers are another's nm.


def load_index(
    path: FilePath,
    *,
    unit: str | None = None,
    column: str | int | None = None,
    decimal: str | None = None,
) -> IndexTable:
    """Read a refractive index from a text table, or from a YAML file of refractiveindex.info.

    A column or a second block headed k, or a loss in dB/cm, gives the imaginary part. A mode
    solver's other columns are passed over.

    Args:
        unit: That of the axis, such as "nm" or "THz", if the header gives none.
        column: The name or the number, from 0, of the column with n, if there are several.
        decimal: The decimal mark, if the numbers leave it open.

    Returns:
        The index as a function of the wavelength in m, no rougher than the table's digits warrant.
    """
    with opened(path, unit, decimal) as text:
        if database.is_entry(text):
            if unit not in (None, "um", "µm") or column is not None:
                raise ValueError(
                    "a file of the database is in µm and has one index: drop unit= and column="
                )
            return database.read_entry(text, _NAME)
        text, loss_text = _blocks(text)
        table = Columns.of(text, decimal)
        wavelengths, axis = _wavelengths(table, unit)
        chosen = _index_column(table, axis) if column is None else table.find(column, "column")
        if chosen == axis:
            raise ValueError(f"column picks {table.name(axis)}, but that is the axis")
        values = _finite(table, chosen)
        if (k := _imaginary_part(table, axis, chosen, wavelengths)) is not None:
            values = values.real + 1j * _as_loss(k)
        loss = None
        if loss_text:
            block = Columns.of(loss_text, decimal)
            at, axis = _wavelengths(block, unit)
            other = max(k for k in range(len(block.labels)) if k != axis)
            loss = at, _as_loss(_finite(block, other).real)
        return IndexTable._of(wavelengths, values, _NAME, loss)


def _blocks(text: str) -> tuple[str, str]:
    """The rows of n, and any rows of k that follow under a header of their own."""
    first = re.search(r"(?m)^[^\S\n]*\"?[-+.]?\d", text)
    headers = _K_BLOCK.finditer(text, first.end()) if first else iter(())
    header = next((line for line in headers if _heads_loss(line[0])), None)
    if header is None:
        return text, ""
    above, below = text[: header.start()], text[header.start() :]
    return above, "\n" * above.count("\n") + below  # Its rows keep their line numbers.


def _heads_loss(line: str) -> bool:
    """Whether a line is the header of k alone. "wl,n,k" is not, and nor is "at 293 K"."""
    return not names.has_word("n", line) and names.has_word("k", _KELVIN.sub("", line))


def _wavelengths(table: Columns, unit: str | None) -> tuple[Array, int]:
    axis = table.axis()
    is_database = table.labels[axis].lower() == "wl"
    is_database &= np.median(table[axis].real) < _MOST_MICROMETRES
    omega, _ = table.frequencies(axis, unit, WAVELENGTHS, "um" if is_database else None)
    return TWO_PI_C / omega, axis


def _finite(table: Columns, column: int) -> Array:
    if (bad := ~np.isfinite(values := table[column])).any():
        row = int(bad.argmax())
        raise ValueError(f"{table.line(row)}: {table.name(column)} is {values[row]:g}")
    return values


def _kind(label: str) -> str:
    """What a label says of its column: "n", "k", "loss", "other", or nothing."""
    if _LOSS.search(label):
        return "loss"
    if names.has_word(_GROUP, label) or is_axis_label(label):
        return "other"
    if names.has_word(_IMAGINARY, _KELVIN.sub("", label)) and not re.search("k_?0", label):
        return "other" if names.has_word(r"eps\w*", label) else "k"
    if names.has_word(_INDEX, label) and not names.has_word(r"d|dn|eps\w*|number", label):
        return "n"
    return "other" if names.has_word(_OTHER, label) else ""


def _index_column(table: Columns, axis: int) -> int:
    kinds = {k: _kind(label) for k, label in enumerate(table.labels) if k != axis}
    candidates = [k for k, kind in kinds.items() if kind == "n" and not _is_numbering(table[k])]
    candidates = candidates or [
        k
        for k, kind in kinds.items()
        if not kind and not _is_small(table[k]) and not _is_numbering(table[k])
    ]
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        present = ", ".join(map(table.name, kinds))
        raise ValueError(
            f"no column holds a refractive index: the file has {present}. "
            "A group index will not do. If one of them is n after all, name it with column="
        )
    raise ValueError(
        f"the index may be in {' or '.join(map(table.name, candidates))}. Say which, as in "
        f"column={table.choice(candidates[-1])!r}"
    )


def _imaginary_part(table: Columns, axis: int, chosen: int, wavelengths: Array) -> Array | None:
    """k of the chosen index, with the sign that the file gives it."""
    if np.iscomplexobj(table[chosen]):
        return table[chosen].imag
    kinds = {k: _kind(label) for k, label in enumerate(table.labels) if k not in (axis, chosen)}
    for kind in "k", "loss":
        if found := [k for k in kinds if kinds[k] == kind]:
            if (column := _partner(table, chosen, found, "n" in kinds.values())) is None:
                return None
            values = _finite(table, column).real
            if per := _LOSS.search(table.labels[column]):
                attenuation = values * np.log(10) / 10 / _METRES[per[1].lower()]
                return attenuation * wavelengths / (4 * np.pi)
            return values
    unnamed = [k for k in kinds if not table.labels[k] and _is_small(table[k])]
    if len(unnamed) == 1 and table[unnamed[0]].any():
        warn(f"{table.name(unnamed[0])} has no name, and is read as k", SymloWarning)
        return _finite(table, unnamed[0]).real
    return None


def _partner(table: Columns, chosen: int, found: list[int], has_rivals: bool) -> int | None:
    """Of several columns of loss, the one whose name ends as that of the index does."""
    if len(found) == 1 and not has_rivals:
        return found[0]

    def mark(column: int) -> str:
        name = re.sub(r"\(db.*", "", bare_name(table.labels[column]).lower())
        return re.sub(r"imag\w*?(?![a-z])|real|loss|eff|\b(re|im)|(?<![a-z])[nk]|[\W_]", "", name)

    if len(same := [k for k in found if mark(k) == mark(chosen)]) == 1:
        return same[0]
    warn(
        f"it is not clear whether {' or '.join(map(table.name, found))} belongs to "
        f"{table.name(chosen)}, so the index is read without loss",
        SymloWarning,
    )
    return None


def _as_loss(k: Array) -> Array:
    k = np.where(np.abs(k) < _SOLVER_NOISE, np.maximum(k, 0), k)
    if k.min() < 0 and k.max() < _SOLVER_NOISE:
        warn(
            "k is negative throughout, as for fields that go as exp(+iωt), and is read as loss",
            SymloWarning,
        )
        return np.abs(k)
    return k


def _is_small(values: Array) -> bool:
    return bool(np.median(np.abs(values)) < _MOST_K)


def _is_numbering(values: Array) -> bool:
    """Whether a column numbers the rows or the modes. A column of ones is the first mode."""
    is_whole = (values == np.round(values.real)).all()
    return bool(is_whole and (np.ptp(values.real) > 0 or values[0] == 1))
