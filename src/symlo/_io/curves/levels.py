"""From the numbers in a spectrum's columns to a linear power and a phase."""

import re

import numpy as np

from symlo._infra.checks import Array
from symlo._io import roles
from symlo._io.curves.columns import Columns
from symlo._io.curves.traces import Trace
from symlo._io.guess import names
from symlo._io.roles import ANGLES, TRANSMISSIONS

FIELDS = "abs", "re", "transmission_abs"
"""The scales whose values are amplitudes, and may have a sign or a phase."""

# No analyser takes 100 kW, and no spectrometer spans this much above one count.
_MOST_DECIBELS = 80
_NOISE = 0.1  # A power's usual value lies less than this share of its peak below zero.
# If the darkest tenth of the rows lies within this share of the peak from 0, they are not in dB.
_ZERO_FLOOR = 0.02
_MOST_PERCENT = 120  # Noise takes few rows of a transmission above this.
# A filter's peak lies between these, in dB. A laser's is often scaled to 0.
_INSERTION_LOSS = -20, -0.01
_MOST_BLANKED = 0.02  # If rows with a larger share of the power have no phase, it is unknown.
_POWER_UNIT = re.compile(
    r"(?<![A-Za-z])([munpµμk]?[WJ]|[munpµμ]A|(?i:[munµμ]w|dbm|watts?|counts?|cts|cps|photons|adu))"
    r"(?![A-Za-z])"
)
_LIGHT = r"psd|spectr\w*|laser|pump|lo|pulse|emission|\w*radiance"


def scale_of(table: Columns, trace: Trace, label: str, is_workbook: bool) -> str:
    """The role that the values have by their `label`. Its unit outranks the word "amplitude"."""
    if (given := trace.each[trace.values]) != "value":
        return given
    values, scale = table[trace.values], names.scale(label)
    known = values.real[np.isfinite(values)]
    peak, is_db, is_percent = known.max(initial=-np.inf), scale == "db", names.is_percent(label)
    is_field = np.iscomplexobj(values) or names.has_word("field|sqrt", label) or "√" in label
    is_modulus = names.role(label) == "abs" and not re.search(names.SQUARED, label.lower())
    has_power_unit = _POWER_UNIT.search(label) is not None

    def ask(doubt: str, *choices: str) -> ValueError:
        return ValueError(f"{table.name(trace.values)} {doubt}. Say {trace.advice(*choices)}")

    if names.says("density", label) or re.search("(?i)optical.density", label):
        return "od"
    if names.says("loss", label) or names.has_word("absorption|absorptance", label):
        if is_percent or names.per_length(label):
            raise ValueError(f"{label.strip()!r} is no transmission: save the share that passes")
        if not is_db:
            raise ask("gives no unit that is understood, and may be in dB", "loss_db", "od")
        return "loss_db"
    if mark := re.search("‰|ppm", label):
        raise ValueError(f"the unit {mark[0]!r} is not understood: save a share, or percent")
    if scale == "log":
        raise ask("is logarithmic, and may be in dB", "db", "transmission_db")
    is_power = has_power_unit or names.says("intensity", label)
    is_passed = (names.says("transmission", label) or "S21" in label.upper()) and not has_power_unit
    is_power = is_power or names.has_word(_LIGHT, label)
    if is_percent and (is_passed or not is_power):
        if is_workbook and peak <= _MOST_PERCENT / 100:
            raise ask(
                "stays below 1%, but a cell that shows 85% holds 0.85", "transmission", "percent"
            )
        return "percent"
    if is_passed:
        if is_db:
            return "transmission_db"
        return "transmission_abs" if is_field or is_modulus else "transmission"
    if is_db and not is_power and _INSERTION_LOSS[0] < peak < _INSERTION_LOSS[1]:
        raise ask(
            "may be a filter's transmission, or the power of a laser", "transmission_db", "db"
        )
    if is_db or is_field:
        return "db" if is_db else "abs"
    if _is_negative(values) and not has_power_unit:
        raise ask(
            "gives no unit and is mostly negative, so it may be in dB", "db", "transmission_db"
        )
    if is_modulus and not has_power_unit and not names.says("intensity", label):
        if any(role in ANGLES for role in trace.each):
            return "abs"
        choices = ["abs2", "abs"][:: -1 if known.min(initial=0) < -_NOISE * peak else 1]
        raise ask("may be a power, as on many instruments, or a field", *choices)
    return "abs2"


def power(table: Columns, trace: Trace, scale: str) -> Array:
    """On a linear scale, less any dark column. A value that cannot be in its unit is refused."""
    values, name = _values(table, trace), table.name(trace.values)
    if scale in FIELDS:
        return np.abs(values) ** 2
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex, so it is a field: say {trace.advice('abs')}")
    if scale in ("abs2", "counts", "transmission", "percent") and _is_negative(values):
        advice = trace.advice("transmission_db" if scale in TRANSMISSIONS else "db")
        raise ValueError(
            f"{name} is mostly negative, which no power can be. If it is in dB, say {advice}"
        )
    if scale in TRANSMISSIONS:
        return TRANSMISSIONS[scale](values)
    dark = np.full(len(values), -np.inf if scale == "db" else 0.0)
    if "dark" in trace.each:
        dark, label = table[k := trace.each.index("dark")].real, table.labels[k]
        has_unit = names.scale(label) == "db" or _POWER_UNIT.search(label)
        if has_unit and (names.scale(label) == "db") != (scale == "db"):
            raise ValueError(f"only one of {name} and {label!r} is in dB: give both one unit")
    if scale != "db":
        return values - dark
    finite = values[np.isfinite(values)]
    peak, floor = (finite.max(), np.quantile(finite, 0.1)) if finite.size else (0, 0)
    looks_linear = abs(floor) < _ZERO_FLOOR * peak and trace.each[trace.values] != "db"
    if peak > _MOST_DECIBELS or looks_linear:
        raise ValueError(
            f"{name} runs from {finite.min():.3g} to {peak:.4g}, which cannot be in dB. If it is a "
            f"linear power or counts, say {trace.advice('abs2')}"
        )
    return 10 ** ((values - peak) / 10) - 10 ** ((dark - peak) / 10)


def phases(table: Columns, trace: Trace, scale: str, power: Array) -> Array:
    """In radians, with the sign of a field. Where it was blanked in weak light, it runs on."""
    from scipy.interpolate import make_interp_spline

    found = np.angle(_values(table, trace)) if scale in FIELDS else np.zeros(len(power))
    if (k := next((k for k, role in enumerate(trace.each) if role in ANGLES), None)) is None:
        return found
    angles, name = table[k].real * ANGLES[trace.each[k]], table.name(k)
    lit = np.where(power > _MOST_BLANKED * power.max(), angles, np.nan)
    is_open = trace.each[k] == "phase" and not trace.is_given
    if is_open and (doubt := roles.doubt_of_phase(table.labels[k], "", lit)):
        raise ValueError(f"{name} {doubt[0]}. Say {roles.advice(trace.each, k, *doubt[1])}")
    if (is_blank := ~np.isfinite(angles)).any():
        if power[is_blank].sum() > _MOST_BLANKED * power.sum() or (~is_blank).sum() < 2:
            rows = table.where(np.flatnonzero(is_blank & (power > 0)))
            raise ValueError(f"{name} has no value where there is light, in {rows}")
        line = make_interp_spline(np.flatnonzero(~is_blank), np.unwrap(angles[~is_blank]), 1)
        angles = line(np.arange(len(angles)))
    return found + angles


def gain_error(table: Columns, trace: Trace, scale: str) -> str:
    """What to say of a transmission that lies above 1 throughout its pass band."""
    values = table[trace.values].real
    may_be_percent = np.nanquantile(values, 0.9) <= _MOST_PERCENT
    cause, role = {
        "transmission": ("in percent", "percent") if may_be_percent else ("a power", "abs2"),
        "transmission_db": ("a loss", "loss_db"),
        "loss_db": ("negative for a loss", "transmission_db"),
    }.get(scale, ("a power", "abs2"))
    return (
        f"{table.name(trace.values)} lies above a transmission of 1, which would be gain. If it is "
        f"{cause}, say {trace.advice(role)}"
    )


def _values(table: Columns, trace: Trace) -> Array:
    values = table[trace.values]
    return values + 1j * table[trace.each.index("im")] if "im" in trace.each else values


def _is_negative(values: Array) -> bool:
    known = values.real[~np.isnan(values)]
    return bool(known.size and np.median(known) < -_NOISE * max(known.max(), 0))
