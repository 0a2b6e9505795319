"""The photon-number distribution that a sum of products has in one mode."""

import numpy as np

from symlo._infra.checks import Array
from symlo._tensor.products.arithmetic import (
    LOG_ZERO,
    WORKSPACE,
    log_abs,
    power,
    slices,
    split_norms,
)
from symlo._tensor.products.factors import Factors

_TILE = 128  # A pair of tiles of this many terms stays in cache through all its powers.
_NEGLIGIBLE = 1e-20  # A pair of terms that adds less to a probability is lost in rounding.


def photon_statistics(factors: Factors, weights: Array, order: int, f: Array) -> Array:
    """P₀…P_N in the unit mode f, for the normalised state Σ w_k u_k^⊗N. It costs up to K²(n + N).

    With u_k = α_k f + β_k v_k and v_k a unit vector orthogonal to f, the part of the state with
    m photons outside f is Σ c_km v_k^⊗m, with c_km = w_k √binom(N, m) α_k^(N−m) β_k^m. Its squared
    norm cancels no more than the state's own does. Terms that lie far apart are skipped.
    """
    along = factors.project(f[None])[0]
    outside = np.zeros(order + 1)
    # A panel's tiles are prepared once for all the tiles that come before them.
    panel_size = 4 * WORKSPACE // (_TILE * (order + factors.dim))

    def tile(terms: slice) -> _Tile:
        return _Tile(weights[terms], factors.units(terms), along[terms], f, order)

    blocks = list(slices(len(weights), _TILE))
    for panel in slices(len(blocks), panel_size):
        held = [tile(terms) for terms in blocks[panel]]
        for index, terms in enumerate(blocks[: panel.stop]):
            position = index - panel.start
            left = held[position] if position >= 0 else tile(terms)
            for right in held[max(position, 0) :]:
                left.add_overlaps(right, outside)
    return outside[::-1]


class _Tile:
    """Consecutive terms, split along f and across it."""

    def __init__(self, weights: Array, units: Array, along: Array, f: Array, order: int) -> None:
        from scipy.special import gammaln

        self.directions, across = split_norms(units - np.outer(along, f))
        m = np.arange(order + 1)[:, None]
        logs = (gammaln(order + 1) - gammaln(m + 1) - gammaln(order - m + 1)) / 2
        logs = logs + (order - m) * np.maximum(log_abs(along), LOG_ZERO)
        logs += m * np.maximum(across.log, LOG_ZERO)
        if np.iscomplexobj(along):
            phases = np.exp(1j * (order - m) * np.angle(along))
        else:
            phases = np.where((along < 0) & ((order - m) % 2 == 1), -1, 1)
        self.coefficients = weights * np.exp(logs) * phases
        self.peaks = np.abs(self.coefficients).max(axis=1)

    def add_overlaps(self, other: "_Tile", outside: Array) -> None:
        """Add Σ c_km conj(c_lm) ⟨v_l|v_k⟩^m to outside[m], and its mirror image if there is one."""
        reach = self.peaks * other.peaks
        if reach.max() < _NEGLIGIBLE:
            return
        gram = self.directions @ other.directions.conj().T
        closest = min(np.abs(gram).max(), 1)
        active = np.flatnonzero(reach * closest ** np.arange(len(reach)) >= _NEGLIGIBLE)
        if not active.size:
            return
        powers = power(gram, int(active[0]))
        for m in range(active[0], active[-1] + 1):
            overlap = self.coefficients[m] @ (powers @ other.coefficients[m].conj())
            outside[m] += overlap.real * (1 if other is self else 2)
            powers *= gram
