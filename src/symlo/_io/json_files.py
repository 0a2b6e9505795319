"""The arrays in a JSON file, such as the export of SPDCalc."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from symlo._io.arrays.variables import Variable
from symlo._io.guess import names
from symlo._io.lazy import Lazy
from symlo._io.text import fields

_MOST_ITEMS = 1000  # A longer list of objects that is no table holds no arrays either.


def variables(text: str, named_json: bool) -> dict[str, Variable] | None:
    """Fields are named `plots.0.zvals`. None if this is other text, which may begin with "["."""
    if not re.match(r"\s*[\[{]", text):
        return None
    try:
        return dict(_fields("", json.loads(text), {}))
    except RecursionError:
        raise ValueError("this JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        if named_json or re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
            raise ValueError(f"this JSON is truncated or damaged: {error}") from None
        return None


def _fields(path: str, value: Any, labels: dict[str, str]) -> Iterator[tuple[str, Variable]]:
    """`labels` are the strings in the objects around the value."""
    if isinstance(value, list):
        if (variable := _variable(value)) is not None:
            yield path or "data", variable
            return
        value = dict(enumerate(value[:_MOST_ITEMS]))
    if not isinstance(value, dict):
        return
    labels = labels | {str(k).lower(): v for k, v in value.items() if isinstance(v, str)}
    prefix = f"{path}." * bool(path)
    for key, item in value.items():
        for name, variable in _fields(f"{prefix}{key}", item, labels):
            if name == f"{prefix}{key}" and variable.description != "table":
                # SPDCalc's zvals[i][j] lies at xvals[j] and yvals[i].
                scales = (f"{prefix}yvals", f"{prefix}xvals") if key == "zvals" else ()
                label = _label(str(key).lower(), len(variable.axes) > 1, labels)
                variable = replace(variable, label=label, scales=scales)
            yield name, variable


def _label(key: str, is_matrix: bool, labels: dict[str, str]) -> str:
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
    if isinstance(first, list) or (isinstance(first, str) and depth == 1):
        return None
    keys = (
        [k for k, v in first.items() if type(v) in (int, float)] if isinstance(first, dict) else []
    )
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
            numbers = [complex(cell[parts[0]], cell[parts[1]]) for cell in cells.flat]
            array = np.reshape(numbers, cells.shape)
        else:
            array = np.array(
                [[row[k] for k in keys] for row in items] if is_table else items, float
            )
    except (ValueError, TypeError, KeyError, OverflowError):
        fault = "rows of unequal length, or values that are not numbers"
        return Variable((len(items),), None, fault, lambda: Lazy.of(np.empty(0)))
    kind, label = ("table", ",".join(keys)) if is_table else (array.dtype.name, "")
    return Variable(array.shape, array.dtype, kind, lambda: Lazy.of(array.squeeze()), label=label)


def _holds_lists(item: Any) -> bool:
    return any(isinstance(value, list | dict) for value in item.values())


def _from_text(cell: Any) -> complex:
    """JSON has no complex numbers, so they are often written as "1+2j"."""
    value = fields.number(str(cell).replace(" ", ""), ".", True)
    return value if value.imag else value.real
