"""The arrays in a JSON file, such as the export of SPDCalc."""

import json
import re
from collections import ChainMap
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.units import is_spectral_unit, unit_in
from symlo._io.arrays.variables import (
    LONGEST_LABEL,
    TEXT,
    UNCLEAR_AXIS,
    Variable,
    check_name,
    within_limits,
)
from symlo._io.guess import names, numbers
from symlo._io.lazy import Lazy
from symlo._io.text import fields

_MOST_ITEMS = 1000  # A longer list of objects that is no table holds no arrays either.
_QUANTITY = re.compile(r"\s*([-+]?[0-9.][0-9.,]*+(?:[eE][-+]?[0-9]+)?)\s*+(.{0,20}?)\s*")


def variables(text: str, named_json: bool) -> dict[str, Variable] | None:
    """Fields are named `plots.0.zvals`. None if this is other text, which may begin with "["."""
    if not re.match(r"\s*[\[{]", text):
        return None
    try:
        return within_limits(_fields("", json.loads(text), ChainMap()))
    except RecursionError:
        raise ValueError("this JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if named_json or re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
            raise ValueError(f"this JSON is truncated or damaged: {error}") from None
        return None


def _fields(path: str, value: Any, labels: ChainMap[str, str]) -> Iterator[tuple[str, Variable]]:
    """`labels` are the strings in the objects around the value."""
    if isinstance(value, list):
        if (variable := _variable(value)) is not None:
            yield path or "data", variable
            return
        value = dict(enumerate(value[:_MOST_ITEMS]))
    own = {str(k).lower(): v[:LONGEST_LABEL] for k, v in value.items() if isinstance(v, str)}
    labels, prefix = labels.new_child(own), f"{path}." * bool(path)
    for key, item in value.items():
        if not isinstance(item, list | dict):
            continue
        for name, variable in _fields(check_name(f"{prefix}{key}"), item, labels):
            if name == f"{prefix}{key}" and variable.description != "table":
                # SPDCalc's zvals[i][j] lies at xvals[j] and yvals[i].
                scales = (f"{prefix}yvals", f"{prefix}xvals") if key == "zvals" else ()
                label = _label(str(key).lower(), len(variable.axes) > 1, labels)
                if variable.label and unit_in(label) != unit_in(variable.label):
                    # The unit that each point carries outranks any other.
                    label = variable.label if unit_in(label) else f"{label} {variable.label}"
                variable = replace(variable, label=label, scales=scales)
            yield name, variable


def _label(key: str, is_matrix: bool, labels: ChainMap[str, str]) -> str:
    stem = key.removesuffix("vals")
    keys = [
        stem + joint + end for end in ("label", "title", "unit", "units") for joint in ("", "_")
    ]
    keys += ["name", "title", "quantity"] if is_matrix else ["unit", "units"]
    return " ".join(f"({labels[k]})" if "unit" in k else labels[k] for k in keys if k in labels)


def _variable(items: list[Any]) -> Variable | None:
    """An array, which may hold {"re": …, "im": …}, or else a table of objects with equal keys."""
    first, depth = items, 0
    while isinstance(first, list) and first:
        first, depth = first[0], depth + 1
    if isinstance(first, list):
        return None
    if depth == 1 and (isinstance(first, str) or (first is None and isinstance(items[-1], str))):
        if (axis := _axis(items)) is None:
            is_meant = 2 * sum(bool(unit) for _, unit in _quantities(items)) > len(items)
            nothing = Variable((len(items),), None, UNCLEAR_AXIS, lambda: Lazy.of(np.empty(0)))
            return nothing if is_meant and len(set(map(str, items))) > 1 else None
        points, unit = axis
        return Variable(points.shape, points.dtype, TEXT, lambda: Lazy.of(points), label=unit)
    if depth == 1 and all(isinstance(row, dict) for row in items) and not _holds_lists(first):
        items = _with_axes(items)
        first = items[0]
    cell = first if isinstance(first, dict) else {}
    keys = [check_name(k) for k, v in cell.items() if type(v) in (int, float)]
    parts = sorted(keys, key=names.role, reverse=True)
    is_complex = list(map(names.role, parts)) == ["re", "im"]
    is_table = depth == 1 and len(keys) > 2 and len(items) > 2 and not _holds_lists(first)
    if isinstance(first, dict) and not (is_complex or is_table):
        return None
    try:
        cells = np.array(items, object)
        if isinstance(first, str):
            array = np.reshape([_from_text(cell) for cell in cells.flat], cells.shape)
        elif is_complex:
            joined = [complex(cell[parts[0]], cell[parts[1]]) for cell in cells.flat]
            array = np.reshape(joined, cells.shape)
        else:
            array = np.array(
                [[row[k] for k in keys] for row in items] if is_table else items, float
            )
    except (ValueError, TypeError, KeyError, OverflowError):
        fault = "rows of unequal length, or values that are not numbers"
        return Variable((len(items),), None, fault, lambda: Lazy.of(np.empty(0)))
    kind, label = ("table", ",".join(keys)) if is_table else (array.dtype.name, "")
    return Variable(array.shape, array.dtype, kind, lambda: Lazy.of(array.squeeze()), label=label)


def _axis(cells: list[Any]) -> tuple[Array, str] | None:
    """The numbers in texts such as "1555.75 nm", and their unit as a label, if they have one."""
    found = _quantities(cells)
    if len(found) == len(cells) and len({unit for _, unit in found}) == 1:
        mark = next(filter(None, (fields.decimal_shown(text) for text, _ in found)), None)
        with suppress(ValueError):
            points = np.real([fields.number(text, mark or ".", bool(mark)) for text, _ in found])
            # Labels that count from 0 or 1, or that never change, are no axis.
            is_axis = np.ptp(points) and (found[0][1] or not numbers.are_indices(points))
            return (points, found[0][1]) if is_axis else None
    return None


def _quantities(cells: list[Any]) -> list[tuple[str, str]]:
    """The digits and any unit, as a label, of each text that is a point of a spectral axis."""
    matches = [m for cell in cells if isinstance(cell, str) and (m := _QUANTITY.fullmatch(cell))]
    known = {unit for unit in {m[2] for m in matches} if not unit or is_spectral_unit(unit)}
    return [(m[1], m[2] and f"({m[2]})") for m in matches if m[2] in known]


def _with_axes(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A table whose texts such as "1555.75 nm" are numbers, and replace any channel numbers."""
    common = set(rows[0]).intersection(*rows)
    texts = (key for key, cell in rows[0].items() if isinstance(cell, str) and key in common)
    found = {key: _axis([row[key] for row in rows]) for key in texts}
    axes = {key: axis for key, axis in found.items() if axis and axis[1]}
    if len(axes) < 2:  # A single such column is rather a setting, like the pump's wavelength.
        return rows
    return [
        dict(
            (f"{key} {axes[key][1]}", axes[key][0].item(k)) if key in axes else (key, cell)
            for key, cell in row.items()
            if key in axes or not names.says("channel", key) or names.role(key) != "x"
        )
        for k, row in enumerate(rows)
    ]


def _holds_lists(item: Any) -> bool:
    return any(isinstance(value, list | dict) for value in item.values())


def _from_text(cell: Any) -> complex:
    """JSON has no complex numbers, so they are often written as "1+2j"."""
    value = fields.number(str(cell).replace(" ", ""), ".", True)
    return value if value.imag else value.real
