"""The state exp(ε·a†ψb† − h.c.) on the vacuum, in which each Schmidt mode is squeezed alone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.linalg import times
from symlo._infra.memory import require_memory
from symlo._tensor.gain.pairs import Outlet, Pairs, check_gain
from symlo._tensor.packed.tensor import SymmetricTensor
from symlo._tensor.protocol import Tensor, axes_of

_MOST_SQUEEZED = 14  # At this r, a sum of squares keeps three digits of the least variance.
_SVD_COPIES = 6  # LAPACK holds about this many matrices.
_UNREACHED = 1e-8  # A mode that an LO's series reaches with less amplitude changes no digit.
_EMPTY = 1e-13  # A Schmidt mode with less of the first one's amplitude is rounding.


@dataclass(frozen=True, eq=False)
class SchmidtPairs(Pairs):
    """Mode k has the squeezing parameter r_k. `partners` takes conj(g) to the modes' partners."""

    r: Array = field(kw_only=True)
    partners: Array = field(kw_only=True)

    def variance(self, detected: Sequence[Array], phase: complex) -> float:
        """As a sum of squares, it keeps its digits at high gain."""
        u, v = detected[0], np.conj(phase) * (self.partners @ detected[-1].conj())
        cosh, sinh = np.cosh(self.r), np.sinh(self.r)
        inside = np.abs(cosh * u - sinh * v) ** 2 + np.abs(cosh * v - sinh * u) ** 2
        outside = 2 - np.vdot(u, u).real - np.vdot(v, v).real
        return float(inside.sum() + max(outside, 0)) / 2

    @property
    def strongest(self) -> float:
        return float(self.r[0])


def exponential(jsa: Any, epsilon: float, seen: Sequence[Array] | None = None) -> SchmidtPairs:
    """For identical photons the exponent is ε·a†ψa†/√2.

    With a `seen` vector for each party, it holds only the few modes that those are coupled to.
    """
    grids, matrix = [axis.grid for axis in axes_of(jsa)], _matrix(jsa)
    gain = epsilon * (math.sqrt(2) if len(grids) == 1 else 1) / jsa.norm()
    if seen is None:
        require_memory(_SVD_COPIES * 16 * matrix.size, "the Schmidt decomposition of a pair")
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        rank = np.count_nonzero(values > _EMPTY * values[0])
        left, values, right = left[:, :rank], values[:rank], right[:rank]
    else:
        left, values, right = _coupled_modes(matrix, gain, seen)
    check_gain(float((r := gain * values)[0]), _MOST_SQUEEZED)
    partners = right @ left.conj() if len(grids) == 1 else np.eye(len(r))
    shares = values / (values[0] or 1)
    sides = zip(grids, (left, right.T), strict=False)
    return SchmidtPairs(
        [Outlet(grid, modes, modes * shares) for grid, modes in sides],
        [np.diag(np.sinh(r) ** 2)] * len(grids),
        np.sinh(2 * r)[:, None] / 2 * partners,
        r=r,
        partners=partners,
    )


def _matrix(jsa: Any) -> Array:
    if not isinstance(jsa, Tensor):
        if len(jsa.photons) == 2:
            return jsa.amplitudes
        jsa = SymmetricTensor(jsa.amplitudes, 2, jsa.dims[0])
    return jsa.contract(np.eye(1, jsa.dim)[0], 2)


def _coupled_modes(matrix: Array, gain: float, seen: Sequence[Array]) -> tuple[Array, ...]:
    """The SVD within the Krylov spaces of the vectors, which the exponential's series spans."""
    sides = [matrix, matrix.T][: len(seen)]
    bases = [np.empty((len(v), 0), np.complex128) for v in seen]
    latest = [v if v.any() else np.ones(len(v)) for v in seen]
    reached, order, largest = math.inf, 0, 0.0
    while reached > _UNREACHED * math.exp(-min(2 * largest, 2 * _MOST_SQUEEZED)):
        new = [_orthogonal(v, basis) for v, basis in zip(latest, bases, strict=True)]
        sizes = [float(np.linalg.norm(v)) for v in new]
        if not any(sizes):
            break
        new = [v / (size or 1) for v, size in zip(new, sizes, strict=True)]
        bases = [np.column_stack([u, v]) if v.any() else u for u, v in zip(bases, new, strict=True)]
        reached = reached * gain * max(sizes) / order if order else 1.0
        latest = [
            times(side, v.conj()[:, None])[:, 0] for side, v in zip(sides, new[::-1], strict=True)
        ]
        order, largest = order + 1, max(largest, *(gain * np.linalg.norm(v) for v in latest))
        check_gain(largest, _MOST_SQUEEZED)
    small = bases[0].conj().T @ times(matrix, bases[-1].conj())
    left, values, right = np.linalg.svd(small, full_matrices=False)
    return bases[0] @ left, values, right @ bases[-1].T


def _orthogonal(v: Array, basis: Array) -> Array:
    """The part of v outside the span, or zero if that is only rounding."""
    rest = v
    for _ in range(2):
        rest = rest - basis @ (rest.conj() @ basis).conj()
    return rest * (np.linalg.norm(rest) > _EMPTY * np.linalg.norm(v))
