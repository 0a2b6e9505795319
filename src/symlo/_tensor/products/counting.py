"""The photon-number distribution that a sum of products has in one mode."""

from collections.abc import Iterator

import numpy as np

from symlo._infra.checks import Array
from symlo._infra.memory import slices
from symlo._tensor.products.arithmetic import LOG_ZERO, WORKSPACE, log_abs, power, split_norms
from symlo._tensor.products.factors import Factors

_TILE = 128  # A pair of tiles of this many terms stays in cache through all its powers.
_NEGLIGIBLE = 1e-20  # A pair of terms that adds less to a probability is lost in rounding.


def photon_statistics(factors: Factors, weights: Array, order: int, f: Array) -> Array:
    """P₀…P_N in the unit mode f, for the normalised state Σ w_k u_k^⊗N. It costs up to K²(n + N).

    With u_k = α_k f + β_k v_k and v_k a unit vector orthogonal to f, the part of the state with
    m photons outside f is Σ c_km v_k^⊗m, with c_km = w_k √binom(N, m) α_k^(N−m) β_k^m. Its squared
    norm cancels no more than the state's own does. Terms that lie far apart are skipped.
    """
    outside = np.zeros(order + 1)
    for left, right in _pairs_of_tiles(factors, weights, order, f):
        left.add_overlaps(right, outside)
    return outside[::-1]


def counted_images(factors: Factors, weights: Array, order: int, f: Array) -> Array:
    """`abilities.counted_images` for the same state, at about three times the cost.

    Along f, N·ρ_j·f is (j + 1)·P_(j+1). Across it, that is √((j + 1)·m) times the part of the state
    with m = N − j photons outside f, contracted with the part that has one less outside.
    """
    outside, across = np.zeros(order + 1), np.zeros((order, factors.dim), np.complex128)
    for left, right in _pairs_of_tiles(factors, weights, order, f):
        left.add_overlaps(right, outside)
        left.add_contractions(right, across)
        if right is not left:
            right.add_contractions(left, across)
    inside = np.arange(1, order + 1)[:, None]
    along = inside * outside[-2::-1, None] * f
    return (along + np.sqrt(inside * inside[::-1]) * across[::-1]) / order


def _pairs_of_tiles(
    factors: Factors, weights: Array, order: int, f: Array
) -> Iterator[tuple["_Tile", "_Tile"]]:
    """Each pair once, in one order."""
    along = factors.project(f[None])[0]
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
                yield left, right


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
        for m, sums in self._sums(other, self.peaks * other.peaks):
            outside[m] += (self.coefficients[m] @ sums).real * (1 if other is self else 2)

    def add_contractions(self, other: "_Tile", across: Array) -> None:
        """Add Σ c_k(m+1) conj(c_lm) ⟨v_l|v_k⟩^m v_k to across[m]."""
        rows = np.zeros((len(across), len(self.directions)), np.complex128)
        for m, sums in self._sums(other, self.peaks[1:] * other.peaks[:-1]):
            rows[m] = self.coefficients[m + 1] * sums
        across += rows @ self.directions

    def _sums(self, other: "_Tile", reach: Array) -> Iterator[tuple[int, Array]]:
        """Σ_l conj(c_lm) ⟨v_l|v_k⟩^m, for each m at which terms of the size `reach` count."""
        if reach.max() < _NEGLIGIBLE:
            return
        gram = self.directions @ other.directions.conj().T
        closest = min(np.abs(gram).max(), 1)
        active = np.flatnonzero(reach * closest ** np.arange(len(reach)) >= _NEGLIGIBLE)
        if not active.size:
            return
        powers = power(gram, int(active[0]))
        for m in range(active[0], active[-1] + 1):
            yield m, powers @ other.coefficients[m].conj()
            powers *= gram
