"""Short descriptions of a sweep's settings that are the same in every process."""

import contextlib
import hashlib
import math
import numbers
import os
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from symlo._grid.points import Grid
from symlo._infra import PACKAGE

_DEPTH = 32


def describe(value: object) -> Any:
    """A value for JSON: a plain one as itself, anything else as a label and a digest."""
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if isinstance(value, list | tuple) and all(isinstance(x, numbers.Number) for x in value):
        value = np.array(value)
    label = getattr(value, "__name__", type(value).__name__)
    if isinstance(value, FunctionType) and _known_by_name(value):
        return f"{value.__module__.partition('.')[0]}.{label}"
    if isinstance(value, np.ndarray):
        label = f"{'x'.join(map(str, value.shape))} values"
    return f"{label} #{_digest(value, {}, 0).hex()[:12]}"


def _installed(path: str) -> bool:
    libraries = (os.path.dirname(os.__file__), PACKAGE)
    return path.startswith(tuple(folder + os.sep for folder in libraries)) or "-packages" in path


def _is_own(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    path = vars(module).get("__file__")
    return path is not None and not _installed(path)


def _known_by_name(function: FunctionType) -> bool:
    """A library's functions are: upgrading it must not orphan a sweep."""
    code = function.__code__
    return _installed(code.co_filename) and "<" not in code.co_qualname


def _digest(value: Any, seen: dict[int, tuple[Any, bytes]], depth: int) -> bytes:
    """A hash of the content of `value`. `seen` holds on to objects, so that ids stay unique."""
    if value is None or isinstance(value, numbers.Number | str | bytes):
        plain = value.item() if isinstance(value, np.generic) else value
        return hashlib.sha256(repr(plain).encode()).digest()
    if id(value) not in seen:
        seen[id(value)] = value, b"cycle"
        digest = hashlib.sha256(type(value).__name__.encode())
        if isinstance(value, np.ndarray) and value.dtype.kind != "O":
            digest.update(f"{value.shape}{value.dtype.str}".encode())
            for begin in range(0, value.size, 2**20):
                digest.update(value.flat[begin : begin + 2**20].tobytes())
            if isinstance(value, Grid):
                digest.update(value.weights.tobytes() + repr(value.unit).encode())
        elif depth < _DEPTH:
            for part in _parts(value):
                digest.update(_digest(part, seen, depth + 1))
        seen[id(value)] = value, digest.digest()
    return seen[id(value)][1]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(str(describe(item)) for item in value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, type):
        own = [base for base in value.__mro__ if _is_own(sys.modules.get(base.__module__))]
        members = (item for base in own for item in vars(base).items())
        return [value.__qualname__, *(m for m in members if m[0] == "__call__" or m[0][:2] != "__")]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # Open files, locks and the like hold no settings.
        return []
    if isinstance(recipe, str):
        return [recipe]
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _function_parts(function: FunctionType) -> list[Any]:
    """A function is its code and the values that it can see."""
    if _known_by_name(function):
        return [function.__qualname__]
    parts: list[Any] = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            parts.append(cell.cell_contents)
    if _installed(function.__code__.co_filename):
        return [function.__qualname__, *parts]
    names = list(dict.fromkeys(_names(function.__code__)))
    parts += [function.__code__, *_lookup(function.__globals__, names)]
    for part in list(parts):
        if isinstance(part, ModuleType) and _is_own(part):
            parts += _lookup(vars(part), names)
    return parts


def _lookup(scope: dict[str, Any], names: list[str]) -> list[Any]:
    return [scope[name] for name in names if name in scope]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
