"""From the numbers in a spectrum's columns to a linear power and a phase."""

import re

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.warnings import SymloWarning, warn
from symlo._io.curves.columns import Columns
from symlo._io.curves.roles import ABSORBS, LOSES, PASSES, TRANSMISSIONS, Roles
from symlo._io.guess import names, scales
from symlo._io.options import ANGLES

FIELDS = "abs", "re", "transmission_abs"
"""The scales whose values are amplitudes, and may have a sign or a phase."""

_MOST_DECIBELS = 80  # No analyser takes 100 kW, and no spectrometer spans so much above one count.
_NOISE = 0.1  # A power's usual value lies less than this share of its peak below zero.
# If the darkest tenth of the rows lies within this share of the peak from 0, they are not in dB.
_ZERO_FLOOR = 0.02
_MOST_PERCENT = 120  # Noise takes few rows of a transmission above this.
_POWER_UNIT = re.compile(
    r"(?<![A-Za-z])([munpµμk]?[WJ]|[munpµμ]A|(?i:[munµμ]w|dbm|watts?|counts?|cts|cps|photons|adu))"
    r"(?![A-Za-z])"
)


def scale_of(table: Columns, roles: Roles) -> str:
    """The role that the values have by their name and unit. The unit outranks "amplitude"."""
    if (given := roles.each[roles.values]) != "value":
        return given
    label, values = f"{table.labels[roles.values]} {table.value_label}", table[roles.values]
    name, is_db = table.name(roles.values), scales.decibels_in(label)
    is_field = np.iscomplexobj(values) or names.has_word("field|sqrt", label) or "√" in label
    is_percent = "%" in label or names.has_word("percent", label)
    is_modulus = names.role(label) == "abs" and not re.search(names.SQUARED, label.lower())

    if names.has_word(ABSORBS, label) or re.search("(?i)optical.density", label):
        return "od"
    if names.has_word(LOSES, label):
        if not is_db:
            raise ValueError(f"{name} gives no unit. If it is in dB, say {roles.advice('loss_db')}")
        return "loss_db"
    if (names.has_word(PASSES, label) or "S21" in label.upper()) and not _POWER_UNIT.search(label):
        if is_db or is_percent:
            return "transmission_db" if is_db else "percent"
        return "transmission_abs" if is_field or is_modulus else "transmission"
    if is_db or is_field:
        return "db" if is_db else "abs"
    if _POWER_UNIT.search(label) or is_percent or names.says("intensity", label):
        return "abs2"
    if _is_negative(values):
        warn(
            f"{name} gives no unit and is mostly negative, so it is read as a power in dB. For a "
            f"transmission, say {roles.advice('transmission_db')}",
            SymloWarning,
        )
        return "db"
    if is_modulus and not any(role in ANGLES for role in roles.each):
        warn(
            f"{name} gives no unit of power, and is read as a field. Many instruments use that "
            f"word for a power: if yours does, say {roles.advice('abs2')}",
            SymloWarning,
        )
    return "abs" if is_modulus else "abs2"


def power(table: Columns, roles: Roles, scale: str) -> Array:
    """On a linear scale, less any dark column. A value that cannot be in its unit is refused."""
    values, name = _values(table, roles), table.name(roles.values)
    if scale in FIELDS:
        return np.abs(values) ** 2
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex, so it is a field: say {roles.advice('abs')}")
    if scale in ("abs2", "counts", "transmission", "percent") and _is_negative(values):
        advice = roles.advice("transmission_db" if scale in TRANSMISSIONS else "db")
        raise ValueError(
            f"{name} is mostly negative, which no power can be. If it is in dB, say {advice}"
        )
    if scale in TRANSMISSIONS:
        return TRANSMISSIONS[scale](values)
    dark = table[roles.each.index("dark")].real if "dark" in roles.each else None
    if scale != "db":
        return values if dark is None else values - dark
    finite = values[np.isfinite(values)]
    peak, floor = (finite.max(), np.quantile(finite, 0.1)) if finite.size else (0, 0)
    looks_linear = abs(floor) < _ZERO_FLOOR * peak and roles.each[roles.values] != "db"
    if peak > _MOST_DECIBELS or looks_linear:
        raise ValueError(
            f"{name} runs from {finite.min():.3g} to {peak:.4g}, which cannot be in dB. If it is a "
            f"linear power or counts, say {roles.advice('abs2')}"
        )
    return 10 ** ((values - peak) / 10) - (0 if dark is None else 10 ** ((dark - peak) / 10))


def phases(table: Columns, roles: Roles, scale: str) -> Array:
    """In radians, with the sign of a field."""
    found = np.angle(_values(table, roles)) if scale in FIELDS else np.zeros(len(table[0]))
    for k, role in enumerate(roles.each):
        if role not in ANGLES:
            continue
        largest = np.abs(np.nan_to_num(table[k].real, posinf=0, neginf=0)).max()
        if role == "phase" and not roles.is_given and scales.of_phase(table.labels[k], "", largest):
            warn(
                f"{table.name(k)} gives no unit, and is read in radians. If it is in degrees, "
                f"say {roles.advice('deg', k)}",
                SymloWarning,
            )
        found = found + table[k].real * ANGLES[role]
    return found


def gain_error(table: Columns, roles: Roles, scale: str) -> str:
    """What to say of a transmission that lies above 1 throughout its pass band."""
    may_be_percent = np.nanquantile(table[roles.values].real, 0.99) <= _MOST_PERCENT
    cause, role = {
        "transmission": ("in percent", "percent") if may_be_percent else ("a power", "abs2"),
        "transmission_db": ("a loss", "loss_db"),
        "loss_db": ("negative for a loss", "transmission_db"),
    }.get(scale, ("a power", "abs2"))
    return (
        f"{table.name(roles.values)} lies above a transmission of 1, which would be gain. If it is "
        f"{cause}, say {roles.advice(role)}"
    )


def _values(table: Columns, roles: Roles) -> Array:
    values = table[roles.values]
    return values + 1j * table[roles.each.index("im")] if "im" in roles.each else values


def _is_negative(values: Array) -> bool:
    known = values[~np.isnan(values)]
    return bool(known.size and np.median(known) < -_NOISE * max(known.max(), 0))
