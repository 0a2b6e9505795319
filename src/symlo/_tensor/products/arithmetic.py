"""Powers and scales that stay in range at any number of photons."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symlo._infra.checks import Array

WORKSPACE = 2**20
"""The number of entries that a temporary array aims to stay under."""
LOG_ZERO = -1e100
"""Stands for log 0. It is finite, so that a product with it makes no NaN."""
IN_RANGE = 200
"""Under exp(±200), a norm's square and its products with samples are doubles too."""
_MODERATE = 400  # This many doublings, or twice as many, leave a number in range.
_BEYOND_RANGE = 10**4  # No double survives this many doublings or halvings.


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


@dataclass(frozen=True)
class Scale:
    """Positive numbers 2^twos·exp(rest), of any size, with whole `twos`.

    The logarithm of ‖a‖^N alone would be off by N·|log‖a‖| roundings. Here the large part adds and
    cancels exactly, and `rest` stays below N, which is what the power costs in any case.
    """

    twos: Any = 0.0
    rest: Any = 0.0

    @classmethod
    def of(cls, values: Any) -> Scale:
        twos = np.frexp(values * math.sqrt(0.5))[1]  # What is left lies between 1/√2 and √2.
        return cls(twos.astype(float), log_abs(np.ldexp(values, -twos)))

    @property
    def log(self) -> Any:
        return self.twos * math.log(2) + self.rest

    def __getitem__(self, key: Any) -> Scale:
        return Scale(self.twos[key], self.rest[key])

    def __mul__(self, other: Scale) -> Scale:
        return Scale(self.twos + other.twos, self.rest + other.rest)

    def __truediv__(self, other: Scale) -> Scale:
        return Scale(self.twos - other.twos, self.rest - other.rest)

    def __pow__(self, exponent: int) -> Scale:
        rest = self.rest * exponent if exponent else np.zeros_like(self.rest)  # 0⁰ is 1.
        return Scale(self.twos * exponent, rest)

    def root(self, degree: int) -> Scale:
        twos, left = np.divmod(self.twos, degree)
        return Scale(twos, (left * math.log(2) + self.rest) / degree)

    def times(self, values: Array) -> Array:
        """The product, which overflows or underflows only where it must."""
        if np.abs(self.twos).max() + np.abs(self.rest).max() < _MODERATE:  # The usual, and quick.
            return values * (np.exp2(self.twos) * np.exp(self.rest))
        rest = np.maximum(self.rest, LOG_ZERO)
        whole = np.rint(rest / math.log(2))
        left = np.clip(rest - whole * math.log(2), -1, 1)
        twos = np.clip(self.twos + whole, -_BEYOND_RANGE, _BEYOND_RANGE)
        return _ldexp(values * np.exp(left), twos.astype(np.intc))


def times_exp(values: Array, logarithm: Array | float) -> Array:
    """values·exp(logarithm), which overflows or underflows only where the product does."""
    return Scale(rest=np.minimum(logarithm, _BEYOND_RANGE)).times(values)


def split_norms(rows: Array) -> tuple[Array, Scale]:
    """Each row scaled to unit norm, and its norm. A zero row stays zero."""
    with np.errstate(over="ignore"):
        norms = np.linalg.norm(rows, axis=1)
    if ((norms > 2.0**-_MODERATE) & (norms < 2.0**_MODERATE)).all():
        return rows / norms[:, None], Scale.of(norms)
    twos = np.frexp(np.maximum(np.abs(rows.real), np.abs(rows.imag)).max(axis=1))[1]
    scaled = _ldexp(rows, -twos[:, None])
    norms = np.linalg.norm(scaled, axis=1)
    return scaled / np.where(norms > 0, norms, 1)[:, None], Scale(twos) * Scale.of(norms)


def _ldexp(values: Array, exponent: Array) -> Array:
    with np.errstate(over="ignore"):
        if not np.iscomplexobj(values):
            return np.ldexp(values, exponent)
        result = np.ldexp(values.real, exponent).astype(np.complex128)
        result.imag = np.ldexp(values.imag, exponent)
    return result
