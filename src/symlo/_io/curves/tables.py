"""The table of a spectrum or an index, among all that a file holds."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from symlo._infra.memory import require_memory
from symlo._io.arrays.variables import Variables, contents
from symlo._io.guess import names
from symlo._io.text.fields import EMPTY, WORD
from symlo._io.text.sheet import MOST_COLUMNS, Sheet, stray_line

_DATA_BEGINS = re.compile(r'(?i)[ "]*(\[(trace[ _])?data\]|>{5}(?!\s*(end|fin)))')
_OTHER_DATA = r"calibration|coefficients?|dark|reference|background|peaks?"
_MINOR = 10  # A table of other columns with this many times fewer rows is a summary.
_MOST_TRACES = 32  # A matrix with more is a field or an image, and not a set of curves.
_SHIFT = 4  # Between lined-up numbers a gap varies by no more spaces than this.
_LEAST_POINTS = 6  # Without names, a few lines of fewer numbers are rows of a table.


def of_text(sheets: list[Sheet]) -> Sheet:
    """The one that holds the curve, with one point in each row, and all the headings above it."""
    own = sheets[:1] + [s for s in sheets[1:] if not names.has_word(_OTHER_DATA, _title(s))]
    begins = [s.lines[0] for s in own if any(map(_DATA_BEGINS.match, s.headings.values()))]
    own = [sheet for sheet in own if sheet.lines[0] >= min(begins, default=0)]
    table = max(own, key=lambda sheet: sheet.numbers.size)
    for other in own:
        is_alike = other.places == table.places and len(other.lines) > 1
        if other is not table and (is_alike or _MINOR * len(other.lines) > len(table.lines)):
            second = max(other, table, key=lambda sheet: sheet.lines[0])
            raise ValueError(f"{stray_line(second)}. Keep one table, or set them side by side")
    above = {at: x for s in sheets for at, x in s.headings.items() if at < table.lines[0]}
    table = replace(table, headings=above)
    return _turned(table) or _without_notes(table)


def _title(sheet: Sheet) -> str:
    """Of its last headings, those that do not name its columns."""
    lines = [line[:1000] for line in sheet.headings.values()][-3:]
    return " ".join(line for line in lines if not names.is_axis_label(line))


def _turned(sheet: Sheet) -> Sheet | None:
    """A curve that was saved as rows, with any names in front."""
    (rows, width), dialect = sheet.numbers.shape, sheet.dialect
    if (
        not dialect
        or rows > min(width, _MOST_TRACES)
        or any(map(names.is_axis_label, sheet.labels))
    ):
        return None
    lines = (dialect.lines[at - 1][:1000] for at in sheet.lines)
    labels = [" ".join(dialect.cells(line)[: sheet.places[0]]).strip() for line in lines]
    if width < _LEAST_POINTS and not any(map(names.is_axis_label, labels)):
        return None
    sheet.check(range(width), may_be_missing=True)
    return Sheet(sheet.numbers.T, np.arange(1, width + 1), labels, sheet.headings)


def _without_notes(sheet: Sheet) -> Sheet:
    """Without a last line such as "241 points". A column of notes is named as such."""
    if len(labels := list(sheet.labels)) > MOST_COLUMNS:
        raise ValueError(f"the table has {len(labels)} columns, and the limit is {MOST_COLUMNS}")
    _check_gaps(sheet)
    is_full = 2 * np.isfinite(sheet.numbers).sum(axis=0) > len(sheet.lines)
    if sheet.kinds is not None and len(sheet.lines) > 2 and WORD in sheet.kinds[-1, is_full]:
        sheet = sheet.rows(slice(-1))
    for k in np.flatnonzero(~is_full).tolist():
        is_before = not (is_full[:k].any() or any(map(names.is_axis_label, labels[: k + 1])))
        if is_before or (not labels[k] and (any(sheet.labels) or np.isfinite(sheet[k]).sum() < 3)):
            # A decimal comma that was taken for a delimiter leaves a number just beyond a row.
            if (
                not is_before
                and sheet.places
                and sheet.places[k - 1] + 1 == sheet.places[k]
                and is_full[k - 1]
            ):
                sheet.check([k])
            labels[k] = "note"
    return replace(sheet, labels=labels)


def _check_gaps(sheet: Sheet) -> None:
    """Between spaces an empty cell leaves only a wider gap, and later numbers would shift."""
    if sheet.dialect is None or sheet.dialect.delimiter or sheet.kinds is None:
        return
    counts = (sheet.kinds != EMPTY).sum(axis=1)
    for row in np.flatnonzero(np.diff(counts)).tolist():
        short, long = sheet.lines[row + np.argsort(counts[row : row + 2])]
        gaps = (re.findall(r"(\s*)\S+", sheet.dialect.lines[at - 1]) for at in (short, long))
        for own, usual in zip(*gaps, strict=False):
            if len(own) > len(usual) + (_SHIFT if len(usual) > 1 else 0):
                raise ValueError(
                    f"line {short} lacks a value before its last, and spaces do not show which: "
                    "separate the columns by tabs or commas, or write NaN there"
                )


def of_arrays(variables: Variables) -> Sheet:
    """Each vector that fits an axis is a column, and so is each trace of a narrow matrix."""
    shapes = {name: sorted(variable.axes) for name, variable in variables.items()}
    shapes = {
        n: x for n, x in shapes.items() if len(x) == 1 or (len(x) == 2 and x[0] <= _MOST_TRACES)
    }
    if not shapes:
        raise ValueError(f"no array can be a curve over wavelength. {contents(variables)}")
    axes = {x[0] for n, x in shapes.items() if len(x) == 1 and names.axis_kind(names.leaf(n))}
    lengths = axes or {Counter(x[-1] for x in shapes.values()).most_common(1)[0][0]}
    shapes = {name: shape for name, shape in shapes.items() if lengths & set(shape)}
    require_memory(
        48 * max(lengths) * sum(x[0] if x[1:] else 1 for x in shapes.values()), "the table"
    )
    leaves, labels, columns = Counter(map(names.leaf, shapes)), [], []
    for name in shapes:
        variable, values = variables[name], variables[name].values.whole() * 1.0
        short = names.leaf(name) if leaves[names.leaf(name)] == 1 else name
        traces = np.atleast_2d(values.T if len(values) in lengths else values)
        columns += [np.pad(x, (0, max(lengths) - len(x)), constant_values=np.nan) for x in traces]
        if variable.description == "table":
            labels += variable.label.split(",")[: len(traces)]
        elif values.ndim == 1:
            labels.append(f"{short} {variable.label}".strip())
        else:  # Beside an axis, they are the modes or the scans of one quantity.
            labels += [
                f"{short} {k} {variable.label}".strip() * bool(axes) for k in range(len(traces))
            ]
    return _without_notes(Sheet(np.column_stack(columns), np.arange(1, max(lengths) + 1), labels))
