"""A JSA as a table with one point in each row, and the meaning of its columns."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symlo._infra.units import unit_in
from symlo._io.guess import numbers as looks
from symlo._io.guess import scales
from symlo._io.guess.names import (
    SQUARED,
    has_word,
    intensity_in,
    other_angle,
    role,
    says,
    words,
)
from symlo._io.options import ANGLES, give_a_value
from symlo._io.text import fields
from symlo._io.text.points import Points, gather
from symlo._io.text.sheet import Sheet
from symlo._tensor.packed.indexing import index_tuples

_PAIRS = (["re", "im"], ["abs", "phase"], ["abs", "deg"])
_HEADER_LINES, _HINT_LINES = 10, 3  # How far above the numbers a header, or a hint, may stand.
_MOST_COLUMNS = 1000  # A table has one for each photon, and no stored tensor has so many.
_ON_GRID = 0.9  # A column with this share of its values among the coordinates is likely one too.


def _complete(roles: list[str]) -> bool:
    return "x" in roles and give_a_value(roles)


def with_roles(sheet: Sheet, roles: list[str], names: list[str] | None = None) -> Points:
    numbers, lines = sheet.numbers, sheet.lines
    width = numbers.shape[1]
    if len(kept := sheet.without_remarks(roles, lambda r: r == "skip")) != width:
        raise ValueError(f"line {lines[0]} has {width} values, but columns names {len(roles)}")
    roles = kept
    names = names or next((row for row in _headers(sheet) if len(row) == width), [""] * width)
    parts = {role: numbers[:, k] for k, role in enumerate(roles) if role not in ("x", "skip")}
    if "value" not in parts:
        for row in np.flatnonzero(np.any([part.imag for part in parts.values()], axis=0))[:1]:
            raise ValueError(
                f"line {lines[row]} has a complex number in a column that must be real"
            )
        parts = {role: part.real for role, part in parts.items()}
        squares = parts.get("abs2", np.ones(1))
        if not looks.may_be_intensity(squares.min(), squares.max()):
            raise ValueError(f"line {lines[np.argmax(squares < 0)]} has a negative squared modulus")
    is_x = [role == "x" for role in roles]
    labels = [name for name, chosen in zip(names, is_x, strict=True) if chosen]
    if not any(map(unit_in, labels)):
        labels = [f"{label} {sheet.unit_label('')}".strip() for label in labels]
    name = next((n for n, r in zip(names, roles, strict=True) if r in ("value", "abs")), "")
    return replace(gather(numbers[:, is_x], parts, lines, labels), name=name)


def guess(sheet: Sheet) -> Points:
    """A table whose roles follow from its header, or else from which columns span a grid."""
    numbers = sheet.numbers
    if numbers.shape[1] > _MOST_COLUMNS:
        raise ValueError(
            f"line {sheet.lines[0]} has {numbers.shape[1]} values, which is too many for a table: "
            f"the limit is {_MOST_COLUMNS}"
        )
    counter = ["skip"] * _row_labels(sheet)
    width = numbers.shape[1] - len(counter)
    fault = None
    for names in _headers(sheet):
        if _named_roles(names) in (["x"] * (width - 1) + end for end in _PAIRS) and not counter:
            raise ValueError(
                f"line {sheet.lines[0]} has {width} values, but the header names {len(names)} "
                "columns. If nothing is missing, give their roles with columns=ROLES (--columns)"
            )
        roles = _named_roles(names[-width:])
        if width <= len(names) <= numbers.shape[1] and _complete(roles) and roles.count("x") > 1:
            try:
                points = with_roles(sheet, counter + roles, counter + names[-width:])
            except ValueError as error:
                fault = fault or error
                continue
            _check_modulus(sheet, counter + roles, counter + names[-width:])
            _check_phase_unit(sheet, counter + roles, points.name)
            return points
    try:
        return _without_header(sheet, counter)
    except ValueError as error:
        if sheet.top is not None and "is missing" in str(error):
            raise ValueError(f"{sheet.short_top()}, and {error}") from None
        raise fault or error from None


def _row_labels(sheet: Sheet) -> int:
    """How many leading columns number the rows, which may since have been sorted or filtered."""
    rows, width = sheet.numbers.shape
    headers = list(_headers(sheet))
    named = list(filter(_complete, (_named_roles(n) for n in headers if len(n) == width)))
    unnamed = any(len(names) == width - 1 for names in headers) and bool(
        re.match(r'("")?[,;\t]', sheet.headings[-1])
    )
    for k, column in enumerate(sheet.numbers.T[:-2]):
        is_value = any(roles[k] not in ("x", "skip") for roles in named)
        if is_value or (column != np.round(column.real)).any():
            return k
        # A coordinate repeats, so distinct numbers are labels.
        distinct = rows > 3 and np.unique(column).size == rows
        if not (
            distinct or (k == 0 and unnamed and not np.isin(column, sheet.numbers[:, 1]).all())
        ):
            return k
    return max(width - 2, 0)


def _headers(sheet: Sheet) -> Iterator[list[str]]:
    """The names of the columns of numbers in each line that may be a header, from the nearest."""
    for names in _split_headings(sheet):
        yield sheet.without_remarks(names, lambda name: role(name) in ("skip", "x"))


def _split_headings(sheet: Sheet) -> Iterator[list[str]]:
    for heading in reversed(sheet.headings[-_HEADER_LINES:]):
        line = re.sub(r"^[\s#%/!]+([\w ]+:)?", "", heading).replace("'", '"')
        for delimiter in dict.fromkeys((sheet.delimiter, *fields.DELIMITERS)):
            if delimiter is None:
                yield re.split(r"\s{2,}", line.strip())
                line = re.sub(r"(?<!\s)\s++(?=[(\[])", "", line)  # A unit stays with its name.
            yield fields.split(line, delimiter)


def _named_roles(names: list[str]) -> list[str]:
    roles = list(map(role, names))
    # Beside the values, a column of counts or of the pump's power says something else.
    others = {k for k, name in enumerate(names) if roles[k] == "value" and intensity_in(name)}
    if others and not _complete(roles) and not ANGLES.keys() & set(roles):
        roles = ["skip" if k in others else r for k, r in enumerate(roles)]
    if not ANGLES.keys() & set(roles):
        return ["value" if r == "abs" else r for r in roles]
    roles = [
        (other_angle(n) or r) if r == "phase" else r for n, r in zip(names, roles, strict=True)
    ]
    if "abs" in roles or len(others) != 1:
        return ["skip" if k in others else r for k, r in enumerate(roles)]
    return ["abs" if k in others else r for k, r in enumerate(roles)]


def _ask(sheet: Sheet, reason: str, roles: list[str], *endings: str) -> ValueError:
    start = ",".join(role for role in roles if role in ("x", "skip"))
    return _offer(sheet, reason, [f"{start},{ending}" for ending in endings])


def _ask_in_place(
    sheet: Sheet, reason: str, roles: list[str], column: int, options: list[str]
) -> ValueError:
    choices = [",".join([*roles[:column], role, *roles[column + 1 :]]) for role in options]
    return _offer(sheet, reason, choices)


def _offer(sheet: Sheet, reason: str, choices: list[str]) -> ValueError:
    options = " or ".join(f"columns='{choice}'" for choice in choices)
    return ValueError(f"from line {sheet.lines[0]} on, {reason}. Say {options} (--columns)")


def _check_modulus(sheet: Sheet, roles: list[str], names: list[str]) -> None:
    """Stop at a column of moduli or values that may not be on a linear scale."""
    if "re" in roles:
        return
    k = roles.index("abs" if "abs" in roles else "value")
    name, column = names[k].lower(), sheet.numbers[:, k].real
    if scales.decibels_in(name) or re.search("[a-z]dB", names[k]):
        reason, options = "is in dB: unless that is 20 log10 of the modulus, convert it", ["db"]
    elif re.search(r"(?<![a-z])(log|ln|lg)(?![a-z])", name):
        raise ValueError(f"the column {names[k]!r} is logarithmic: save the values themselves")
    elif "abs" not in roles or (intensity_in(name) and role(name) == "value"):
        return
    elif re.search(rf"{SQUARED}|\^2|\*\*2|²|squared?|(?<![a-z])sq(?![a-z])", name):
        reason, options = "may be a squared modulus", ["abs2", "abs"]
    elif found := scales.of_modulus(name, " ".join(sheet.headings), column.min(), column.max()):
        reason, options = found
    elif column.min() < 0 and not has_word(r"amp|ampl\w*", names[k]):
        reason, options = "is negative, so it may be in dB", ["db", "abs"]
    else:
        return
    reason = reason.replace("negative", f"negative in line {sheet.lines[column.argmin()]}")
    raise _ask_in_place(sheet, f"the column {names[k]!r} {reason}", roles, k, options)


def _check_phase_unit(sheet: Sheet, roles: list[str], modulus: str) -> None:
    if "phase" in roles:
        above, k = " ".join(sheet.headings), roles.index("phase")
        if intensity_in(modulus):
            roles = ["abs2" if r == "abs" else r for r in roles]
        if found := scales.of_phase(sheet.headings[-1], above, np.abs(sheet.numbers[:, k]).max()):
            raise _ask_in_place(sheet, f"the phase {found.reason}", roles, k, found.roles)


def _without_header(sheet: Sheet, counter: list[str]) -> Points:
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
    if "im" in roles and _may_not_be_cartesian(sheet, points):
        reason = "the last two columns may not be a real and an imaginary part"
        endings = "re,im", "abs,phase", "abs,deg", "abs2,phase", "value,skip", "abs2,skip"
        raise _ask(sheet, reason, roles, *endings)
    if "im" in roles and not _names_parts(sheet) and _is_polar(points, "im", "re"):
        reason = "the last two columns may be a phase and a modulus"
        raise _ask(sheet, reason, roles, "re,im", "phase,abs", "deg,abs")
    return points


def _may_not_be_cartesian(sheet: Sheet, points: Points) -> bool:
    """Whether the text above the table, or the numbers themselves, hint otherwise."""
    above = re.sub(
        r"phase[- _]?(mis)?match|rad\s*/", "", " ".join(sheet.headings[-_HINT_LINES:]).lower()
    )
    if _names_parts(sheet):
        # Named, but not in a header that fits: only their order can be checked.
        return [r for r in map(role, words(above)) if r in ("re", "im")][-2:] == ["im", "re"]
    hints = {"err", "error", "std", "stdev", "uncertainty", "intensity", "jsi", "counts", "db"}
    if says("phase", above) or hints & set(words(above)):
        return True
    return looks.ends_at_a_turn(*sheet.numbers[:, -2:].real.T) or _is_polar(points, "re", "im")


def _names_parts(sheet: Sheet) -> bool:
    return says("im", " ".join(sheet.headings[-_HINT_LINES:]).lower())


def _is_polar(points: Points, modulus: str, phase: str) -> bool:
    edge, order, dim = None, len(points.shape), points.shape[0]
    if points.lines.shape != points.shape:
        tuples = index_tuples(order, dim)
        edge = (tuples[:, 0] == 0) | (tuples[:, -1] == dim - 1)
    parts = points.parts[modulus], points.parts[phase]
    return min(points.shape) > 3 and looks.is_polar(*parts, edge, first=modulus == "re")
