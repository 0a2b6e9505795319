"""Which of a file's named arrays is the JSA, and which is its grid."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from symlo._grid.points import as_grid
from symlo._infra.checks import Array
from symlo._infra.memory import require_packed
from symlo._infra.warnings import SymloWarning, warn
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.state import State

_MOST_LISTED, _MOST_LINKS_LISTED = 30, 3  # so that a message stays readable
_GRID_NAME = re.compile(
    r"(^|[/.@_])(grid|axis|[xw]|d?omega|nu|freq[a-z]*|detuning|wavelength|lambda)s?\d*($|[/_])",
    re.IGNORECASE,
)
_SPECTRUM_NAME = re.compile(
    r"schmidt|singular|eig|weight|prob|coeff|(^|[/.@_])(svd?|svals?)s?($|_)", re.IGNORECASE
)
_MOST_UNEVEN = 1e6  # the largest step of a grid over its smallest


class _NotAGridError(ValueError):
    """An array was read without fault, but is not a grid."""


@dataclass(frozen=True)
class Variable:
    """An array in a file, not yet read.

    Attributes:
        shape: As the program that wrote it would give it.
        dtype: None unless it holds numbers.
        description: What it holds, for messages.
        open: Gives something to slice, without the axes of length 1. The other axes may come in
            reverse, as they lie in the file: that leaves a symmetric tensor the same.
        links: Its other names.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any] | None
    description: str
    open: Callable[[], Any]
    links: tuple[str, ...] = ()

    @property
    def axes(self) -> tuple[int, ...]:
        """The shape without the axes of length 1, which MATLAB gives to every vector."""
        return tuple(length for length in self.shape if length != 1)

    @property
    def order(self) -> int:
        """The number of photons if this can be a JSA, or else 0."""
        fits = self.dtype is not None and len(set(self.axes)) == 1 and self.axes[0] > 0
        return len(self.axes) if fits else 0


def pack(array: Any, grid: Any, symmetrize: bool) -> SymmetricTensor:
    """Samples of a function if there is a grid, or else a tensor as it is."""
    if grid is None:
        return SymmetricTensor.from_dense(array, symmetrize=symmetrize)
    return SymmetricTensor.from_samples(array, grid, symmetrize=symmetrize)


def given_grid(values: Any, dim: int) -> Array:
    """A grid that may be a row or a column."""
    return as_grid(np.ravel(values) if np.squeeze(values).ndim == 1 else values, dim)


def choose_tensor(
    variables: Mapping[str, Variable],
    variable: str | None = None,
    grid: Any = None,
    symmetrize: bool = False,
) -> SymmetricTensor:
    name = _only_jsa(variables) if variable is None else _find(variables, variable)
    jsa = variables[name]
    if jsa.dtype is None or not jsa.order:
        raise ValueError(
            f"{_describe(name, jsa)} is not a JSA, which holds numbers and has one axis for each "
            f"photon, all of one length. {_listing(variables)}"
        )
    dim = jsa.axes[0]
    require_packed(jsa.order, dim, 16 if jsa.dtype.kind == "c" else 8)
    if grid is None:
        grid = _only_grid({k: v for k, v in variables.items() if k != name}, jsa)
    elif isinstance(grid, str):
        grid = _read_grid(variables, _find(variables, grid), dim)
    else:
        grid = None if grid is False else given_grid(grid, dim)
    return pack(jsa.open(), grid, symmetrize)


def _find(variables: Mapping[str, Variable], name: str) -> str:
    for spelling in (name, name.lstrip("/"), name.lstrip("/").replace("/", ".")):
        for first, variable in variables.items():
            if spelling in (first, *variable.links):
                return first
    raise ValueError(f"there is no variable {name!r}. {_listing(variables)}")


def _only_jsa(variables: Mapping[str, Variable]) -> str:
    candidates = {name: v for name, v in variables.items() if v.order > 1}
    if len(candidates) > 1:
        raise ValueError(
            f"several arrays could be the JSA: {_names(candidates)}. "
            "Choose one with variable=NAME (--variable NAME)"
        )
    if candidates:
        return next(iter(candidates))
    if [v.order for v in variables.values()] == [1]:
        (name,) = variables
        warn(
            f"{name!r} is a vector, so it is read as a state of one photon. If it is a flattened "
            "JSA, save it with one axis for each photon",
            SymloWarning,
        )
        return name
    raise ValueError(
        "no array can be the JSA, which holds numbers and has one axis for each photon, all of one "
        f"length. {_listing(variables)}. One photon needs variable=NAME (--variable NAME)"
    )


def _read_grid(variables: Mapping[str, Variable], name: str, dim: int) -> Array:
    vector = variables[name]
    if vector.dtype is None or vector.dtype.kind in "bc" or vector.axes != (dim,):
        raise _NotAGridError(
            f"{_describe(name, vector)} cannot be the grid, which must be {dim} real numbers"
        )
    values = vector.open()[:]
    try:
        return as_grid(values)
    except ValueError as error:
        raise _NotAGridError(f"{name!r} cannot be the grid: {error}") from None


def _only_grid(variables: Mapping[str, Variable], jsa: Variable) -> Array | None:
    """The one plausible monotonic vector of the right length. Copies of it count as one."""
    dim = jsa.axes[0]
    advice = "Choose with grid=NAME (--grid NAME), or use none with grid=False (--no-grid)"
    grids, faults = {}, []
    for name, vector in variables.items():
        has_numbers = vector.dtype is not None and math.prod(vector.shape) > 1
        named_as_grid = has_numbers and _GRID_NAME.search(name) is not None
        if named_as_grid or (vector.order == 1 and vector.axes == (dim,)):
            try:
                grids[name] = _read_grid(variables, name, dim)
            except _NotAGridError as error:
                if named_as_grid:
                    faults.append(error)
    spectrum = cache(lambda: _schmidt_weights(jsa))
    doubtful = []
    for name, grid in list(grids.items()):
        # Lambda stands for Schmidt weights as often as for wavelengths.
        trusted = _GRID_NAME.search(name) and "lambda" not in name.lower()
        steps = np.abs(np.diff(grid / max(np.abs(grid).max(), 1e-300)))
        if trusted or dim < 3 or steps.max() < 1.05 * steps.min():
            continue
        falls_off = 0 <= grid.min() < grid.max() / 2
        if falls_off and _is_spectrum(grid, spectrum()):
            del grids[name]
        elif steps.max() > _MOST_UNEVEN * steps.min() or (
            grid.min() >= 0 and (_SPECTRUM_NAME.search(name) or _is_normalised(grid))
        ):
            del grids[name]
            doubtful.append(name)
    if doubtful and not grids:
        raise ValueError(
            f"{doubtful[0]!r} may be the grid, but looks like a list of weights. {advice}"
        )
    if len({(grid + 0.0).tobytes() for grid in grids.values()}) > 1:
        names = _names({name: variables[name] for name in grids})
        raise ValueError(
            f"several arrays could be the grid, which all photons share: {names}. {advice}"
        )
    if faults and not any(map(_GRID_NAME.search, grids)):
        raise ValueError(f"{faults[0]}. {advice}")
    return next(iter(grids.values()), None)


def _schmidt_weights(jsa: Variable) -> Array:
    return State(pack(jsa.open(), None, symmetrize=True)).schmidt[0][::-1]


def _is_spectrum(vector: Array, weights: Array) -> bool:
    """Whether these are the ascending Schmidt `weights` or their roots, on any scale."""
    shape = np.sort(vector) / vector.max()
    return any(np.abs(shape**power - weights / weights[-1]).max() < 1e-5 for power in (1, 2))


def _is_normalised(vector: Array) -> bool:
    """Whether these fall, and they or their squares sum to 1."""
    falls = 1 >= vector[0] > vector[-1]
    return bool(falls and any(abs(np.sum(vector**power) - 1) < 1e-6 for power in (1, 2)))


def _describe(name: str, variable: Variable) -> str:
    shape = "×".join(map(str, variable.shape))
    links = "".join(f", also {link!r}" for link in variable.links[:_MOST_LINKS_LISTED])
    return f"{name!r} ({shape}{' ' if shape else ''}{variable.description}{links})"


def _names(variables: Mapping[str, Variable]) -> str:
    names = [_describe(*item) for item in variables.items()]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def _listing(variables: Mapping[str, Variable]) -> str:
    return f"The file holds {_names(variables) or 'no arrays'}"
