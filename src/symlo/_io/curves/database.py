"""An entry of the refractiveindex.info database: YAML with tables and formulas, in µm."""

import re
from typing import Any

import numpy as np

from symlo._curves.formulas import FORMULAS, check_coefficients, index_from
from symlo._curves.indices import IndexTable
from symlo._infra.checks import Array
from symlo._io.text.sheet import read_sheets, stray_line

_WIDTHS = {"tabulated n": 2, "tabulated k": 2, "tabulated nk": 3}


def is_entry(text: str) -> bool:
    return re.search(r"(?m)^DATA *: *(#.*)?$", text) is not None


def read_entry(text: str, name: str, has_loss: bool) -> IndexTable:
    """Without `has_loss`, any k is left out."""
    import yaml

    try:
        # These are only nodes: no object is built, and each still knows its line.
        root = yaml.compose(text, yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"this YAML is damaged: {' '.join(str(error).split())}") from None
    parts = _fields(root).get("DATA")
    real: list[tuple[Array, Array, Any]] = []
    loss, seen = None, set()
    for part in map(_fields, parts.value if parts and isinstance(parts.value, list) else []):
        kind = " ".join(_text(part, "type").split())[:40]
        # An alias costs a file only a few bytes, so each kind is parsed at most once.
        if kind in seen or (real and kind not in ("tabulated k", "tabulated nk")):
            raise ValueError(f"the entry gives a second {kind}: keep one n and one k")
        seen.add(kind)
        if kind in _WIDTHS:
            wavelengths, *values = _rows(part, kind)
            if kind != "tabulated k":
                real.append((wavelengths, values[0], None))
            if kind != "tabulated n" and has_loss:
                loss = wavelengths, values[-1]
        elif (number := kind.removeprefix("formula ")) in map(str, FORMULAS):
            limits = 1e-6 * _numbers(
                part, "wavelength_range" if "wavelength_range" in part else "range"
            )
            if limits.shape != (2,) or not 0 < limits[0] < limits[1]:
                raise ValueError(f"the {kind} needs two ascending wavelengths as its range")
            formula = int(number), tuple(_numbers(part, "coefficients").tolist())
            check_coefficients(*formula)
            real.append((limits, index_from(*formula, limits), formula))
        else:
            raise ValueError(
                f"the entry has data of the type {kind!r}, which is no refractive index"
            )
    if not real:
        raise ValueError("the entry has no n" + ", but only k" * bool(loss))
    wavelengths, n, formula = real[0]
    if loss and loss[0] is wavelengths:
        return IndexTable._of(wavelengths, n + 1j * loss[1], name, is_material=True)
    return IndexTable._of(wavelengths, n, name, loss, formula, is_material=True)


def _fields(node: Any) -> dict[str, Any]:
    if getattr(node, "id", None) != "mapping":
        return {}
    return {key.value: value for key, value in node.value if key.id == "scalar"}


def _text(part: dict[str, Any], key: str) -> str:
    if key not in part or part[key].id != "scalar":
        raise ValueError(f"a part of the entry's DATA lacks the text {key!r}")
    return part[key].value


def _numbers(part: dict[str, Any], key: str) -> Array:
    text = _text(part, key)
    try:
        if (values := np.array(text.split(), float)).size and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    raise ValueError(
        f"line {part[key].start_mark.line + 1}: {key} must be numbers, not {text[:60]!r}"
    )


def _rows(part: dict[str, Any], kind: str) -> list[Array]:
    text = _text(part, "data")
    sheet, *others = read_sheets("\n" * (part["data"].start_mark.line + 1) + text + "\n", ".")
    if others:
        raise ValueError(stray_line(others[0]))
    sheet.check(range(len(sheet.labels)))
    numbers = sheet.numbers
    if numbers.shape[1] != _WIDTHS[kind] or np.iscomplexobj(numbers) or len(numbers) < 2:
        raise ValueError(
            f"line {sheet.lines[0]}: {kind} needs two or more rows of {_WIDTHS[kind]} real "
            f"numbers, but has {len(numbers)} of {numbers.shape[1]}"
        )
    if numbers[:, 0].min() <= 0:
        raise ValueError(
            f"line {sheet.lines[numbers[:, 0].argmin()]}: a wavelength must be positive"
        )
    return [1e-6 * numbers[:, 0], *numbers.T[1:]]
