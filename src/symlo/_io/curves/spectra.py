"""`load_spectrum`: from an instrument's file to an amplitude over ω."""

import re

import numpy as np

from symlo._curves.amplitudes import CUT_OFF, SpectrumTable
from symlo._curves.spectra import in_nm
from symlo._infra import units
from symlo._infra.checks import Array
from symlo._io import opening
from symlo._io.axes import LIGHT
from symlo._io.curves import axis, cleaning, levels
from symlo._io.curves.columns import Choice, Columns
from symlo._io.curves.headers import read_settings
from symlo._io.curves.traces import Trace
from symlo._io.roles import TRANSMISSIONS
from symlo._storage.atomic import FilePath


def load_spectrum(
    path: FilePath,
    *,
    unit: str | None = None,
    columns: Choice = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    complete: bool = False,
) -> SpectrumTable:
    """Read the spectrum of a laser, a pump or a filter from text, a workbook or a file of arrays.

    A power is a density over the file's axis, and gives an amplitude with the peak 1. A dark
    column and a constant background are subtracted, a bad pixel is mended, and stretches of mere
    noise are set to zero. A column that is named as a transmission keeps its scale.

    Args:
        unit: That of the axis, such as "nm" or "THz", if the file gives none.
        columns: The role of each column, as in "x,db" or "x,skip,percent". Or the name or the
            number, from 0, of the column with the values, or a pair of those for axis and values.
        decimal: The decimal mark, if the numbers leave it open.
        sheet: The name of a workbook's sheet, or its number from 0.
        complete: Whether the rows are exactly the light: there is no background in them, and
            nothing beyond them, even if they do not fade at their ends.

    Returns:
        The amplitude as a function of ω in rad/s. Without a column of phases it is real.

    Examples:
        >>> nm = np.linspace(1530, 1570, 81)
        >>> rows = np.c_[nm, np.exp(-((nm - 1550) ** 2) / 20)]
        >>> np.savetxt("laser.csv", rows, delimiter=",", header="wavelength (nm),power (mW)")
        >>> laser = symlo.load_spectrum("laser.csv")
        >>> print(laser(2 * np.pi * 299792458 / 1550e-9).round(2))
        1.0
    """
    with opening.opened(path, sheet, decimal) as content, np.errstate(all="ignore"):
        table = Columns.read(content, decimal, "columns")
        trace = Trace.of(table, columns, unit)
        table.check([k for k, role in enumerate(trace.each) if role != "skip"], may_be_missing=True)
        table = table.rows(~np.isnan(table[x := trace.each.index("x")]))
        omega, unit = axis.frequencies(table, x, trace.values, unit, LIGHT)
        order = np.argsort(omega, kind="stable")
        table, omega = table.rows(order), omega[order]
        label = table.labels[trace.values]
        label += " " + read_settings(table.headings.values(), label)[1]
        scale = levels.scale_of(table, trace, label, content.kind == opening.WORKBOOK)
        rows = cleaning.usable_rows(power := levels.power(table, trace, scale), table.where)
        table, omega, power = table.rows(rows), omega[rows], power[rows]
        if scale in TRANSMISSIONS:
            gain_error = levels.gain_error(table, trace, scale)
            cleaned = cleaning.transmission(power, table.where, gain_error)
        else:
            is_field = scale in levels.FIELDS
            cleaned = power if is_field else cleaning.light(power, table.where, not complete)
            if not complete:
                _check_ends(omega, cleaned)
            density = _per_frequency(omega, unit, label)
            density /= (cleaned * density).max() or 1
            power, cleaned = power * density, cleaned * density
        as_read, rows = (omega, power, scale not in TRANSMISSIONS), np.isfinite(cleaned)
        table, omega, cleaned = table.rows(rows), omega[rows], cleaned[rows]
        if not cleaned.any():
            raise ValueError(f"{table.name(trace.values)} holds no light")
        phases = levels.phases(table, trace, scale, cleaned)
        turns = np.cos(phases) if np.isin(phases, (0, np.pi)).all() else np.exp(1j * phases)
        return SpectrumTable._of(
            omega, np.sqrt(cleaned) * turns, "of the spectrum", as_read, complete
        )


def _check_ends(omega: Array, power: Array) -> None:
    """Noise may lift one row at an end, but light that is cut off lifts several."""
    count = min(len(power) // 10 + 1, 3)
    level, end = max((power[:count].min(), 0), (power[-count:].min(), -1))
    if (share := level / power.max()) > CUT_OFF**2:
        raise ValueError(
            f"the spectrum is cut off: it ends at {in_nm(omega[end])} with {share:.2g} of its peak "
            "power. Measure a wider span, or subtract its background with a dark column. Only if "
            "there is no light beyond it, say complete=True"
        )


def _per_frequency(omega: Array, unit: str, label: str) -> Array:
    """What turns a density over the file's axis, or over the unit in its label, into one over ω."""
    per = re.search(r"(?i)(?:/|per)[\s_]*\(?(nm|[uµμ]m|microns?|.?hz|ev)(?![a-z])", label)
    is_per_length = not per[1].lower().endswith(("hz", "ev")) if per else units.is_wavelength(unit)
    return (omega[0] / omega) ** 2 if is_per_length else np.ones(len(omega))
