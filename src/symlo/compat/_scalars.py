"""Scalar arguments, which the authors' scripts often pass as 0-d JAX arrays."""

import numpy as np

from symlo._infra import checks


def _unwrapped(value: object) -> object:
    return np.asarray(value).item() if getattr(value, "shape", None) == () else value


def real(value: object, name: str, *, positive: bool = False) -> float:
    return checks.real(_unwrapped(value), name, positive=positive)


def count(value: object, name: str, minimum: int = 1) -> int:
    """A whole number, which may be written as 1e4."""
    value = _unwrapped(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return checks.integer(value, name, minimum)
