"""A JSA as a table with one point in each row, and the meaning of its columns."""

import re
from collections.abc import Iterator

import numpy as np

from symlo._infra import checks
from symlo._infra.checks import Array
from symlo._io.text import fields
from symlo._io.text.points import Points, gather
from symlo._io.text.sheet import Sheet
from symlo._tensor.packed.indexing import index_tuples

_ROLES = ("x", "value", "re", "im", "abs", "abs2", "db", "phase", "deg", "skip")
_PAIRS = (["re", "im"], ["abs", "phase"], ["abs", "deg"])
_VALUE_ROLES = [["value"], ["im", "re"]] + [
    sorted([modulus, *phase])
    for modulus in ("abs", "abs2", "db")
    for phase in ([], ["phase"], ["deg"])
]
_WORDS = {
    "skip": r"err(ors?)?|sigma|std(ev)?|sd|uncertainty|unnamed|notes?|comments?",
    "im": r"im|imag\w*",
    "re": r"re|real\w*",
    "phase": r"phase|fase|arg(ument)?|angle|phi|theta|[φϕθ]|rad(ians?)?|deg(rees?)?",
    "abs": r"abs(olute)?|mag(nitude)?|mod(ulus)?|amp(l|litude)?|betrag",
    "value": r"val(ue)?|jsa|psi|ψ|db[mcv]?",
}
_DEGREES = re.compile(r"(?<![a-z])(deg(rees?)?|grad)(?![a-z])|°", re.IGNORECASE)
# In lower case. After a number, dB is a setting of the experiment and not the unit of the values.
DECIBELS = r"(?<![a-z0-9])(?<![0-9] )(db[mcv]?|decibels?)(?![a-z])"
SQUARED = r"(?<![a-z])(intensity|abs2)(?![a-z])|\|\s*(\^2|\*\*2|²)"


def parse_roles(columns: str) -> list[str]:
    roles = [
        checks.choice(role, "role in columns", _ROLES)
        for role in re.split(r"[,\s]+", columns.strip())
    ]
    if not _complete(roles):
        raise ValueError(
            f"columns={columns!r} needs one x for each photon, and then either value, or re and "
            "im, or a modulus (abs, abs2 or db) with or without phase or deg"
        )
    return roles


def _complete(roles: list[str]) -> bool:
    return "x" in roles and sorted(r for r in roles if r not in ("x", "skip")) in _VALUE_ROLES


def with_roles(sheet: Sheet, roles: list[str]) -> Points:
    numbers, lines = sheet.numbers, sheet.lines
    if len(roles) != numbers.shape[1]:
        raise ValueError(
            f"line {lines[0]} has {numbers.shape[1]} values, but columns names {len(roles)}"
        )
    parts = {role: numbers[:, k] for k, role in enumerate(roles) if role not in ("x", "skip")}
    if "value" in parts:
        values = parts["value"]
    else:
        for row in np.flatnonzero(np.any([part.imag for part in parts.values()], axis=0))[:1]:
            raise ValueError(
                f"line {lines[row]} has a complex number in a column that must be real"
            )
        if "abs2" in parts:
            for row in np.flatnonzero(parts["abs2"].real < 0)[:1]:
                raise ValueError(f"line {lines[row]} has a negative squared modulus")
        values = _join({role: part.real for role, part in parts.items()})
    return gather(numbers[:, [role == "x" for role in roles]], values, lines)


def _join(parts: dict[str, Array]) -> Array:
    values: Array
    if "re" in parts:
        values = parts["re"] + 1j * parts["im"]
    else:
        phase = parts["phase"] if "phase" in parts else np.deg2rad(parts.get("deg", 0.0))
        if "db" in parts:
            modulus = 10 ** (parts["db"] / 20)
        else:
            modulus = parts["abs"] if "abs" in parts else np.sqrt(parts["abs2"])
        values = modulus * np.exp(1j * phase)
    return values if values.imag.any() else values.real


def guess(sheet: Sheet) -> Points:
    """A table whose roles follow from its header, or else from which columns span a grid."""
    numbers = sheet.numbers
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
                points = with_roles(sheet, counter + roles)
            except ValueError as error:
                fault = fault or error
                continue
            _check_modulus(sheet, counter + roles, counter + names[-width:])
            _check_phase_unit(sheet, counter + roles)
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
    named = [_named_roles(names) for names in headers if len(names) == width]
    unnamed = any(len(names) == width - 1 for names in headers) and bool(
        re.match(r'("")?[,;\t]', sheet.headings[-1])
    )
    for k, column in enumerate(sheet.numbers.T[:-2]):
        is_value = any(_complete(roles) and roles[k] not in ("x", "skip") for roles in named)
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
    """The names in each line that may be a header, from the nearest up."""
    for heading in reversed(sheet.headings[-10:]):
        line = re.sub(r"^[\s#%/!]+([\w ]+:)?", "", heading).replace("'", '"')
        for delimiter in dict.fromkeys((sheet.delimiter, *fields.DELIMITERS)):
            if delimiter is None:
                yield re.split(r"\s{2,}", line.strip())
                line = re.sub(r"\s+(?=[(\[])", "", line)  # a unit stays with its name
            yield fields.split(line, delimiter)


def _role(name: str) -> str:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?!(?<=d)B)(?=[A-Z])", " ", name).lower())
    if re.search(r"rad\s*(/|per|[fnp]?s)", name.lower()):
        return "x"
    for role, pattern in _WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            if role == "value" and "|" in name:
                return "abs"
            return "deg" if role == "phase" and _DEGREES.search(name) else role
    return "abs" if name.startswith("|") else "x"


def _named_roles(names: list[str]) -> list[str]:
    roles = list(map(_role, names))
    if "phase" not in roles and "deg" not in roles:
        return ["value" if role == "abs" else role for role in roles]
    return roles


def _ask(sheet: Sheet, doubt: str, roles: list[str], *endings: str) -> ValueError:
    start = ",".join(role for role in roles if role in ("x", "skip"))
    return _offer(sheet, doubt, [f"{start},{ending}" for ending in endings])


def _ask_in_place(
    sheet: Sheet, doubt: str, roles: list[str], column: int, options: list[str]
) -> ValueError:
    choices = [",".join([*roles[:column], role, *roles[column + 1 :]]) for role in options]
    return _offer(sheet, doubt, choices)


def _offer(sheet: Sheet, doubt: str, choices: list[str]) -> ValueError:
    options = " or ".join(f"columns='{choice}'" for choice in choices)
    return ValueError(f"from line {sheet.lines[0]} on, {doubt}. Say {options} (--columns)")


def _check_modulus(sheet: Sheet, roles: list[str], names: list[str]) -> None:
    """Stop at a column of moduli or values that may not be on a linear scale."""
    if "re" in roles:
        return
    k = roles.index("abs" if "abs" in roles else "value")
    name, column = names[k].lower(), sheet.numbers[:, k].real
    logarithmic = re.search(r"(?<![a-z])(log|ln|lg)(?![a-z])", name)
    if logarithmic or re.search(DECIBELS, name) or re.search("[a-z]dB", names[k]):
        doubt, options = "is logarithmic: if it is not 20 log10 of the modulus, convert it", ["db"]
    elif "abs" not in roles:
        return
    elif re.search(rf"{SQUARED}|\^2|\*\*2|²|squared?|(?<![a-z])sq(?![a-z])", name):
        doubt, options = "may be a squared modulus", ["abs2", "abs"]
    elif re.search(DECIBELS, " ".join(sheet.headings).lower()):
        doubt, options = "may be in dB", ["db", "abs"]
    elif column.min() < 0 and ("amp" not in name or column.max() < -column.min() / 2):
        # An amplitude may have a sign, as the side lobes of a sinc do.
        line = sheet.lines[column.argmin()]
        doubt, options = f"is negative in line {line}, so it may be in dB", ["db", "abs"]
    else:
        return
    raise _ask_in_place(sheet, f"the column {names[k]!r} {doubt}", roles, k, options)


def _check_phase_unit(sheet: Sheet, roles: list[str]) -> None:
    if "phase" in roles:
        above, k = " ".join(sheet.headings), roles.index("phase")
        wide = np.abs(sheet.numbers[:, k]).max() > 6.3
        in_radians = re.search(r"(?<![a-z])rad(ians?)?(?![a-z/])", above.lower())
        if not in_radians and (wide or _DEGREES.search(above)):
            doubt = "the phase may be in radians or degrees"
            raise _ask_in_place(sheet, doubt, roles, k, ["phase", "deg"])
        if re.search(r"(?<![a-z])(pi|π|cycles|turns|waves|mrad)(?![a-z])", sheet.headings[-1]):
            raise _ask_in_place(sheet, "the phase may not be in radians", roles, k, ["phase"])


def _without_header(sheet: Sheet, counter: list[str]) -> Points:
    numbers = sheet.numbers[:, len(counter) :]
    width = numbers.shape[1]
    if width < 3:
        raise ValueError(
            f"line {sheet.lines[0]} to line {sheet.lines[-1]} hold {len(numbers)} rows of "
            f"{sheet.numbers.shape[1]} values: neither a square matrix, nor a table of two or more "
            "coordinates and a value. One photon needs columns='x,value' (--columns)"
        )
    readings = [counter + ["x"] * (width - 1) + ["value"]]
    if width > 3:
        # The likelier reading comes first, and supplies the message if both fail.
        on_grid = np.isin(numbers[:, -2], numbers[:, :-2]).mean() > 0.9 and np.ptp(numbers[:, -2])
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
        doubt = "the last column but one may be a coordinate or a real part"
        raise _ask(sheet, doubt, counter + ["x"] * (width - 2), "x,value", "re,im")
    roles, points = found[0]
    if "im" in roles and _may_not_be_cartesian(sheet, points):
        doubt = "the last two columns may not be a real and an imaginary part"
        raise _ask(sheet, doubt, roles, "re,im", "abs,phase", "abs,deg", "value,skip")
    values = points.values
    # A phase seldom comes first, so that takes plainer evidence.
    if (
        "im" in roles
        and not _names_parts(sheet)
        and _is_polar(values.imag, values.real, points, 0.02)
    ):
        doubt = "the last two columns may be a phase and a modulus"
        raise _ask(sheet, doubt, roles, "re,im", "phase,abs", "deg,abs")
    return points


def _may_not_be_cartesian(sheet: Sheet, points: Points) -> bool:
    """Whether the text above the table, or the numbers themselves, hint otherwise."""
    above = re.sub(r"phase[- _]?(mis)?match|rad\s*/", "", " ".join(sheet.headings[-3:]).lower())
    words = re.findall(r"[^\W\d_]+", above)
    if _names_parts(sheet):
        # Named, but not in a header that fits: only their order can be checked.
        return [r for r in map(_role, words) if r in ("re", "im")][-2:] == ["im", "re"]
    hints = rf"{_WORDS['phase']}|err(or)?|std(ev)?|uncertainty|intensity|db"
    if any(re.fullmatch(hints, word) for word in words):
        return True
    first, second = sheet.numbers[:, -2:].real.T
    turns = np.abs(second).max() / np.array([np.pi, 2 * np.pi, 180, 360])
    if first.min() >= 0 and ((turns > 0.97) & (turns < 1.001)).any():
        return True
    return _is_polar(points.values.real, points.values.imag, points, 0.3)


def _names_parts(sheet: Sheet) -> bool:
    words = re.findall(r"[^\W\d_]+", " ".join(sheet.headings[-3:]).lower())
    return any(re.fullmatch(_WORDS["im"], word) for word in words)


def _is_polar(modulus: Array, phase: Array, points: Points, faint: float) -> bool:
    """Whether one part is never negative and fades towards the edge, while the other does not.

    The real and the imaginary part of a JSA fade together. `faint` is the share of its peak that
    the modulus must fall to.
    """
    phase = np.abs(phase)
    if points.dim < 4 or modulus.min() < 0 or not 0 < 1e-9 * modulus.max() < phase.max():
        return False
    if modulus.ndim == points.order:
        edge = np.ones(modulus.shape, bool)
        edge[(slice(1, -1),) * points.order] = False
    else:
        tuples = index_tuples(points.order, points.dim)
        edge = (tuples[:, 0] == 0) | (tuples[:, -1] == points.dim - 1)
    faded, kept = (np.median(part[edge]) / part.max() for part in (modulus, phase))
    together = 1.5 * modulus[edge].mean() / modulus.max() > phase[edge].mean() / phase.max()
    if faded > faint or together or phase[edge].max() < 0.7 * phase.max():
        return False
    # Read as two parts, such points crowd against an angle of 90° and yet never pass it.
    crowded = np.mean((modulus > 0) & (phase > 3 * modulus))
    return bool(crowded > 0.2 or kept > max(0.05, 10 * faded))
