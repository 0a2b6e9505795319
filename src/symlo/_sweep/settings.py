"""Short descriptions of a sweep's settings that are the same in every process."""

import contextlib
import copyreg
import dis
import hashlib
import inspect
import math
import numbers
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from symlo._curves.indices import IndexTable
from symlo._curves.spectra import _Bandpass, _Pulse
from symlo._detector.detected import Homodyne
from symlo._grid.points import Grid, as_grid, bands, default_weights
from symlo._optics.shaper import Shaper
from symlo._search.run import Run
from symlo._solve.optimum import Optimum, Party
from symlo._sweep.own_code import is_library, is_own, own_source
from symlo._tensor.packed.tensor import SymmetricTensor, _restore
from symlo._tensor.parties.mixture import Mixture, parts_of
from symlo._tensor.products.tensor import ProductSum
from symlo._tensor.protocol import Axis, Composite

_DEPTH = 200  # At most this many references are followed: each takes one of Python's 1000 frames.
_BLOCK = 2**20  # This many entries are hashed at a time, so that no large array is copied whole.
# Released files know these results without the fields that came later.
_LATER_FIELDS: dict[type, tuple[str, ...]] = {
    Optimum: ("objective", "value", "efficiency", "transmission", "epsilon", "_parties"),
    Party: ("delay", "resolved", "_made_by", "_lo", "_carrier", "_laser", "_transmission"),
    Run: ("value",),
    ProductSum: ("_origin",),
    Homodyne: ("conditional", "_signal", "_beside_fringe", "_is_gaussian", "_is_only_fringe"),
    Mixture: ("_listed_parts",),
}


def describe(value: object) -> Any:
    """A value for JSON: a plain one as itself, anything else as a label and a digest."""
    if isinstance(value, IndexTable) and not (value._loss or value._formula):
        value = value.wavelengths, value.values  # Released files know an index file by its rows.
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.ndim == 0):
        value = value.item()
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else repr(value)
    if isinstance(value, list | tuple) and all(isinstance(x, numbers.Number) for x in value):
        value = np.array(value)
    label = getattr(value, "__name__", type(value).__name__)
    if known_by_name(value):
        return f"{value.__module__.partition('.')[0]}.{label}"
    if isinstance(value, np.ndarray):
        label = f"{'x'.join(map(str, value.shape))} values"
    return f"{label} #{_digest(value, {}, 0).hex()[:12]}"


def known_by_name(value: Any) -> bool:
    """A library's functions are: upgrading it must not orphan a sweep."""
    code = value.__code__ if isinstance(value, FunctionType) else None
    return code is not None and is_library(code.co_filename) and "<" not in code.co_qualname


def _digest(value: Any, seen: dict[int, tuple[Any, bytes]], depth: int) -> bytes:
    """A hash of the content of `value`. `seen` holds on to objects, so that ids stay unique."""
    if value is None or isinstance(value, numbers.Number | str | bytes):
        plain = value.item() if isinstance(value, np.generic) else value
        return hashlib.sha256(repr(plain).encode()).digest()
    if isinstance(value, Grid) and _is_only_points(value):
        return _digest(np.array(value), seen, depth)
    if id(value) not in seen:
        seen[id(value)] = value, b"cycle"
        digest = hashlib.sha256(type(value).__name__.encode())
        if isinstance(value, np.ndarray) and value.dtype.kind != "O":
            digest.update(f"{value.shape}{value.dtype.str}".encode())
            for begin in range(0, value.size, _BLOCK):
                digest.update(value.flat[begin : begin + _BLOCK].tobytes())
            if isinstance(value, Grid):
                digest.update(value.weights.tobytes() + repr(value.unit).encode())
            elif _has_gaps(value):
                digest.update(b"bands")  # The first release weighed them wrongly: refuse its rows.
        elif depth < _DEPTH:
            for part in _parts(value):
                digest.update(_digest(part, seen, depth + 1))
        seen[id(value)] = value, digest.digest()
    return seen[id(value)][1]


def _is_only_points(grid: Grid) -> bool:
    return grid.unit is None and np.array_equal(grid.weights, default_weights(np.asarray(grid)))


def _has_gaps(array: Any) -> bool:
    try:
        return array.ndim == 1 and len(bands(as_grid(array))) > 1
    except (TypeError, ValueError):
        return False


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value[:3] if isinstance(value, Axis) else value)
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
        own = [base for base in value.__mro__ if is_own(sys.modules.get(base.__module__))]
        members = (item for base in own for item in vars(base).items())
        return [value.__qualname__, *(item for item in members if _shapes_a_class(*item))]
    if isinstance(value, staticmethod | classmethod | property):
        return [value.fget if isinstance(value, property) else value.__func__]
    if recipe := _own_recipe(value):
        return list(recipe)
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # Open files, locks and the like hold no settings.
        recipe = ()
    if isinstance(recipe, str) or not recipe:
        # A cached or compiled function pickles as its name, or not at all.
        inner = inspect.getattr_static(value, "__wrapped__", None)
        edited = isinstance(inner, FunctionType) and not known_by_name(inner)
        return [recipe] * bool(recipe) + [inner] * edited
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _own_recipe(value: Any) -> tuple[Any, ...]:
    """The parts that sweeps' files know symlo's own objects by, however those are pickled."""
    if isinstance(value, SymmetricTensor):
        return _restore, value.__getstate__()[:4]
    if isinstance(value, (ProductSum, Composite, _Pulse, _Bandpass, Shaper, *_LATER_FIELDS)):
        later = _LATER_FIELDS.get(type(value), ())
        if isinstance(value, Shaper) and not value.delay_line:
            later = ("delay_line",)
        if isinstance(value, _Pulse) and not value.delay:
            later = ("delay",)
        if isinstance(value, Homodyne):
            value._settle()
        state = {name: item for name, item in vars(value).items() if name not in later}
        if isinstance(value, Mixture):
            each = [
                (p.size, *(h[1:] for h in p.heralds if h[1:] != (1, 1, 0))) for p in parts_of(value)
            ]
            state |= {"sources": each} if any(own != (None,) for own in each) else {}
        return copyreg.__newobj__, (type(value),), state, None, None  # type: ignore[attr-defined]
    return ()


def _shapes_a_class(name: str, member: Any) -> bool:
    """Special members are bookkeeping, but for methods that the user, not a dataclass, wrote."""
    if not name.startswith("__") or name == "__call__":
        return True
    return isinstance(member, FunctionType) and not (
        is_library(member.__code__.co_filename) or "__create_fn__" in member.__code__.co_qualname
    )


def _function_parts(function: FunctionType) -> list[Any]:
    """A function is its code and the values that it can see."""
    if known_by_name(function):
        return [function.__qualname__]
    parts: list[Any] = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            parts.append(cell.cell_contents)
    if is_library(function.__code__.co_filename):
        return [function.__qualname__, *parts]
    codes = list(_nested(function.__code__))
    names = list(dict.fromkeys(name for code in codes for name in code.co_names))
    parts += [function.__code__, *_lookup(function.__globals__, names)]
    opened: list[ModuleType] = []
    for part in parts:  # It grows on the way, for `package.module.function`.
        if isinstance(part, ModuleType) and is_own(part) and part not in opened:
            opened.append(part)
            parts += _lookup(vars(part), names)
    # A module that the function itself imports may not have been loaded yet.
    steps = [s for code in codes for s in dis.get_instructions(code) if s.opname != "EXTENDED_ARG"]
    for level, step in zip(steps, steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            name = function.__module__ if level.argval else step.argval
            parts += own_source(name.partition(".")[0])
    return parts


def _lookup(scope: dict[str, Any], names: list[str]) -> list[Any]:
    return [scope[name] for name in names if name in scope]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
