"""`load_spectrum`: from an instrument's file to an amplitude over ω."""

import re

import numpy as np

from symlo._curves.amplitudes import SpectrumTable
from symlo._infra import units
from symlo._infra.checks import Array
from symlo._io.curves import cleaning, levels
from symlo._io.curves.columns import Columns, opened
from symlo._io.curves.roles import TRANSMISSIONS, Choice, Roles
from symlo._storage.atomic import FilePath

_LIGHT = 5e-8, 1e-4  # A spectrum lies between these wavelengths, in m.


def load_spectrum(
    path: FilePath,
    *,
    unit: str | None = None,
    columns: Choice = None,
    decimal: str | None = None,
) -> SpectrumTable:
    """Read a spectrum from a text file, for a laser, a pump, a filter or a `transmission`.

    A power is a density over the file's axis, and gives an amplitude with the peak 1. A dark
    column and a constant background are subtracted, a bad pixel is mended, and wings of mere noise
    are set to zero. A column that is named as a transmission keeps its scale, and is left as it is.

    Args:
        unit: That of the axis, such as "nm" or "THz", if the header gives none.
        columns: The role of each column, as in "x,db" or "x,skip,percent". Or the name or the
            number, from 0, of the column with the values, or a pair of those for axis and values.
        decimal: The decimal mark, if the numbers leave it open.

    Returns:
        The amplitude as a function of ω in rad/s. Without a column of phases it is real.
    """
    with opened(path, unit, decimal) as text, np.errstate(over="ignore", invalid="ignore"):
        table = Columns.of(text, decimal)
        roles = Roles.of(table, columns)
        omega, unit = table.frequencies(roles.each.index("x"), unit, _LIGHT)
        scale = levels.scale_of(table, roles)
        power, phases = levels.power(table, roles, scale), levels.phases(table, roles, scale)
        rows = cleaning.usable_rows(omega, power + 0 * phases, table.sheet.lines)
        omega, power, phases, lines = (x[rows] for x in (omega, power, phases, table.sheet.lines))
        if scale in TRANSMISSIONS:
            cleaned = cleaning.transmission(power, lines, levels.gain_error(table, roles, scale))
        else:
            cleaned = power if scale in levels.FIELDS else cleaning.light(power, lines)
            label = f"{table.labels[roles.values]} {table.value_label}"
            density = _per_frequency(omega, unit, label)
            density /= (cleaned * density).max() or 1
            power, cleaned = power * density, cleaned * density
        if not cleaned.any():
            raise ValueError(f"{table.name(roles.values)} holds no light")
        turns = np.cos(phases) if np.isin(phases, (0, np.pi)).all() else np.exp(1j * phases)
        as_read = omega, power, scale not in TRANSMISSIONS
        return SpectrumTable._of(omega, np.sqrt(cleaned) * turns, "of the spectrum", as_read)


def _per_frequency(omega: Array, unit: str, label: str) -> Array:
    """What turns a density over the file's axis, or over the unit in its label, into one over ω."""
    per = re.search(r"(?i)(?:/|per)\s*\(?(nm|[uµμ]m|.?hz)\b", label)
    is_per_length = per[1].lower().endswith("m") if per else units.is_wavelength(unit)
    return (omega[0] / omega) ** 2 if is_per_length else np.ones(len(omega))
