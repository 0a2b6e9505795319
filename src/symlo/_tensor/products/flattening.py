"""The norm of a flattening of a sum of products, which no N is too large for."""

import math

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.products.arithmetic import power


def balanced_flattening(weights: Array, units: Array, order: int) -> float:
    """An upper bound on ‖Σ w_k u_k^⊗l (u_k^⊗m)ᵀ‖₂, with l = ⌊N/2⌋ and m = N − l. It costs K³.

    The matrix is A·diag(w)·Bᵀ, whose norm depends on A and B only through their Gram matrices,
    and grows with them. Each is raised by more than its rounding error before it is factorised.
    """
    count, dim = units.shape
    gram = units.conj() @ units.T

    def root(photons: int) -> Array:
        spread = power(np.abs(gram), max(photons - 1, 0)).sum(axis=1).max()
        lift = math.ulp(1.0) * (photons * (4 + math.sqrt(dim)) + count + 4) * max(spread, 1)
        return np.linalg.cholesky(power(gram, photons) + lift * np.eye(count)).conj().T

    left = root(order // 2)
    right = root(order - order // 2) if order % 2 else left
    matrix = (left * weights) @ right.T
    return math.sqrt(np.linalg.eigvalsh(matrix @ matrix.conj().T)[-1])
