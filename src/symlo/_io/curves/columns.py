"""The named columns of an instrument's text file, and the spectral axis among them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from symlo._curves.formulas import in_vacuum
from symlo._curves.spectra import TWO_PI_C
from symlo._infra import checks, units
from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, caught_warnings, warn
from symlo._io.curves.body import read_body
from symlo._io.curves.headers import bare_name, is_axis_label, read_labels, read_settings, unit_of
from symlo._io.guess import names, numbers
from symlo._io.text import fields
from symlo._io.text.sheet import Sheet
from symlo._storage.atomic import FilePath, as_path

_ONE_WAY = 0.9  # The steps of an axis have one sign, to this share on average.
# A message proposes those of these units that put an axis within so many octaves of this
# wavelength. A unit that is no length counts as an octave further, because fewer files use those.
_USUAL_UNITS = "nm", "um", "m", "THz", "GHz", "Hz", "rad/s", "1/cm", "eV"
_MOST_OCTAVES, _USUAL_WAVELENGTH = 2.5, 1.1e-6


@contextmanager
def opened(path: FilePath, unit: str | None, decimal: str | None) -> Iterator[str]:
    """A file's text. Errors and warnings that arise while it is in use begin with its name."""
    if unit is not None:
        units.is_wavelength(unit)
    if decimal is not None:
        checks.choice(decimal, "decimal", (".", ","))
    with open(path := as_path(path), "rb") as file, caught_warnings() as caught:
        try:
            yield fields.read_text(file, is_padded=True)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    for warning in caught:
        warn(f"{path}: {warning}", type(warning))


@dataclass(frozen=True)
class Columns:
    """The numbers of a file, and what its header says of them.

    Attributes:
        labels: The name and the unit of each column, or nothing.
        axis_label, value_label: What lines of their own say of the axis and of the values.
    """

    sheet: Sheet
    labels: list[str]
    axis_label: str
    value_label: str

    @classmethod
    def of(cls, text: str, decimal: str | None) -> "Columns":
        sheet, headings = read_body(text, decimal)
        axis_label, value_label, others = read_settings(headings)
        return cls(sheet, read_labels(others, sheet), axis_label, value_label)

    def __getitem__(self, column: int) -> Array:
        values = self.sheet.numbers[:, column]
        return values if values.imag.any() else values.real

    def name(self, column: int) -> str:
        return repr(self.labels[column]) if self.labels[column] else f"column {column}"

    def line(self, row: int) -> str:
        return f"line {self.sheet.lines[row]}"

    def find(self, wanted: str | int, keyword: str) -> int:
        """The column of this name, with or without its unit, or of this number from 0."""
        if not isinstance(wanted, str):
            if 0 <= (k := checks.integer(wanted, keyword, minimum=0)) < len(self.labels):
                return k
        else:
            for keys in self.labels, list(map(bare_name, self.labels)):
                for same in str.strip, lambda text: text.strip().lower():
                    hits = [k for k, key in enumerate(keys) if same(key) == same(wanted)]
                    if len(hits) == 1:
                        return hits[0]
        known = ", ".join(map(self.name, range(len(self.labels))))
        raise ValueError(f"{keyword}={wanted!r} is not one column of the file, which has {known}")

    def choice(self, column: int) -> str | int:
        """What a user would write to pick this column."""
        for name in bare_name(self.labels[column]), self.labels[column]:
            if name and sum(name in (x, bare_name(x)) for x in self.labels) == 1:
                return name
        return column

    def spectral(self) -> list[int]:
        """The columns that are named like a spectral axis, those with a unit first."""
        named = [k for k, label in enumerate(self.labels) if is_axis_label(label)]
        return sorted(named, key=lambda k: unit_of(self.labels[k]) is None)

    def axis(self) -> int:
        """Without names it is the first column that runs one way, and does not merely count."""
        if named := self.spectral():
            return named[0]
        running = [k for k in range(len(self.labels)) if _runs_one_way(self[k])]
        return next((k for k in running if not numbers.are_indices(self[k])), [*running, 0][0])

    def frequencies(
        self, column: int, unit: str | None, light: tuple[float, float], usual: str | None = None
    ) -> tuple[Array, str]:
        """The axis in rad/s, and the unit that it had.

        Args:
            unit: The user's, which outranks the file's.
            light: Most rows must lie between these wavelengths, in m.
            usual: The unit if neither gives one.
        """
        label, x = f"{self.labels[column]} {self.axis_label}".strip(), self[column]
        if not unit and names.has_word("pixels?|raman|shift|detuning|offset", label):
            raise ValueError(f"the axis is {label!r}, not an absolute wavelength or frequency")
        if (unit := self._axis_unit(column, unit) or usual) is None:
            raise ValueError(
                f"the header must give the unit of the axis, which runs from {x.real.min():g} to "
                f"{x.real.max():g}. Or say which it is, as in {_likely_units(x.real)}"
            )
        if (bad := ~np.isfinite(x) | (x.imag != 0) | (x.real <= 0)).any():
            row = int(bad.argmax())
            raise ValueError(f"{self.line(row)}: {x[row]:g} {unit} is no wavelength or frequency")
        omega = units.angular_frequency(x, unit)
        if not light[0] <= TWO_PI_C / np.median(omega) <= light[1]:
            raise ValueError(
                f"the axis runs from {x.min():g} to {x.max():g}, which is no light if it is in "
                f"{unit}. Give its true unit, as in {_likely_units(x)}"
            )
        if units.is_wavelength(unit) and names.has_word("air", label):
            omega = TWO_PI_C / in_vacuum(TWO_PI_C / omega)
        return omega, unit

    def _axis_unit(self, column: int, given: str | None) -> str | None:
        labels = self.labels[column], self.axis_label, self.sheet.unit_label("")
        stated = next(filter(None, map(unit_of, labels)), None)
        if len({float(units.angular_frequency(1, unit)) for unit in (given, stated) if unit}) > 1:
            warn(f"the axis is labelled {stated}, but is taken in {given}, as given", SymloWarning)
        return given or stated


def _likely_units(x: Array) -> str:
    """For a message: the units in which these numbers are light, the likeliest first."""
    size = np.median(np.abs(x[np.isfinite(x) & (x != 0)].tolist() or [1]))
    lengths = {unit: TWO_PI_C / units.angular_frequency(size, unit) for unit in _USUAL_UNITS}
    distances = {
        unit: abs(np.log2(length / _USUAL_WAVELENGTH)) + (not units.is_wavelength(unit))
        for unit, length in lengths.items()
    }
    likely = sorted(distances, key=distances.__getitem__)
    near = [unit for unit in likely[1:] if distances[unit] < _MOST_OCTAVES]
    return " or ".join(f"unit={unit!r}" for unit in [likely[0], *near])


def _runs_one_way(x: Array) -> bool:
    """A few rows may repeat or go back, as where two sweeps meet."""
    is_real = np.isrealobj(x) and bool(np.isfinite(x).all())
    return is_real and abs(np.sign(np.diff(x)).sum()) >= _ONE_WAY * (len(x) - 1)
