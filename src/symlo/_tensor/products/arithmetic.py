"""Powers and scales that stay in range at any number of photons."""

import math
from collections.abc import Iterator

import numpy as np

from symlo._infra.checks import Array

WORKSPACE = 2**20
"""The number of entries that a temporary array aims to stay under."""


def slices(count: int, step: int) -> Iterator[slice]:
    """Consecutive slices of range(count), of `step` items or at least one."""
    step = max(1, step)
    return (slice(begin, min(begin + step, count)) for begin in range(0, count, step))


def power(values: Array, exponent: int) -> Array:
    """values**exponent by repeated squaring, which is ten times as fast as NumPy's."""
    if exponent == 0:
        return np.ones_like(values)
    result = values.copy()
    for bit in bin(exponent)[3:]:
        result *= result
        if bit == "1":
            result *= values
    return result


def log_abs(values: Array) -> Array:
    """log|values|, with −inf at the zeros."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(values))


def times_exp(values: Array, logarithm: Array | float) -> Array:
    """values·exp(logarithm), which overflows or underflows only where the product does."""
    logarithm = np.clip(logarithm, -1e4, 1e4)
    exponent = np.rint(logarithm / math.log(2))
    return _ldexp(values * np.exp(logarithm - exponent * math.log(2)), exponent.astype(np.intc))


def split_norms(rows: Array) -> tuple[Array, Array]:
    """Each row scaled to unit norm, and the logarithm of its norm. A zero row stays zero."""
    peak = np.maximum(np.abs(rows.real), np.abs(rows.imag)).max(axis=1)
    exponent = np.frexp(peak)[1]
    # Scaling a row that needs none would cost its logarithm a rounding error, and N times that
    # is felt in the row's N-th power.
    exponent[np.abs(exponent) < 200] = 0
    scaled = _ldexp(rows, -exponent[:, None])
    norms = np.linalg.norm(scaled, axis=1)
    return scaled / np.where(norms > 0, norms, 1)[:, None], log_abs(norms) + exponent * math.log(2)


def _ldexp(values: Array, exponent: Array) -> Array:
    with np.errstate(over="ignore"):
        if not np.iscomplexobj(values):
            return np.ldexp(values, exponent)
        result = np.ldexp(values.real, exponent).astype(np.complex128)
        result.imag = np.ldexp(values.imag, exponent)
    return result
