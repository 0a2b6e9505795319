"""A change of basis for many photons in two modes, in N² operations where moving each takes N³.

Such a state is a spin of N/2. By its SVD, any 2×2 matrix is made of two rotations and of factors
for each mode. A rotation is the exponential of a tridiagonal matrix, which is a Chebyshev series.
"""

import math

import numpy as np

from symlo._infra.checks import Array

LEAST_ORDER = 200  # Fewer photons are moved more quickly one by one.
# The Bessel function J_k(x) is under 1e-17 once k exceeds x by these multiples of 1 and of ∛x.
_MORE_TERMS = 10, 12


def transform(amplitudes: Array, basis: Array) -> Array:
    """The amplitudes over the two columns of `basis`."""
    left, sizes, right = np.linalg.svd(basis)
    return _turned(_scaled(_turned(amplitudes, left), sizes), right)


def _scaled(amplitudes: Array, factors: Array) -> Array:
    """Over the columns of a diagonal matrix."""
    in_second = np.arange(len(amplitudes))
    peak = np.abs(factors).max() or 1.0
    first, second = factors.conj() / peak
    return amplitudes * first ** in_second[::-1] * second**in_second * peak ** in_second[-1]


def _turned(amplitudes: Array, unitary: Array) -> Array:
    """Over the columns of diag(before)·[[cos, −sin], [sin, cos]]·diag(1, after)."""
    if abs(unitary[1, 0]) > abs(unitary[0, 0]):  # Swapping the modes leaves the smaller angle.
        amplitudes, unitary = amplitudes[::-1], unitary[::-1]
    cosine, sine = np.abs(unitary[:, 0])
    before = unitary[:, 0] / np.array([cosine, sine]) if sine else np.diag(unitary)
    after = unitary[1, 1] / cosine / before[1]
    rotated = _rotated(_scaled(amplitudes, before), math.atan2(sine, cosine))
    return _scaled(rotated, np.array([1, after]))


def _rotated(amplitudes: Array, angle: float) -> Array:
    """exp(angle·G)·amplitudes, where G = a†b − b†a has its eigenvalues between ±iN.

    With A = G/N and x = N·angle, that is Σ (2 − δ_k0)·J_k(x)·v_k, where v_(k+1) = 2A·v_k + v_(k−1).
    """
    from scipy.special import jv

    order = len(amplitudes) - 1
    reach = order * angle
    if not reach:
        return amplitudes
    count = math.ceil(reach + _MORE_TERMS[0] + _MORE_TERMS[1] * reach ** (1 / 3))
    first, *weights = jv(np.arange(count), reach)
    in_second = np.arange(1, order + 1)
    links = 2 * np.sqrt(in_second * in_second[::-1]) / order

    def add_image(of: Array, to: Array) -> Array:
        to[:-1] += links * of[1:]
        to[1:] -= links * of[:-1]
        return to

    earlier, latest = amplitudes.copy(), add_image(amplitudes / 2, np.zeros_like(amplitudes))
    total = first * amplitudes
    for weight in weights:
        total += 2 * weight * latest
        earlier, latest = latest, add_image(latest, earlier)
    return total
