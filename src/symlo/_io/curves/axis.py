"""Which column is a curve's spectral axis, and in what unit."""

import re

import numpy as np

from symlo._curves.formulas import in_vacuum
from symlo._curves.spectra import TWO_PI_C
from symlo._infra import units
from symlo._infra.checks import Array
from symlo._io import roles
from symlo._io.axes import check_override
from symlo._io.curves.columns import Columns
from symlo._io.curves.headers import read_settings
from symlo._io.guess import names, numbers

_ONE_WAY = 0.9  # The steps of an axis have one sign, to this share on average.
_PRINTED = 1e-3  # Two axes of one curve, in two units, agree to this share.
# A message proposes those of these units that put an axis within this many octaves of this
# wavelength. A unit that is no length counts as an octave further, because fewer files use those.
_LENGTHS, _FREQUENCIES = ("nm", "um", "m"), ("THz", "GHz", "Hz", "rad/s", "1/cm", "eV")
_ANGULAR = "rad/s", "rad/ps", "rad/fs"
_MOST_OCTAVES, _USUAL_WAVELENGTH = 2.5, 1.1e-6


def candidates(table: Columns) -> list[int]:
    """The columns that may be a spectral axis. A size in µm is none beside a wavelength."""
    labels = dict(enumerate(table.labels))
    named = [k for k in labels if names.is_axis_label(labels[k])]
    plain = [k for k in named if names.axis_kind(labels[k]) or units.is_spectral_unit(labels[k])]
    if named := plain or named:
        return [k for k in named if np.unique(table[k][~np.isnan(table[k])]).size > 1] or named
    running = [k for k in labels if _runs_one_way(table[k])]
    return [k for k in running if not numbers.are_indices(table[k])][:1] or running[:1] or [0]


def column_for(table: Columns, values: int, unit: str | None, evenness: float) -> int:
    """The axis of a trace, which in a table of several may have one of its own.

    A column without a name may be such an axis if it is a grid of this `evenness`.
    """
    axes, known = [k for k in candidates(table) if k != values], ~np.isnan(table[values])
    if not axes:
        raise ValueError(f"{table.keyword} picks {table.name(values)}, but that is the axis")
    if not any(table.labels):
        is_paired = values % 2 and values - 1 > axes[0] and known.sum() > 2
        if is_paired and numbers.is_grid(table[values - 1][known], evenness):
            axes.insert(0, values - 1)
    elif table.dialect is None:  # The order of arrays says nothing, so their names must.
        marks = [set(re.findall(r"[^\W_]+", label.lower())) for label in table.labels]
        fits = {
            k: ((np.isnan(table[k]) != known).all(), len(marks[k] & marks[values])) for k in axes
        }
        axes = [k for k in axes if fits[k] == max(fits.values())]
    else:  # It is the nearest before the trace, or after it if the table ends with an axis.
        is_after = axes[0] == 1 and axes[-1] == len(table.labels) - 1
        side = [k for k in axes if (k > values) == is_after] or axes
        nearest = min(side, key=lambda k: abs(k - values))
        axes = [k for k in side if set(range(min(k, nearest), max(k, nearest))) <= set(axes)]
    first, *others = (_comparable(table, k, axes)[known] for k in axes)
    if not all(numbers.same_light(first, other, _PRINTED) for other in others):
        each = ["skip"] * len(table.labels)
        each[values] = "n" if table.keyword == "column" else "value"
        choices = [roles.advice(each, k, "x", keyword=table.keyword) for k in axes[:2]]
        raise ValueError(
            f"the axis of {table.name(values)} may be {table.listed(axes)}. Say which, as in "
            + " or ".join(choices)
        )
    fitting = [k for k in axes if unit and names.axis_kind(table.labels[k]) == _kind(unit)]
    return (fitting or [k for k in axes if names.unit_of(table.labels[k])] or axes)[0]


def frequencies(
    table: Columns, axis: int, values: int, unit: str | None, light: tuple[float, float]
) -> tuple[Array, str]:
    """The axis of this column of values in rad/s, and the unit that it had.

    `unit` is the user's. Most rows must lie between the wavelengths `light`, in m.
    """
    own, x = table.labels[axis], table[axis]
    if not x.size:
        raise ValueError(f"{table.name(axis)} holds no numbers, so it is no axis")
    setting = read_settings(table.headings.values(), table.labels[values])[0]
    if not unit and names.has_word("pixels?|raman|shift|detuning|offset", f"{own} {setting}"):
        raise ValueError(f"the axis {own}{setting} is not an absolute wavelength or frequency")
    if (bad := np.flatnonzero(~np.isfinite(x) | (x.imag != 0) | (x.real <= 0))).size:
        raise ValueError(f"{table.where(bad[:1])}: {x[bad[0]]:g} is no wavelength or frequency")
    # A title may name the unit, unless the axis has one of its own that is not understood.
    has_own = names.bare(own) != own
    labels = own, setting, "" if has_own else table.unit_label()
    stated = next(filter(None, map(names.unit_of, labels)), None)
    if unit and stated:
        check_override(x, stated, unit)
    advice = f"It runs from {x.min():g} to {x.max():g}. Say {_likely_units(x, own)}"
    if (unit := unit or stated) is None:
        fault = f"{own!r} is not understood" if has_own else "is not in the header"
        raise ValueError(f"the unit of the axis {fault}. {advice}")
    if not stated and (kind := names.axis_kind(own)) not in (None, _kind(unit)):
        raise ValueError(f"the axis {own!r} is a {kind}, so it is not in {unit}. {advice}")
    omega = units.angular_frequency(x, unit)
    if not light[0] <= TWO_PI_C / np.median(omega) <= light[1]:
        raise ValueError(f"the axis is no light if it is in {unit}. {advice}")
    if units.is_wavelength(unit) and names.has_word("air", f"{own} {setting}"):
        omega = TWO_PI_C / in_vacuum(TWO_PI_C / omega)
    return omega, unit


def _kind(unit: str) -> str:
    return "wavelength" if units.is_wavelength(unit) else "frequency"


def _comparable(table: Columns, column: int, axes: list[int]) -> Array:
    """In rad/s if all of these axes have a unit, and otherwise as it stands."""
    found = {k: names.unit_of(table.labels[k]) for k in axes}
    if not all(found.values()) or not (unit := found[column]):
        return table[column].real
    return units.angular_frequency(1, unit) * table[column].real ** (-1) ** units.is_wavelength(
        unit
    )


def _likely_units(x: Array, label: str) -> str:
    """For a message: the units in which these numbers are light, the likeliest first."""
    by_kind = {"wavelength": _LENGTHS, "frequency": _FREQUENCIES, None: _LENGTHS + _FREQUENCIES}
    is_angular = names.has_word("omega|ω|angular", label)
    distances = {}
    for unit in _ANGULAR if is_angular else by_kind[names.axis_kind(label)]:
        length = TWO_PI_C / units.angular_frequency(np.median(x), unit)
        distances[unit] = abs(np.log2(length / _USUAL_WAVELENGTH)) + (unit not in _LENGTHS)
    likely = sorted(distances, key=distances.__getitem__)
    near = [unit for unit in likely[1:] if distances[unit] < _MOST_OCTAVES]
    return " or ".join(f"unit={unit!r}" for unit in [likely[0], *near])


def _runs_one_way(x: Array) -> bool:
    """A few rows may repeat or go back, as where two sweeps meet."""
    steps = np.sign(np.diff(x[np.isfinite(x)].real))
    return np.isrealobj(x) and steps.size > 0 and abs(steps.sum()) >= _ONE_WAY * steps.size
