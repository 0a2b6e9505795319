"""Mixtures Σ P_m |m⟩⟨m| of one mode: their loss, their Wigner function and its negativity.

With s = x² + p², the Wigner function of |m⟩ is ℓ_m(s)/π, where ℓ_m = (−1)^m·L_m(2s)·exp(−s) and L_m
is a Laguerre polynomial.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import slices

LEAST_NEGATIVITY = 1e-13  # A smaller one is the rounding error of the probabilities.
_WORKSPACE = 2**20  # The matrices of a group of states have this many entries in all.
_FADED = 7  # This far beyond the classical turning point, every density is below exp(−49).


def after_loss(probabilities: Array, efficiency: Any, axis: int = 0) -> Array:
    """The coefficients of Σ P_m (1 − T + T·z)^m, by Horner's rule, in which nothing cancels."""
    if np.all(efficiency == 1):
        return probabilities
    given = np.moveaxis(probabilities, axis, 0)
    passed = np.moveaxis(np.broadcast_to(efficiency, probabilities.shape), axis, 0)[0]
    detected = np.zeros_like(given)
    for count, probability in enumerate(given[::-1], 1):
        detected[1:count] = (1 - passed) * detected[1:count] + passed * detected[: count - 1]
        detected[0] = (1 - passed) * detected[0] + probability
    return np.moveaxis(detected, 0, axis)


def reach(order: int) -> float:
    """The radius in phase space at which any state of at most so many photons has faded."""
    return math.sqrt(2 * order + 1) + _FADED


def wigner_terms(order: int, s: Array) -> Iterator[Array]:
    """ℓ₀(s) … ℓ_N(s)."""
    term = Recurrence(-s)
    yield term.value
    for m in range(1, order + 1):
        term.advance((2 * s + 1 - 2 * m) / m, 1 - 1 / m)
        yield term.value


def negativity_weights(probabilities: Array) -> Array:
    """For each row P, the w_m = −∫ℓ_m ds over the rings in which the Wigner function is negative.

    So Σ w_m·P_m is the negativity, and w is its gradient. The rings end at roots of a polynomial,
    and ℓ_m has the integral 2·(ℓ₀ + … + ℓ_m) − ℓ_m from s to infinity.
    """
    order = probabilities.shape[1] - 1
    if len(probabilities) > max(1, step := _WORKSPACE // order**2):
        return np.vstack(
            [negativity_weights(probabilities[k]) for k in slices(len(probabilities), step)]
        )
    ends = np.zeros((len(probabilities), order + 2))
    ends[:, 1:-1], ends[:, -1] = _roots(probabilities), math.inf
    terms = np.array(list(wigner_terms(order, np.sort(np.clip(ends, 0, reach(order) ** 2)))))
    rings = -np.diff(2 * np.cumsum(terms, axis=0) - terms, axis=2)
    is_negative = np.einsum("bm,mbk->bk", probabilities, rings) < 0
    return -np.einsum("bk,mbk->bm", is_negative, rings)


def _roots(probabilities: Array) -> Array:
    """The real parts of the roots in s of Σ P_m·ℓ_m.

    They are the eigenvalues of the ℓ_m's recurrence, with ℓ_N eliminated. As a pencil, that needs
    no division by P_N, which may be tiny. A complex root only cuts a ring in two.
    """
    from scipy.linalg.lapack import dggev

    count, order = len(probabilities), probabilities.shape[1] - 1
    m, last = np.arange(order), probabilities[:, -1:]
    recurrence = np.diag(m + 0.5) + np.diag(m[1:] / 2, 1) + np.diag(m[1:] / 2, -1)
    lefts, rights = np.tile(recurrence, (count, 1, 1)), np.tile(np.eye(order), (count, 1, 1))
    lefts[:, -1] = last * recurrence[-1] - order / 2 * probabilities[:, :-1]
    rights[:, -1] *= last
    real, _, divisors = np.stack(
        [dggev(a, b, False, False)[:3] for a, b in zip(lefts, rights, strict=True)], axis=1
    )
    with np.errstate(all="ignore"):
        return np.nan_to_num(real / divisors)


class Recurrence:
    """y_m = a·y_(m−1) − b·y_(m−2), with its scale kept apart.

    For many photons y_0 underflows at points where y_N is of order 1.
    """

    def __init__(self, log_first: Array) -> None:
        self._log_first = log_first
        self._previous, self._current = np.zeros_like(log_first), np.ones_like(log_first)
        self._doublings, self._scale = np.zeros_like(log_first), np.exp(log_first)

    @property
    def value(self) -> Array:
        return self._current * self._scale

    def advance(self, a: Array, b: float) -> None:
        self._previous, self._current = self._current, a * self._current - b * self._previous
        if np.abs(self._current).max(initial=0) > 2.0**300:
            shift = np.maximum(np.frexp(self._current)[1], 0)
            self._previous = np.ldexp(self._previous, -shift)
            self._current = np.ldexp(self._current, -shift)
            self._doublings = self._doublings + shift
            self._scale = np.exp(self._log_first + math.log(2) * self._doublings)
