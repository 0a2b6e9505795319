"""A laser's measured spectrum, as an optical spectrum analyser saves it."""

import re
from collections.abc import Callable

import numpy as np

from symlo._infra import units
from symlo._infra.checks import Array
from symlo._io.guess import names, scales
from symlo._io.options import ANGLES
from symlo._io.text.fields import read_text
from symlo._io.text.sheet import read_sheet
from symlo._storage.atomic import FilePath, as_path

_NOISE = 0.1  # A power may dip this share of its peak below zero, once a background is subtracted.
_EXAMPLE = "such as 'wavelength (nm), power (dBm)'"


def read_laser(path: FilePath) -> Callable[[Array], Array]:
    """The amplitude as a function of ω, from columns of axis, power and, if known, phase.

    It is interpolated linearly, which noise cannot make ring, and is zero beyond the table.
    """
    with open(path := as_path(path), "rb") as file:
        try:
            sheet = read_sheet(read_text(file), None)
            omega, sizes, phases = _columns(sheet.numbers, " ".join(sheet.headings[-1:]))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    return lambda at: np.interp(at, omega, sizes, 0, 0) * np.exp(1j * np.interp(at, omega, phases))


def _columns(numbers: Array, header: str) -> tuple[Array, Array, Array]:
    def says(pattern: str) -> bool:
        return re.search(rf"(?<![a-z])({pattern})(?![a-z])", header, re.IGNORECASE) is not None

    if (unit := units.unit_in(re.split(r"[,;\t|]", header)[0])) is None:
        raise ValueError(f"a spectrum needs a header with its first column's unit, {_EXAMPLE}")
    if numbers.shape[1] != 2 + says("phase") or len(numbers) < 2 or np.iscomplexobj(numbers):
        raise ValueError("a spectrum has two real columns, and a third only if it is named phase")
    axis, values, *rest = numbers.T
    if scales.decibels_in(header):
        role, values = "db", values - values.max()
    elif values.min() < -_NOISE * values.max() or not values.any():
        raise ValueError(f"the power is zero or negative: if it is in dB, say so, {_EXAMPLE}")
    else:
        role = "abs" if says("amplitude|field") else "abs2"
    omega, phases = units.angular_frequency(axis, unit), rest[0] if rest else np.zeros(len(axis))
    # A scan of wavelength measures the power per nm, and a nm is fewer rad/s in the red.
    density = axis / axis[0] if units.is_wavelength(unit) else 1
    sizes = np.abs(scales.joined({role: values})) * density
    order = np.argsort(omega)
    if not np.diff(omega[order]).all():
        raise ValueError("two rows of the spectrum have the same frequency")
    phases = phases * ANGLES["deg" if names.DEGREES.search(header) else "phase"]
    return omega[order], sizes[order], np.unwrap(phases[order])
