"""Conversion and validation of arguments, with messages that name the cause."""

import importlib
import math
import numbers
from collections.abc import Collection
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]

_REAL, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


def scalar(value: Any) -> Any:
    """The number in an array with no axes, such as those of JAX and PyTorch, or else `value`."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def is_number(value: object) -> bool:
    return isinstance(scalar(value), numbers.Number)


def integer(value: object, name: str, minimum: int = 1) -> int:
    if type(value) is int and value >= minimum:
        return value
    value = scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    return int(value)


def real(value: object, name: str, *, positive: bool = False, infinite: bool = False) -> float:
    value = scalar(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    number = float(value)
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} must be finite, not {number}")
    if positive and number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def generator(seed: object) -> np.random.Generator:
    """A generator from a whole number, or a fresh one for None."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(None if seed is None else integer(seed, "seed", minimum=0))


def choice(value: object, name: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"unknown {name} {value!r}: choose from {', '.join(map(repr, options))}")
    return value


def numeric(values: ArrayLike, name: str) -> Array:
    """`values` as a float64 or complex128 array, copied only if its type differs."""
    if type(values) is np.ndarray and (values.dtype is _REAL or values.dtype is _COMPLEX):
        return values
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries: fill them first")
    values = [*map(scalar, values)] if isinstance(values, list | tuple) else scalar(values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind == "O" and all(isinstance(x, numbers.Number) for x in array.flat):
        array = array.astype(np.complex128)
        array = array if array.imag.any() else array.real
    return array.astype(working_dtype(array.dtype, name), copy=False)


def working_dtype(dtype: np.dtype[Any], name: str) -> np.dtype[Any]:
    if dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not values of type {dtype}")
    return _COMPLEX if dtype.kind == "c" else _REAL


def finite(values: ArrayLike, name: str) -> Array:
    """As `numeric`, and refuses NaN and infinity."""
    array = numeric(values, name)
    if np.count_nonzero(np.isfinite(array)) != array.size:  # Quicker than all() on a few values.
        raise ValueError(f"{name} contains NaN or infinity: every value must be finite")
    return array


def vectors(values: ArrayLike, dim: int, name: str) -> Array:
    """One finite vector of shape (dim,), or a batch of shape (B, dim)."""
    array = finite(values, name)
    if array.ndim not in (1, 2) or array.shape[-1] != dim:
        raise ValueError(f"{name} must have shape ({dim},) or (B, {dim}), not {array.shape}")
    return array


def unit_vectors(values: ArrayLike, dim: int, name: str) -> Array:
    """As `vectors`, each scaled to unit norm."""
    array = vectors(values, dim, name)
    peak = np.abs(array).max(axis=-1, keepdims=True)
    if not peak.all():
        raise ValueError(f"{name} holds a zero vector, which has no direction")
    array = array / peak
    return array / np.linalg.norm(array, axis=-1, keepdims=True)


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra supplies it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}: install it with `pip install {package}`, "
            f"or install symlo with its [{extra}] extra"
        ) from error
