"""A JSA as a table with one point in each row, and the meaning of its columns."""

import re
from dataclasses import replace

import numpy as np

from symlo._infra.units import unit_in
from symlo._io.guess import numbers as looks
from symlo._io.guess.names import intensity_in, role, says, words
from symlo._io.options import give_a_value
from symlo._io.roles import ANGLES
from symlo._io.text import fields
from symlo._io.text.frame import Frame
from symlo._io.text.points import Points, gather
from symlo._io.text.sheet import MOST_COLUMNS
from symlo._tensor.packed.indexing import index_tuples

_HINT_LINES = 3  # A hint of what the columns hold may stand this far above the numbers.
_ON_GRID = 0.9  # A column with this share of its values among the coordinates is likely one too.


def with_roles(sheet: Frame, roles: list[str]) -> Points:
    roles, numbers, lines = sheet.own_roles(roles), sheet.numbers, sheet.lines
    sheet.check([k for k, role in enumerate(roles) if role != "skip"])
    parts = {role: sheet[k] for k, role in enumerate(roles) if role not in ("x", "skip")}
    if "value" not in parts:
        for row in np.flatnonzero(np.any([part.imag for part in parts.values()], axis=0))[:1]:
            raise ValueError(
                f"line {lines[row]} has a complex number in a column that must be real"
            )
        squares = parts.get("abs2", np.ones(1))
        if not looks.may_be_intensity(squares.min(), squares.max()):
            raise ValueError(f"line {lines[np.argmax(squares < 0)]} has a negative squared modulus")
    is_x = [role == "x" for role in roles]
    labels = [name for name, chosen in zip(sheet.labels, is_x, strict=True) if chosen]
    if not any(map(unit_in, labels)):
        labels = [f"{label} {sheet.unit_label()}".strip() for label in labels]
    try:
        points = gather(numbers[:, is_x], parts, lines, labels)
    except ValueError:
        is_title = fields.kind(sheet.corner) == fields.WORD and not any(sheet.labels)
        if sheet.top is None or is_title or len(set(sheet.top)) == 1:  # Or it gives the shape.
            raise
        raise ValueError(f"{sheet.short_top()}: a value is missing") from None
    return replace(points, labels=dict(zip(roles, sheet.labels, strict=True)), columns=tuple(roles))


def named_roles(sheet: Frame) -> list[str] | None:
    """Those that the header gives, if it names two coordinates and a value."""
    if not any(sheet.labels):
        return None
    count = _row_labels(sheet)
    roles = ["skip"] * count + _roles(sheet.labels[count:])
    return roles if give_a_value(roles) and roles.count("x") > 1 else None


def guess(sheet: Frame) -> Points:
    """A table whose roles follow from its header, or else from which columns span a grid."""
    if (width := len(sheet.labels)) > MOST_COLUMNS:
        raise ValueError(
            f"line {sheet.lines[0]} has {width} values, which is too many for a table: "
            f"the limit is {MOST_COLUMNS}"
        )
    if sheet.unused and role(sheet.unused[0]) in ("im", *ANGLES):
        raise ValueError(
            f"line {sheet.lines[0]} has {width} values, but the header names "
            f"{width + len(sheet.unused)} columns. If nothing is missing, give their roles with "
            "columns=ROLES (--columns)"
        )
    fault = None
    if roles := named_roles(sheet):
        try:
            return with_roles(sheet, roles)
        except ValueError as error:
            fault = error
    try:
        return _without_header(sheet, ["skip"] * _row_labels(sheet))
    except ValueError as error:
        raise fault or error from None


def _row_labels(sheet: Frame) -> int:
    """How many leading columns number the rows, which may since have been sorted or filtered."""
    rows, width = sheet.numbers.shape
    is_unnamed = not sheet.labels[0] and any(sheet.labels)
    for k, column in enumerate(sheet.numbers.T[:-2]):
        if role(sheet.labels[k]) not in ("x", "skip") or (column != np.round(column.real)).any():
            return k
        # A coordinate repeats, so distinct numbers are labels.
        distinct = rows > 3 and np.unique(column).size == rows
        if not (distinct or (k == 0 and is_unnamed and not np.isin(column, sheet[1]).all())):
            return k
    return max(width - 2, 0)


def _roles(names: list[str]) -> list[str]:
    roles = list(map(role, names))
    has_phase = bool(ANGLES.keys() & set(roles))
    # Beside the values, a column of counts or of the pump's power says something else.
    others = {k for k, name in enumerate(names) if roles[k] == "value" and intensity_in(name)}
    if has_phase and "abs" not in roles and len(others) == 1:
        return ["abs" if k in others else r for k, r in enumerate(roles)]
    if has_phase or not give_a_value(roles):
        roles = ["skip" if k in others else r for k, r in enumerate(roles)]
    return roles if has_phase else ["value" if r == "abs" else r for r in roles]


def _ask(sheet: Frame, reason: str, roles: list[str], *endings: str) -> ValueError:
    start = ",".join(role for role in roles if role in ("x", "skip"))
    options = " or ".join(f"columns='{start},{ending}'" for ending in dict.fromkeys(endings))
    return ValueError(f"from line {sheet.lines[0]} on, {reason}. Say {options} (--columns)")


def _without_header(sheet: Frame, counter: list[str]) -> Points:
    numbers = sheet.numbers[:, len(counter) :]
    width = numbers.shape[1]
    if width < 3:
        raise ValueError(
            f"line {sheet.lines[0]} to line {sheet.lines[-1]} hold {len(numbers)} rows of "
            f"{sheet.numbers.shape[1]} values: neither a square matrix, nor a table of two or more "
            "coordinates and a value. Only if they are the grid and the amplitudes of a single "
            "photon, say columns='x,value' (--columns)"
        )
    readings = [counter + ["x"] * (width - 1) + ["value"]]
    if width > 3:
        # The likelier reading comes first, and supplies the message if both fail.
        on_grid = np.isin(numbers[:, -2], numbers[:, :-2]).mean() > _ON_GRID and np.ptp(
            numbers[:, -2]
        )
        readings.insert(1 if on_grid else 0, counter + ["x"] * (width - 2) + ["re", "im"])
    found, faults = [], []
    for roles in readings:
        try:
            found.append((roles, with_roles(sheet, roles)))
        except ValueError as error:
            faults.append(error)
    if not found:
        raise faults[0]
    if len(found) > 1:
        reason = "the last column but one may be a coordinate or a real part"
        raise _ask(sheet, reason, counter + ["x"] * (width - 2), "x,value", "re,im")
    roles, points = found[0]
    if "im" in roles and (choices := _choices_of_parts(sheet, points)):
        reason = "the last two columns may not be a real and an imaginary part"
        raise _ask(sheet, reason, roles, *choices, "value,skip", "abs2,skip")
    return points


def _choices_of_parts(sheet: Frame, points: Points) -> list[str] | None:
    """The roles that the last two columns may have, if a title or the numbers raise a doubt."""
    above = " ".join(list(sheet.headings.values())[-_HINT_LINES:]).lower()
    above = re.sub(r"phase[- _]?(mis)?match|rad\s*/", "", above)
    if says("im", above):  # They are named, but not in a header that fits.
        order = [r for r in map(role, words(above)) if r in ("re", "im")][-2:]
        return ["im,re", "re,im"] if order == ["im", "re"] else None
    edge = None
    if points.lines.shape != points.shape:
        tuples = index_tuples(len(points.shape), points.shape[0])
        edge = (tuples[:, 0] == 0) | (tuples[:, -1] == points.shape[0] - 1)
    choices = looks.choices_of_parts(points.parts["re"], points.parts["im"], edge)
    hints = {"err", "error", "std", "stdev", "uncertainty", "intensity", "jsi", "counts", "db"}
    if says("phase", above) or hints & set(words(above)):
        return choices or ["abs,phase", "abs,deg", "abs2,phase", "re,im"]
    return choices
