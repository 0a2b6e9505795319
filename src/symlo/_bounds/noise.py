"""The least noise of a Gaussian state in any LOs of given spans, which is an eigenvalue.

For one party, the variance is a real quadratic form in the LO. For two it is a Hermitian form in
(f₁, conj f₂), on the vectors whose halves have equal norms. Adding μ·(‖f₁‖² − ‖f₂‖²) changes
nothing on those, so the least eigenvalue is a bound for every μ. The best μ closes the gap.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import adjoint, unit
from symlo._infra.threads import blas_at_most, get_threads

# An eigenvalue errs by at most this many roundings of the largest, times √dimension.
_ROUNDINGS = 4
_THREADED = 1000  # A smaller eigenproblem is quicker on one thread.
_BALANCED = 1e-9  # Norms that agree this well leave a gap far under that of a proof.


class LeastNoise(NamedTuple):
    """No variance, over the vacuum's, is under 1 + `excess`. `los` reach it, or nearly so.

    Attributes:
        size: About the largest excess.
    """

    excess: float
    los: list[Array]
    size: float


def least_noise(
    normal: Sequence[Array], anomalous: Array, detected: Sequence[Array], may_miss: bool
) -> LeastNoise:
    """`detected` takes each party's unit LOs, as rows, to the moments' modes.

    If they `may_miss`, LOs of a smaller norm count too.
    """
    factors, bases = zip(*(_coordinates(rows, may_miss) for rows in detected), strict=True)
    own = [adjoint(x) @ matrix @ x for x, matrix in zip(factors, normal, strict=True)]
    link, count = adjoint(factors[0]) @ anomalous @ factors[-1].conj(), len(own[0])
    if len(own) == 1:
        less, more = own[0] - link, own[0] + link
        form = np.block([[less.real, -more.imag], [less.imag, more.real]])
        value, x = _lowest(form)
        found = [x[:count] + 1j * x[count:]]
    else:
        form = np.block([[own[0], -link], [-adjoint(link), own[1].conj()]])
        value, x = _balanced(form, count)
        found = [x[:count], x[count:].conj()]
    size = 2 * float(np.abs(form).sum(axis=1).max())
    allowance = _ROUNDINGS * np.finfo(float).eps * len(form) ** 0.5 * size
    los = [basis @ x for basis, x in zip(bases, found, strict=True)]
    return LeastNoise(2 * value - allowance, [unit(f + (not f.any())) for f in los], size)


def _coordinates(rows: Array, may_miss: bool) -> tuple[Array, Array]:
    """The detected mode and the LO of each coordinate. One of them may stand for all dark LOs."""
    left, values, right = np.linalg.svd(rows.T, full_matrices=False)
    factors, basis = left * values, adjoint(right)
    if len(values) == len(rows) and not may_miss:
        return factors, basis
    steps = np.arange(len(rows))
    dark = np.sin(np.pi * (steps + 0.5) / len(rows)) ** 2 * (-1.0) ** steps + 0j
    for _ in range(2):
        dark -= basis @ (right @ dark)
    dark = unit(dark) if len(values) < len(rows) else 0 * dark
    return np.pad(factors, ((0, 0), (0, 1))), np.column_stack([basis, dark])


def _lowest(form: Array) -> tuple[float, Array]:
    from scipy.linalg import eigh

    # SciPy has a BLAS of its own, whose threads would fight those of NumPy's for the cores.
    with blas_at_most(1 if len(form) < _THREADED else get_threads()):
        values, vectors = eigh(form, subset_by_index=(0, 0))
    return float(values[0]), vectors[:, 0]


def _balanced(form: Array, count: int) -> tuple[float, Array]:
    """The highest of the bounds that any μ gives."""
    from scipy.optimize import brentq

    signs, tried = np.where(np.arange(len(form)) < count, 1.0, -1.0), []

    def imbalance(shift: float) -> float:
        tried.append(_lowest(form + np.diag(shift * signs)))
        slope = float(signs @ np.abs(tried[-1][1]) ** 2)
        return slope * (abs(slope) > _BALANCED)

    # The eigenvalue is concave in μ, and its slope is the imbalance.
    if slope := imbalance(0):
        step = np.sign(slope) * (abs(tried[0][0]) or np.abs(form).max() or 1)
        while imbalance(step) * slope > 0:
            step *= 4
        brentq(imbalance, 0, step, xtol=_BALANCED**1.5 * abs(step), disp=False)
    return max(tried, key=lambda each: each[0])
